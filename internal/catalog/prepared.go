package catalog

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/lex"
)

// PreparedGuard is Guard at a fraction of the cost, for a statement that is prepared in conn's
// transaction. That transaction must then find the facts to hold, and must not run the statement.
//
// The server analyses a prepared statement anew when one of its tables or the search path changes,
// and the constant 'now' records when it last did. So the guard reads only what the server does not trace.
// With onlyText, the statement's constants are all read as text, so it leaves out the settings and the casts.
func (w *Watch) PreparedGuard(ctx context.Context, conn *backend.Conn, onlyText bool) (string, error) {
	// A name without a schema stands for the same table as long as none hides that, which is quicker to test than to look it up.
	others, untraced := w.names, maps.Clone(w.untraced)
	if onlyText {
		others.Constants = false
		delete(untraced, rowSet{castRows, casts.key})
	}
	others.Tables = slices.DeleteFunc(slices.Clone(others.Tables), func(name Name) bool { return name.Schema == "" })
	session := joined(others.sessionParts())
	size := "0"
	for _, name := range w.tiny { // an OID might be another session's table, and locked
		size += " + pg_catalog.pg_relation_size(" + lex.Literal(name.SQL()) + ")"
	}
	results, err := Run(ctx, conn, "SELECT pg_catalog.to_char(pg_catalog.now() AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS.US+00'), "+size+", "+session)
	if err != nil {
		return "", err
	}
	row := results[0].Rows[0]
	tests := []string{"'now'::timestamptz = " + lex.Literal(row[0]), session + " = " + lex.Literal(row[2])}
	for i, name := range w.names.Tables {
		if name.Schema == "" {
			tests = append(tests, fmt.Sprintf("pg_catalog.pg_table_is_visible('%d')", w.tables[i]))
		}
	}
	if len(untraced) > 0 {
		tests = append(tests, untraced.unchanged())
	}
	if len(w.tiny) > 0 { // the server would keep its plan for them until the next ANALYZE
		tests = append(tests, fmt.Sprint("(SELECT ", size, ") <= ", 2*row.int(1)+64<<10)) // outside a subquery, it would be read for each row
	}
	return strings.Join(tests, "\n    AND "), nil
}
