package block

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// The rules here keep a LEFT JOIN from becoming a part. One such part does little
// harm, but two on one parent are the product of two collections.

// narrow has o read only target, by way of columns that conds make equal to those
// it reads elsewhere. It reports whether it could. The conds must hold wherever o finds a partner.
//
//	p ⟕ c ON c.tenant = p.tenant AND …  ⟕ u ON u.tenant = p.tenant AND u.id = c.user
//	                                  ⇒  ⟕ u ON u.tenant = c.tenant AND u.id = c.user
func (s *splitter) narrow(o *Optional, target query.RelSet, conds []*query.Cond) bool {
	elsewhere := o.Anchors.Minus(target)
	if !o.Anchors.Overlaps(target) || slices.ContainsFunc(o.All().List(), func(rel int) bool { return s.reads(rel).Overlaps(elsewhere) }) {
		return false
	}
	classes, on := query.Classes(conds), slices.Clone(o.On)
	anchors := o.Anchors.Intersect(target)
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
			if class < 0 || MembersIn(classes[class], target) == nil {
				return false
			}
			sides[side] = MembersIn(classes[class], target)[0]
			anchors = anchors.With(sides[side].Rel)
		}
		on[i] = equality(s.Query, sides[0], sides[1])
	}
	o.On, o.Anchors = on, anchors
	return true
}

// filterApart applies a condition on one optional block of b without joining that,
// if joining it could multiply rows. It reports whether it did. A row of the anchors
// stays if a partner passes, or if it has none and padding passes.
//
//	(A ⟕ B) where p(B)  =  (A where ∃ B with p, or p(NULL) and ∄ B) ⟕ (B where p)
func (s *splitter) filterApart(b *Block, cond *query.Cond) bool {
	i := slices.IndexFunc(b.Optional, func(o *Optional) bool { return cond.Rels.Within(o.All()) })
	if i < 0 || cond.Rels.Empty() || cond.Unrepeatable {
		return false
	}
	o := b.Optional[i]
	on := slices.Concat(o.On, o.Conds)
	if !b.wouldMultiply(o) || !o.Anchors.Within(b.Own()) || !s.repeatable(o) {
		return false
	}
	padding := "(SELECT) " + s.Prefix + "_none"
	for _, rel := range o.All().List() {
		if !s.reads(rel).Empty() {
			return false
		}
		if cond.Rels.Has(rel) {
			padding += " LEFT JOIN " + s.Relations[rel].Source.Text + " ON false"
		}
	}

	stays := query.Concat("(", s.Exists(o.JoinOf(cond.Rels), append(on, cond)),
		"\n      OR EXISTS (SELECT FROM "+padding+" WHERE "+cond.Render(s.InPlace)+")",
		"\n      AND NOT ", s.Exists(cross(o.Parts), on), ")")
	s.tested = s.tested.Union(o.JoinOf(cond.Rels).Rels)
	b.Conds = append(b.Conds, &query.Cond{Expr: stays, Rels: stays.Relations(), Subquery: true})
	s.addCond(o.Block, cond)
	return true
}

// wouldMultiply reports whether making o a part would join its rows with those of another collection.
func (b *Block) wouldMultiply(o *Optional) bool {
	return o.branches() ||
		slices.ContainsFunc(b.Parts, func(part *query.Join) bool { return part.Rels.Overlaps(o.Anchors) && !part.Padded().Empty() }) ||
		slices.ContainsFunc(b.Optional, func(other *Optional) bool {
			perRow := other.Lateral || !other.Anchors.Within(b.Own())
			return perRow && other != o && other.Anchors.Overlaps(o.Anchors) && !other.Anchors.Overlaps(o.All())
		})
}

// branches reports whether the optional blocks below b are more than a chain.
func (b *Block) branches() bool {
	return len(b.Optional) > 1 || len(b.Optional) == 1 && (len(b.Parts) > 1 || b.Optional[0].branches())
}
