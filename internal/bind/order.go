package bind

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A sortTerm is a term of ORDER BY, with the span of its value.
type sortTerm struct {
	query.Sort
	span syntax.Span
	// sets has those that it sorts.
	sets []*query.Set
}

// bindOrder gives each set the terms of ORDER BY that refer to its relation alone, or name one of its computed items.
func (b *binder) bindOrder() {
	for i, part := range b.Split(b.Clauses.Order, ",") {
		sortBy := b.Tree.GetSortClause()[i].GetSortBy()
		term := sortTerm{span: syntax.Between(part.Start, b.Find(part, "asc", "desc", "using"))}
		if term.span.End == part.End && sortBy.GetSortbyNulls() != pg.SortByNulls_SORTBY_NULLS_DEFAULT {
			term.span.End -= 2
		}
		if term.span.End < part.End {
			term.Direction = " " + b.Text(syntax.Between(term.span.End, part.End))
		}
		term.Using, term.NullsFirst = sortBy.GetUseOp() != nil, b.nullsFirst(syntax.Between(term.span.End, part.End))
		term.Descending = b.Is(term.span.End, "desc")
		term.Item, term.sets = b.sortItem(sortBy.GetNode(), term.span)
		if term.Wide >= 0 && b.outputs[term.Wide].behaviour == catalog.Volatile {
			b.needFlat(b.Text(term.span), "it is volatile")
		}
		for _, set := range term.sets {
			sort := term.Sort
			if same := slices.IndexFunc(set.Items, func(item query.Item) bool { return b.sameValue(item, sort.Item) }); same >= 0 {
				sort.Item = set.Items[same]
			} else if twin := slices.IndexFunc(b.outputs, func(o output) bool { return o.set == set && o.computed && b.writtenAs(o, term.span) }); twin >= 0 {
				sort.Item = b.outputs[twin].Item
			}
			sort.Item = b.inWide(sort.Item, term.span)
			if set.Order = append(set.Order, sort); term.Wide < 0 {
				term.Wide = sort.Wide
			}
			set.Leads = len(set.Order) == i+1
		}
		b.order = append(b.order, term)
	}
}

func (b *binder) nullsFirst(direction syntax.Span) bool {
	has := func(word string) bool { return b.Find(direction, word) < direction.End }
	return has("first") || has("desc") && !has("last")
}

// rank lets multirows.Nest follow the ORDER BY across the sets.
func (b *binder) rank() {
	if !b.q.Preserving || b.fit != nil {
		return
	}
	var terms []query.Term
	for _, term := range b.order {
		reads := term.Relations()
		if reads.Empty() && b.callsIn(term.span, true) != nil { // count(*) is no constant
			reads = query.Rels(b.q.Sets[0].Rel)
		}
		terms = append(terms, query.Term{Text: b.Text(term.span), Sets: term.sets, Reads: reads})
	}
	b.q.Rank(terms)
}

// writtenAs reports whether a span spells out an item.
func (b *binder) writtenAs(o output, in syntax.Span) bool {
	bare := func(in syntax.Span) query.Expr {
		for b.Bracketed(in) {
			in = b.Inside(in.Start)
		}
		expr, _ := b.expr(in)
		return expr
	}
	return o.field == "" && b.sameSQL(bare(o.span), bare(in))
}

func (b *binder) sameValue(item, term query.Item) bool {
	if term.Wide >= 0 {
		return item.Wide == term.Wide
	}
	if !item.Relations().Union(term.Relations()).Within(b.q.From.Rels) {
		return b.sameSQL(item.Expr, term.Expr)
	}
	return item.Render(b.q.InPlace) == term.Render(b.q.InPlace) && (b.q.NeedsFlat == "" || item.Text == term.Text)
}

// namedOutput returns the column of the flat query that a term names, by position or by name, or nil.
func (b *binder) namedOutput(node *pg.Node) *output {
	if position := int(node.GetAConst().GetIval().GetIval()); position > 0 && position <= len(b.outputs) {
		return &b.outputs[position-1]
	}
	for i, o := range b.outputs {
		if o.name != "" && o.name == syntax.BareName(node) {
			return &b.outputs[i]
		}
	}
	return nil
}

// sortItem returns what a term of ORDER BY sorts by, and which sets. Its Wide is -1 unless it names a column of the flat query.
func (b *binder) sortItem(node *pg.Node, in syntax.Span) (item query.Item, sorted []*query.Set) {
	ownSet := func(rels query.RelSet) []*query.Set {
		return slices.DeleteFunc(slices.Clone(b.q.Sets), func(set *query.Set) bool { return query.Rels(set.Rel) != rels })
	}
	if o := b.namedOutput(node); o != nil && o.computed {
		return o.Item, []*query.Set{o.set}
	} else if o != nil {
		return o.Item, ownSet(o.Relations())
	}
	for _, o := range b.outputs {
		if o.computed && b.writtenAs(o, in) && !slices.Contains(sorted, o.set) {
			if sorted = append(sorted, o.set); len(sorted) == 1 {
				item = o.Item
			}
		}
	}
	if sorted != nil {
		return item, sorted
	}

	expr, t := b.expr(in)
	if rels := expr.Relations(); rels != t.certain {
		b.fail(query.Refuse("the driver cannot tell which relation a term of ORDER BY belongs to", b.Text(in), "qualify the columns in its subquery"))
	}
	if t.behaviour == catalog.Volatile {
		b.needFlat(b.Text(in), "it is volatile")
	}
	if b.overParts() && slices.ContainsFunc(b.callsIn(in, true), b.needsPart) {
		var owners query.RelSet
		b.requireComputable(in, t)
		expr = b.computed(in, func(c call) owner {
			by, _ := b.listOwner(c)
			owners = owners.With(by.rel)
			return by
		}, true)
		return query.Item{Expr: expr, Wide: -1}, ownSet(owners)
	}
	if t.aggregate {
		b.needFlat(b.Text(in), "it reads several of them")
	}
	b.needFlat(b.Text(in), t.immovable)
	return query.Item{Expr: expr, Wide: -1, Strict: !b.nulls(node).Empty()}, ownSet(expr.Relations())
}

// needsPart reports whether a call in ORDER BY runs over its own part of the join. A window
// function without an aggregate is valid in the flat query, and keeps that meaning unless it is an item too.
func (b *binder) needsPart(c call) bool {
	_, listed := b.listOwner(c)
	return listed || b.callsIn(c.Span, false) != nil || b.callsIn(b.Clauses.Window, false) != nil
}
