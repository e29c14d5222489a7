package bind

import (
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// transform returns the query's Transform, which it adds if there is none yet.
func (b *binder) transform() *query.Transform {
	if b.q.Transform == nil {
		b.q.Transform = &query.Transform{}
	}
	return b.q.Transform
}

// checkRoom reports whether the relations that a transform derives can all have a number.
func (b *binder) checkRoom() bool {
	t := b.q.Transform
	if len(b.relations)+len(t.Parts)+t.Derived() >= query.MaxRelations {
		b.fail(query.Refuse(fmt.Sprintf("relations, aggregates, paging clauses and structs together must be fewer than %d", query.MaxRelations),
			b.Text(b.Clauses.List), "join some of the relations in a subquery"))
	}
	return b.err == nil
}

func (b *binder) hasParts() bool { return b.q.Transform != nil && b.q.Transform.Parts != nil }

// bindTransform completes the Transform of a statement that needs one.
func (b *binder) bindTransform() {
	q := b.q
	joins := chain.Of(q)
	b.noteRepeats(joins)
	spans := slices.ContainsFunc(b.outputs, func(o output) bool { return o.computed && !o.Relations().Empty() })
	if q.Transform == nil && b.fit == nil && !spans {
		return
	}
	multiplied := slices.ContainsFunc(b.outputs, func(o output) bool { return o.ReturnsSet && o.Relations().Within(q.From.Rels) })
	if multiplied {
		b.needFlat(b.Text(b.Clauses.List), "it has a set-returning function")
	}
	if text := joins.Obstacle(q); text != "" {
		b.needFlat(text, "it must be evaluated once, and in its place")
	}
	if q.Transform == nil && b.fit == nil && q.NeedsFlat != "" { // then each item is just a column of Wide
		return
	}

	t := b.transform()
	t.Grouped, t.Multiplied = b.grouped() || b.aggregated, multiplied || b.clauseReturnsSet
	for _, term := range b.order {
		term.Item = b.inWide(term.Item, term.span)
		t.Order = append(t.Order, term.Sort)
	}
	if b.grouped() {
		groups := b.Clauses.Group
		if b.Is(groups.Start, "all", "distinct") {
			groups.Start++
		}
		t.Groups = b.groupTerms(b.Tree.GetGroupClause(), groups)
	}
	if syntax.HasDistinctOn(b.Tree) {
		for i, span := range b.Split(b.Inside(b.Clauses.List.Start+2), ",") {
			item, _ := b.sortItem(b.Tree.GetDistinctClause()[i], span)
			b.distinctOn = append(b.distinctOn, b.inWide(item, span))
		}
	}
	if b.hasParts() {
		b.postponeCut()
	}
	if b.fit != nil {
		b.bindNested()
	}
	b.checkRoom()
	b.noteUnjoinablePages(joins)
}

// inWide returns an item that has a column in Wide.
func (b *binder) inWide(item query.Item, in syntax.Span) query.Item {
	if item.Wide < 0 {
		sql := b.checkable(in)
		if b.Is(in.End-1, "*") {
			sql = "COALESCE(" + sql + ")" // or it would expand
		}
		b.appendedCalls[len(b.appended)] = !item.Relations().Within(b.q.From.Rels)
		item.Wide = b.append(sql)
	}
	return item
}

// groupTerms returns the terms of GROUP BY. There a relation's column comes before an item of its name.
func (b *binder) groupTerms(nodes []*pg.Node, in syntax.Span) (terms []query.Item) {
	for i, span := range b.Split(in, ",") {
		_, column := b.values[nodes[i].GetColumnRef()]
		if o := b.namedOutput(nodes[i]); o != nil && !column {
			terms = append(terms, o.Item)
		} else if row := nodes[i].GetRowExpr(); row.GetRowFormat() == pg.CoercionForm_COERCE_IMPLICIT_CAST {
			for b.Bracketed(span) {
				span = b.Inside(span.Start)
			}
			terms = append(terms, b.groupTerms(row.GetArgs(), span)...)
		} else {
			expr, _ := b.expr(span)
			terms = append(terms, b.inWide(query.Item{Expr: expr, Wide: -1}, span))
		}
	}
	return terms
}

// postponeCut hands DISTINCT and a plain LIMIT to the transform, since aggregates and windows come before them.
func (b *binder) postponeCut() {
	t := b.q.Transform
	if b.limited() {
		t.Limit = b.Text(b.Clauses.Limit)
	}
	if t.DistinctOn = b.distinctOn; b.q.Distinct && b.limited() {
		for _, o := range b.outputs {
			t.DistinctOn = append(t.DistinctOn, o.Item)
		}
	}
}

// finishTransform does what takes the types of the columns.
func (b *binder) finishTransform() {
	t := b.q.Transform
	if t == nil {
		return
	}
	var root query.RelSet
	if b.fit != nil {
		b.describeOutline()
		if b.fail(b.nest()); b.err != nil || t.Nested.Verbatim || len(b.reowned) > 0 {
			return
		}
		root = t.Nested.Structs[0].Rels
	}
	limit := ""
	if b.q.NeedsFlat != "" && b.pageCountsFlatRows(root) { // so nothing is locked, called or computed for the other rows
		limit, t.Pages = t.Pages[0].Clause, nil
	}
	t.Flat = b.flatText(limit)
	b.fail(b.checkTransform())
}
