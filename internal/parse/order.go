package parse

import (
	"slices"

	pg "github.com/pganalyze/pg_query_go/v5"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
)

// bindOrder gives each set the terms of ORDER BY that refer to its relation alone.
func (b *binder) bindOrder() {
	for i, part := range b.split(b.clauses.order, ",") {
		sortBy := b.tree.GetSortClause()[i].GetSortBy()
		value := span{part.start, b.find(part, "asc", "desc", "using")}
		if value.end == part.end && sortBy.GetSortbyNulls() != pg.SortByNulls_SORTBY_NULLS_DEFAULT {
			value.end -= 2
		}
		sort := query.Sort{Item: b.sortItem(sortBy.GetNode(), value)}
		if value.end < part.end {
			sort.Direction = " " + b.text(span{value.end, part.end})
		}
		rels := sort.Relations()
		if rels.Len() != 1 || b.q.SetOf(rels.List()[0]) < 0 {
			continue
		}
		set := b.setOf(rels.List()[0])
		if same := slices.IndexFunc(set.Items, func(item query.Item) bool { return b.sameValue(item, sort.Item) }); same >= 0 {
			sort.Item = set.Items[same]
		} else if sort.Wide < 0 {
			sql := b.text(value)
			if isStar(sortBy.GetNode().GetColumnRef().GetFields()) {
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
func (b *binder) sortItem(node *pg.Node, in span) query.Item {
	if position := int(node.GetAConst().GetIval().GetIval()); position > 0 && position <= len(b.outputs) {
		return b.outputs[position-1].Item
	}
	for _, o := range b.outputs {
		if o.name != "" && o.name == bareName(node) {
			return o.Item
		}
	}
	expr, t := b.expr(in)
	if rels := expr.Relations(); rels != t.certain {
		b.fail(query.Refuse("the driver cannot tell which relation a term of ORDER BY belongs to", b.text(in), "qualify the columns in its subquery"))
	}
	switch {
	case t.returnsSet:
		b.q.HasVolatileExprs = true
		b.needFlat(b.text(in), "it returns a set")
	case t.aggregate:
		b.needFlat(b.text(in), "it reads several of them")
	case t.behaviour == catalog.Volatile:
		b.needFlat(b.text(in), "it is volatile")
	}
	b.needFlat(b.text(in), t.inexact)
	return query.Item{Expr: expr, Wide: -1}
}
