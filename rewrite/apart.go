package rewrite

import (
	"slices"
	"strconv"
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// The rules here keep a LEFT JOIN from becoming a part. One such part does little
// harm, but two on one parent are the product of two collections.

// narrow has o read only target, by way of columns that conds make equal to those
// it reads elsewhere. It reports whether it could. The conds must hold wherever o finds a partner.
//
//	p ⟕ c ON c.tenant = p.tenant AND …  ⟕ u ON u.tenant = p.tenant AND u.id = c.user
//	                                  ⇒  ⟕ u ON u.tenant = c.tenant AND u.id = c.user
func (w *writer) narrow(o *optional, target query.RelSet, conds []*query.Cond) bool {
	elsewhere := o.anchors.Minus(target)
	if !o.anchors.Overlaps(target) || slices.ContainsFunc(o.all().List(), func(rel int) bool { return w.reads(rel).Overlaps(elsewhere) }) {
		return false
	}
	classes, on := query.Classes(conds), slices.Clone(o.on)
	anchors := o.anchors.Intersect(target)
	for i, cond := range on {
		if !cond.Rels.Overlaps(elsewhere) {
			continue
		}
		if !cond.Transitive {
			return false
		}
		sides := *cond.Equal
		for side, attr := range sides {
			if !elsewhere.Has(attr.Rel) {
				continue
			}
			class := slices.IndexFunc(classes, func(class []query.Attr) bool { return slices.Contains(class, attr) })
			if class < 0 || membersIn(classes[class], target) == nil {
				return false
			}
			sides[side] = membersIn(classes[class], target)[0]
			anchors = anchors.With(sides[side].Rel)
		}
		on[i] = equality(w.Query, sides[0], sides[1])
	}
	o.on, o.anchors = on, anchors
	return true
}

// filterApart applies a condition on one optional block of b without joining that,
// if joining it could multiply rows. It reports whether it did. A row of the anchors
// stays if a partner passes, or if it has none and padding passes.
//
//	(A ⟕ B) where p(B)  =  (A where ∃ B with p, or p(NULL) and ∄ B) ⟕ (B where p)
func (w *writer) filterApart(b *block, cond *query.Cond) bool {
	i := slices.IndexFunc(b.optional, func(o *optional) bool { return cond.Rels.Within(o.all()) })
	if i < 0 || cond.Rels.Empty() || cond.Unrepeatable {
		return false
	}
	o := b.optional[i]
	on := slices.Concat(o.on, o.conds)
	if !b.wouldMultiply(o) || !o.anchors.Within(b.own()) || !w.repeatable(o) {
		return false
	}
	padding := "(SELECT) " + w.Prefix + "_none"
	for _, rel := range o.all().List() {
		if !w.reads(rel).Empty() {
			return false
		}
		if cond.Rels.Has(rel) {
			padding += " LEFT JOIN " + w.Relations[rel].Source.Text + " ON false"
		}
	}

	stays := w.over(o.anchors, func(anchors input) string {
		exists := func(j *query.Join, conds []*query.Cond) string { return anchors.reduced(w.inPlace(j), conds).where[0] }
		return "(" + exists(o.joinOf(cond.Rels), append(on, cond)) +
			"\n      OR EXISTS (SELECT FROM " + padding + " WHERE " + cond.Render(w.InPlace) + ")" +
			"\n      AND NOT " + exists(cross(o.parts), on) + ")"
	})
	b.conds = append(b.conds, &query.Cond{Expr: stays, Rels: stays.Relations(), Subquery: true})
	w.addCond(o.block, cond)
	return true
}

// wouldMultiply reports whether making o a part would join its rows with those of another collection.
func (b *block) wouldMultiply(o *optional) bool {
	return o.branches() ||
		slices.ContainsFunc(b.parts, func(part *query.Join) bool { return part.Rels.Overlaps(o.anchors) && !part.Padded().Empty() }) ||
		slices.ContainsFunc(b.optional, func(other *optional) bool {
			perRow := other.lateral || !other.anchors.Within(b.own())
			return perRow && other != o && other.anchors.Overlaps(o.anchors) && !other.anchors.Overlaps(o.all())
		})
}

// branches reports whether the optional blocks below b are more than a chain.
func (b *block) branches() bool {
	return len(b.optional) > 1 || len(b.optional) == 1 && (len(b.parts) > 1 || b.optional[0].branches())
}

// over returns the SQL that write makes as an expression over rels, wherever those will be.
func (w *writer) over(rels query.RelSet, write func(input) string) query.Expr {
	var attrs []query.Attr
	sql := write(input{rels: rels, locate: func(a query.Attr) string {
		attrs = append(attrs, a)
		return "\x00" + strconv.Itoa(len(attrs)-1) + "\x00" // SQL has no NUL
	}})
	var pieces []any
	for i, piece := range strings.Split(sql, "\x00") {
		if n, _ := strconv.Atoi(piece); i%2 == 1 {
			pieces = append(pieces, w.ColumnExpr(attrs[n]))
		} else {
			pieces = append(pieces, piece)
		}
	}
	return query.Concat(pieces...)
}
