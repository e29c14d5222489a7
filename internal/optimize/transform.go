package optimize

import (
	"slices"
	"strconv"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// Selective reports whether a query's filters keep so few rows that looking up the
// partners of each by an index costs less than one pass over all partners. The estimates may be nil.
func Selective(q *query.Query, estimates *plan.Estimates) bool {
	share := 1.0
	for rel, r := range q.Relations {
		if e := estimates.Relation(rel); !r.Padded {
			share *= e.Rows / e.Total
		}
	}
	return share*perProbe < 2*perHashedRow || slices.ContainsFunc(q.From.Rels.List(), func(rel int) bool { return hasOneRow(q, rel) })
}

// fewRows is about as many rows as it takes for their repeats to cost more than one more set does.
const fewRows = 32

// FewRows reports whether a relation is expected to keep only some dozen rows. The estimates may be nil.
func FewRows(q *query.Query, estimates *plan.Estimates, rel int) bool {
	return estimates.Relation(rel).Rows <= fewRows || slices.ContainsFunc(q.Transform.Pages, func(page query.Page) bool {
		count, err := strconv.Atoi(page.Count)
		return err == nil && count <= fewRows && page.Per.Empty() && page.Of.Within(query.Rels(rel))
	})
}
