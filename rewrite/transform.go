package rewrite

import (
	"fmt"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// transform writes a statement with aggregates, windows, paging or structs. The paper
// leaves those to future work. Each is a query over a few relations of the flat rows,
// so two of its methods carry over:
//
//   - subquery joins just those relations, and asks of the others whether they have a partner.
//   - materialized computes the flat rows once, and takes all from them.
//
// Either way the clauses apply in their order, each to the flatRows that the one before
// has left. The files beside this one have:
//
//	rows, cut, branch the flat rows, and the SQL for some of their relations
//	identity          keys for rows that have none, and what must be evaluated once
//	computed          aggregates and windows
//	order, paging     the order of first flat rows, and LIMIT … OF
//	nested, nestedset the sets for multirows.Query
//	flat              the step that materialized starts from
func (w *writer) transform(asked plan.Strategy) {
	t, f := w.Transform, w.newFlatRows()
	f.descends = asked == plan.Descent || asked == plan.Semijoin
	switch f.wide = w.chooseMethod(asked); {
	case t.Nested != nil && t.Nested.Verbatim:
		w.verbatim()
		return
	case f.wide:
		f.materialize()
	}
	f.prepareParts()
	if t.Limit != "" || t.DistinctOn != nil {
		f.limit()
	}
	if t.Nested != nil {
		f.nest()
		return
	}
	for _, page := range f.pages() {
		f.page(page, page.Of, page.Of)
	}
	if len(w.Sets) > 1 {
		f.reduce(w.Sets[0].Rel)
	}
	for _, set := range w.Sets {
		f.writeSet(set)
	}
}

// chooseMethod reports whether to materialize the flat rows, and notes why.
func (w *writer) chooseMethod(asked plan.Strategy) (wide bool) {
	const only = "only subquery and materialized compute aggregates, windows, paging and structs"
	method, reason := plan.Subquery, only
	switch n := w.Transform.Nested; {
	case n != nil && n.Verbatim:
		method, reason = plan.Materialized, "each flat row is a value of the struct"
	case w.NeedsFlat != "":
		method, reason = plan.Materialized, w.NeedsFlat
	case w.Transform.Flat.Text == "":
		reason = "the alias of a join hides its relations from the flat rows"
	case n != nil && w.Volatile && len(w.Transform.Pages) > 0:
		reason = "a volatile item is computed for the values on the page alone"
	case asked == plan.Auto || asked == plan.Descent:
		reason = "each aggregate, page and set reads only its own part of the join"
	case asked != plan.Subquery && asked != plan.Semijoin:
		method = plan.Materialized
	}
	w.handOver(asked, method, reason)
	return method == plan.Materialized
}

func (w *writer) newFlatRows() *flatRows {
	joins := chain.Of(w.Query)
	return &flatRows{
		writer: w, chain: joins, homes: map[int]home{}, survivors: map[int]home{},
		few: optimize.Selective(w.Query, w.estimates),
		shared: &shared{
			joins: joins, next: len(w.Relations) + len(w.Transform.Parts),
			depends: map[int]query.RelSet{}, carriers: map[int]int{}, carried: map[query.Attr]query.Attr{},
		},
	}
}

// writeSet writes the SELECT for a set, from its relation and those that its items read.
func (f *flatRows) writeSet(set *query.Set) {
	own := query.Rels(set.Rel)
	read := own.Union(f.reads(set.Items)).Union(f.reads(sortItems(set.Order)))
	c := f.cut(read, own)
	f.outline(0, f.Relations[set.Rel].Alias+": "+f.describe(c))
	in := f.input(c, own, nil)
	f.writer.writeSet(set, in, f.exact(c, own, own), func(item query.Item) string { return f.value(item).Render(in.locate) })
}

// describe returns a line for EXPLAIN, such as "p ⟕ c ⋉ (v)".
func (f *flatRows) describe(c chain.Chain) (line string) {
	for i, l := range c.Links {
		switch {
		case l.Optional:
			line += " ⟕ "
		case i > 0:
			line += " ⋈ "
		}
		if rels := l.Rels.Intersect(f.From.Rels); rels.Empty() {
			line += f.homes[l.Rels.List()[0]].name
		} else {
			line += f.aliases(rels)
		}
	}
	for _, branch := range c.Exists {
		line += fmt.Sprint(" ⋉ (", f.describe(branch), ")")
	}
	return line
}

func sortItems(order []query.Sort) (items []query.Item) {
	for _, term := range order {
		items = append(items, term.Item)
	}
	return items
}

// reads returns the relations that it takes to have the values of some items.
func (f *flatRows) reads(items []query.Item) (rels query.RelSet) {
	for _, item := range items {
		rels = rels.Union(f.value(item).Relations())
	}
	return rels
}
