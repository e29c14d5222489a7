package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// withRanks puts a set's ranks after its items, given the position of each sort
// key. The rows are in that order already, so the server does not sort them again.
//
//	SELECT c1, dense_rank() OVER (ORDER BY c2) FROM (SELECT name, age FROM … ORDER BY 2) sorted(c1, c2) ORDER BY sorted.c2
func withRanks(set *query.Set, rows plan.Select, positions []int) plan.Select {
	names := plan.ColumnNames(rows.Width)
	var order, sides, ranks []string
	for i, sort := range set.Order {
		key, side := "sorted."+names[positions[i]], -1
		if sort.NullsFirst {
			side = 1
		}
		order = append(order, key+sort.Direction)
		sides = append(sides, fmt.Sprintf("WHEN pg_catalog.num_nulls(%s) OPERATOR(pg_catalog.=) 0 THEN %d", key, side))
	}
	for _, rank := range set.Ranks {
		if rank.Side {
			ranks = append(ranks, "CASE "+strings.Join(sides[:rank.Terms], " ")+" ELSE 0 END")
		} else {
			ranks = append(ranks, "pg_catalog.dense_rank() OVER (ORDER BY "+strings.Join(order[:rank.Terms], ", ")+" ROWS CURRENT ROW)::pg_catalog.int4")
		}
	}
	list := slices.Concat(names[:len(set.Items)], ranks)
	sql := fmt.Sprintf("SELECT %s FROM (\n  %s\n  ) sorted(%s)%s", strings.Join(list, ", "), rows.SQL, strings.Join(names, ", "), orderBy(order))
	return plan.Select{SQL: sql, Width: len(list)}
}
