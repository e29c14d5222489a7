package plan

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// withClause returns a SELECT behind the caller's WITH clause and more CTEs.
func withClause(q *query.Query, more []string, body string) string {
	var ctes []string
	if q.With != "" {
		ctes = append(ctes, q.With)
	}
	ctes = append(ctes, more...)
	switch ctes = append(typeCTEs(q, append([]string{body}, ctes...)), ctes...); {
	case len(ctes) == 0:
		return body
	case q.Recursive:
		return "WITH RECURSIVE " + strings.Join(ctes, ",\n") + "\n" + body
	}
	return "WITH " + strings.Join(ctes, ",\n") + "\n" + body
}

// typeCTEs returns CTEs that nothing reads, to stand before some pieces of SQL. They give each
// parameter the type which it has in the flat query, wherever it stands now and even if it is left out.
func typeCTEs(q *query.Query, pieces []string) (ctes []string) {
	types := slices.Clone(q.Params)
	for _, list := range q.Lists { // thousands of casts would take longer than the query
		if slices.ContainsFunc(pieces, func(sql string) bool { return strings.Contains(sql, list.Text) }) {
			for _, n := range list.Inner {
				types[n-1] = ""
			}
		}
	}
	var casts []string
	for i, name := range types {
		if name != "" {
			casts = append(casts, fmt.Sprint("$", i+1, "::", name))
		}
	}
	for chunk := range slices.Chunk(casts, 1000) { // a select list has a limit
		ctes = append(ctes, fmt.Sprint(q.Prefix, "_types", len(ctes)+1, " AS (SELECT ", strings.Join(chunk, ", "), ")"))
	}
	return ctes
}
