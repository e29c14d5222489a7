package bind

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// bindOrder gives each set the terms of ORDER BY that refer to its relation alone.
func (b *binder) bindOrder() {
	for i, part := range b.Split(b.Clauses.Order, ",") {
		sortBy := b.Tree.GetSortClause()[i].GetSortBy()
		value := syntax.Between(part.Start, b.Find(part, "asc", "desc", "using"))
		if value.End == part.End && sortBy.GetSortbyNulls() != pg.SortByNulls_SORTBY_NULLS_DEFAULT {
			value.End -= 2
		}
		sort := query.Sort{Item: b.sortItem(sortBy.GetNode(), value)}
		if value.End < part.End {
			sort.Direction = " " + b.Text(syntax.Between(value.End, part.End))
		}
		rels := sort.Relations()
		if rels.Len() != 1 || b.q.SetOf(rels.List()[0]) < 0 {
			continue
		}
		set := b.setOf(rels.List()[0])
		if same := slices.IndexFunc(set.Items, func(item query.Item) bool { return b.sameValue(item, sort.Item) }); same >= 0 {
			sort.Item = set.Items[same]
		} else if sort.Wide < 0 {
			sql := b.Text(value)
			if syntax.IsStar(sortBy.GetNode().GetColumnRef().GetFields()) {
				sql = "COALESCE(" + sql + ")" // or it would expand
			}
			sort.Wide = b.append(sql)
		}
		set.Order = append(set.Order, sort)
	}
}

func (b *binder) sameValue(item, term query.Item) bool {
	if term.Wide >= 0 {
		return item.Wide == term.Wide
	}
	return item.Render(b.q.InPlace) == term.Render(b.q.InPlace) && (b.q.NeedsFlat == "" || item.Text == term.Text)
}

// sortItem returns what a term of ORDER BY sorts by. Its Wide is -1 unless it names a column of the flat query.
func (b *binder) sortItem(node *pg.Node, in syntax.Span) query.Item {
	if position := int(node.GetAConst().GetIval().GetIval()); position > 0 && position <= len(b.outputs) {
		return b.outputs[position-1].Item
	}
	for _, o := range b.outputs {
		if o.name != "" && o.name == syntax.BareName(node) {
			return o.Item
		}
	}
	expr, t := b.expr(in)
	if rels := expr.Relations(); rels != t.certain {
		b.fail(query.Refuse("the driver cannot tell which relation a term of ORDER BY belongs to", b.Text(in), "qualify the columns in its subquery"))
	}
	switch {
	case t.returnsSet:
		b.q.HasVolatileExprs = true
		b.needFlat(b.Text(in), "it returns a set")
	case t.aggregate:
		b.needFlat(b.Text(in), "it reads several of them")
	case t.behaviour == catalog.Volatile:
		b.needFlat(b.Text(in), "it is volatile")
	}
	b.needFlat(b.Text(in), t.immovable)
	return query.Item{Expr: expr, Wide: -1}
}
