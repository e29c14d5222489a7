package bind

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// preserve adds the columns and sets of PRESERVING.
func (b *binder) preserve() {
	if !b.q.Preserving {
		return
	}
	var joinColumns []query.Ref
	for _, cond := range b.q.From.Conds() {
		if cond.Rels.Len() > 1 {
			joinColumns = append(joinColumns, cond.Refs...)
		}
	}
	for _, r := range b.relations {
		for _, cond := range r.Correlation {
			joinColumns = append(joinColumns, cond.Refs...)
		}
	}
	for rel, r := range b.relations {
		set := b.setOf(rel)
		add := func(a query.Attr) {
			if a.Rel == rel && a.Name != query.WholeRow && !set.Has(a) {
				b.requireDetermined(set, a)
				set.Items = append(set.Items, query.Item{Expr: b.q.ColumnExpr(a), Wide: b.appendColumn(a)})
			}
		}
		for _, name := range r.Primary {
			add(query.Attr{Rel: rel, Name: name})
		}
		for _, ref := range joinColumns {
			add(ref.Attr)
		}
	}
}

// requireDetermined refuses to add a column of which one flat row may stand for several values.
func (b *binder) requireDetermined(set *query.Set, a query.Attr) {
	const problem = "PRESERVING adds a column whose rows the statement merges"
	if b.q.Distinct && b.limited() && !b.q.Identifies(a.Rel, set.Has) {
		b.fail(query.Refuse(problem, b.q.InPlace(a), "select it, or move DISTINCT into a subquery"))
	}
	if (b.grouped() || b.aggregated) && !b.groupedBy(a) {
		// The server lets a primary key stand for the other columns, unless it is deferrable.
		r := b.relations[a.Rel]
		enforced := slices.ContainsFunc(r.Unique, func(key []string) bool { return slices.Equal(key, r.Primary) })
		if !enforced || slices.ContainsFunc(r.Primary, func(name string) bool { return !b.groupedBy(query.Attr{Rel: a.Rel, Name: name}) }) {
			b.fail(query.Refuse(problem, b.q.InPlace(a), "add it to GROUP BY, or group in a subquery"))
		}
	}
}

func (b *binder) groupedBy(a query.Attr) bool {
	return slices.ContainsFunc(flattenGrouping(b.Tree.GetGroupClause()), func(term *pg.Node) bool {
		value := b.values[term.GetColumnRef()]
		if position := int(term.GetAConst().GetIval().GetIval()); position > 0 && position <= len(b.outputs) {
			value = b.outputs[position-1].Expr
		}
		if i := slices.IndexFunc(b.outputs, func(o output) bool { return o.name == syntax.BareName(term) }); value.Refs == nil && syntax.BareName(term) != "" && i >= 0 {
			value = b.outputs[i].Expr
		}
		attr, ok := value.Attr()
		return ok && attr == a
	})
}
