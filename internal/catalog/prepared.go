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
// transaction. After preparing, the caller must check the facts, and write the guard again to see that it is the same.
//
// The server analyses a prepared statement anew when one of its tables or the search path changes,
// and the constant 'now' records when it last did. So the guard reads only what the server does not trace.
// Within one transaction 'now' does not change, so in the one that prepares the statement the guard fails.
// With onlyText, the statement's constants are all read as text, so it leaves out the settings, casts and enum labels.
func (w *Watch) PreparedGuard(ctx context.Context, conn *backend.Conn, onlyText bool) (string, error) {
	// A name without a schema stands for the same table as long as none hides that, which is quicker to test than to look it up.
	others, untraced := w.names, maps.Clone(w.untraced)
	if onlyText {
		others.Constants = false
		maps.DeleteFunc(untraced, func(set rowSet, _ int64) bool { return set.kind == castRows || set.kind == labelRows })
	}
	others.Tables = slices.DeleteFunc(slices.Clone(others.Tables), func(name Name) bool { return name.Schema == "" })
	session := joined(others.sessionParts())
	size := "0"
	for _, name := range w.tiny { // an OID might be another session's table, and locked
		size += " + pg_catalog.pg_relation_size(" + lex.Literal(name.SQL()) + ")"
	}
	results, err := Run(ctx, conn, "SELECT pg_catalog.to_char(pg_catalog.now() AT TIME ZONE 'UTC', 'YYYY-MM-DD HH24:MI:SS.US+00'), "+
		size+", "+session+", "+w.inFirstSchema())
	if err != nil {
		return "", err
	}
	row := results[0].Rows[0]
	now := lex.Literal(row[0])
	tests := []string{"'now'::timestamptz = " + now, "pg_catalog.now() <> " + now, session + " = " + lex.Literal(row[2])}
	for i, name := range w.names.Tables {
		if name.Schema == "" && !slices.Contains(row.oids(3), w.tables[i]) {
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

// inFirstSchema returns an expression for the OIDs of the tables in the search path's first schema, not counting pg_catalog.
// No user's table can hide those while the path stays, and a session's first temporary table changes it.
func (w *Watch) inFirstSchema() string {
	var names []string
	for _, name := range w.names.Tables {
		names = append(names, lex.Ident(name.Name))
	}
	// If the setting names pg_temp, current_schemas may create that.
	return `(SELECT pg_catalog.string_agg(pg_catalog.to_regclass(pg_catalog.quote_ident(first) || '.' || name)::pg_catalog.oid::pg_catalog.text, ' ')
		FROM pg_catalog.unnest(` + array(names, "text") + `) name, (SELECT CASE WHEN pg_catalog.current_setting('search_path') NOT ILIKE '%pg_temp%'
			THEN (pg_catalog.array_remove(pg_catalog.current_schemas(true), 'pg_catalog'))[1] END) path(first))`
}
