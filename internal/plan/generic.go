package plan

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// hideArguments puts each parameter in a subquery, whose value the planner does not know.
//
// The server plans a prepared statement anew for each call as long as that promises a cheaper plan. For
// id <= $1 it always does, since a plan for all values must expect a third of the table. Planning can then
// take several times as long as the work. With the arguments hidden all its plans are alike, and it keeps one.
//
//	id = ANY ($1)   ⇒   id = ANY (((SELECT $1::integer[])::integer[]))
func hideArguments(sql string, types []string) string {
	var b strings.Builder
	done := 0
	for _, t := range lex.All(sql) {
		if t.Kind != lex.Param {
			continue
		}
		n, _ := strconv.Atoi(t.Text[1:]) // the server has accepted it
		// Without the outer cast, ANY would take the subquery's one row for its list.
		fmt.Fprintf(&b, "%s((SELECT %s::%s)::%[3]s)", sql[done:t.Start], t.Text, types[n-1])
		done = t.End()
	}
	return b.String() + sql[done:]
}
