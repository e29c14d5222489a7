package optimize

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/deal"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// dealable reports whether the sets of a join of so many rows should fit on the client.
func dealable(q *query.Query, estimates *plan.Estimates, rows float64) bool {
	var bytes float64
	for _, set := range q.Sets {
		e := estimates.Relation(set.Rel)
		if !q.Identifies(set.Rel, set.Has) {
			e.Width *= 3 // all of a row is then its key too
		}
		bytes += min(rows, e.Rows) * (e.Width + float64(deal.Overhead(len(set.Items))))
	}
	return rows <= deal.MaxRows && bytes <= deal.MaxBytes
}

// smallPages is a size of tables whose rows are sure to be few: a page of 8 KiB has some hundred.
const smallPages = 1000

// Small reports whether a join is small whatever the estimates, and so best split on the client without asking for any.
// It then has one row, or at most one for each of some table's, which are few. Pages is the size of all tables.
func Small(q *query.Query, pages int) bool {
	if len(q.Sets) == 1 || slices.ContainsFunc(q.Relations, func(r *query.Relation) bool { return !r.Table }) {
		return false
	}
	return OneRow(q) || pages <= smallPages && slices.ContainsFunc(q.From.Rels.List(), func(rel int) bool { return q.Unrepeated(rel, q.From) })
}

// OneRow reports whether keys leave a join at most one row.
//
//	rental r JOIN customer c ON c.id = r.customer WHERE r.id = $1
func OneRow(q *query.Query) bool {
	return slices.ContainsFunc(q.From.Rels.List(), func(rel int) bool { return hasOneRow(q, rel) && q.Unrepeated(rel, q.From) })
}

// HangsOnOneRow reports whether all but one row of a join is optional. The two passes must then start there, whatever the estimates.
//
//	posts p LEFT JOIN comments c ON c.post = p.id LEFT JOIN votes v ON v.post = p.id WHERE p.id = $1
func HangsOnOneRow(q *query.Query) bool {
	required := q.From.Rels.Minus(q.From.Padded()).List()
	return q.NeedsFlat == "" && len(required) == 1 && hasOneRow(q, required[0])
}

// hasOneRow reports whether WHERE fixes a key of a relation.
func hasOneRow(q *query.Query, rel int) bool {
	return q.Identifies(rel, func(a query.Attr) bool {
		return slices.ContainsFunc(q.From.On, func(c *query.Cond) bool { return c.Fixes != nil && c.Fixes.Attr == a })
	})
}
