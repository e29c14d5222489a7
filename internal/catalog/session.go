package catalog

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/pgerr"
)

// A Session is what a statement's names and parameters mean in one session, at one moment.
type Session struct {
	// Params has the type that the server infers for each parameter, or "" if the role may not name it.
	Params []string

	names         Names
	key           string
	tables, types []OID

	backslashEscapes, oneSnapshot, keysMayRepeat bool
	// hasUserParam is set if a parameter's type is not built in.
	hasUserParam bool
}

// Under REPEATABLE READ a transaction sees a key twice if it inserts one that another has deleted since.
const keysMayRepeat = oneSnapshot + " AND pg_catalog.pg_current_xact_id_if_assigned() IS NOT NULL"

// constantSettings decide what a constant means, or what the planner makes of one when it casts it.
var constantSettings = []string{
	"TimeZone", "timezone_abbreviations", "DateStyle", "IntervalStyle", "lc_monetary", "array_nulls", "xmloption",
	"standard_conforming_strings", "backslash_quote", "transform_null_equals", "extra_float_digits", "bytea_output",
}

// sessionKey returns an expression that sums up what a session decides: its role, the objects
// that the names stand for, and the settings. All it calls must be parallel safe, which current_schemas is not.
func (n Names) sessionKey() string {
	return joined(append(n.sessionParts(), "pg_catalog.current_setting('search_path')"))
}

// sessionParts returns the parts of the session key, but for the search path.
func (n Names) sessionParts() []string {
	parts := []string{"current_user"}
	if len(n.Tables) > 0 {
		parts = append(parts, n.tableOIDs())
	}
	if len(n.Types) > 0 {
		parts = append(parts, n.typeOIDs())
	}
	for _, name := range n.Collations {
		parts = append(parts, "pg_catalog.to_regcollation("+lex.Literal(name)+")::pg_catalog.oid")
	}
	if n.Constants {
		for _, setting := range constantSettings {
			parts = append(parts, "pg_catalog.current_setting('"+setting+"')")
		}
	}
	return parts
}

func joined(parts []string) string {
	if len(parts) == 1 {
		return parts[0]
	}
	return "pg_catalog.concat_ws(' ', " + strings.Join(parts, ", ") + ")"
}

// tableOIDs returns an expression for the tables' OIDs. As a constant of type regclass[], it would be looked up only once.
func (n Names) tableOIDs() string {
	names := make([]string, len(n.Tables))
	for i, name := range n.Tables {
		names[i] = name.SQL()
	}
	return array(names, "text") + "::pg_catalog.regclass[]::pg_catalog.oid[]"
}

// typeOIDs is tableOIDs for types. Unquoted, a name could be a keyword for another type.
func (n Names) typeOIDs() string {
	calls := make([]string, len(n.Types))
	for i, name := range n.Types {
		quoted := pq.QuoteIdentifier(name.Name)
		if name.Schema != "" {
			quoted = pq.QuoteIdentifier(name.Schema) + "." + quoted
		}
		calls[i] = "pg_catalog.to_regtype(" + lex.Literal(quoted) + ")"
	}
	return "ARRAY[" + strings.Join(calls, ", ") + "]::pg_catalog.oid[]"
}

// A FlatError is the server's error for the flat query, so a position in it points into that.
type FlatError struct{ Err error }

func (e FlatError) Error() string { return e.Err.Error() }
func (e FlatError) Unwrap() error { return e.Err }

// Check has the server analyse the flat query without running it, and returns a
// FlatError, just as the base driver words it, if it finds a fault. It must run inside a
// transaction, which keeps a pooler on one server connection and holds the locks on the tables.
func Check(ctx context.Context, conn *backend.Conn, flat string, params int, names Names) (_ *Session, err error) {
	tag, tagged := newTag(), flat
	if params > 0 {
		tagged += "\n-- " + tag
	}
	stmt, err := conn.PrepareNamed(ctx, tagged)
	if pgerr.Code(err) == "42601" && tagged != flat {
		// The end of the input is elsewhere without the tag. Even a failed transaction checks the syntax.
		if _, untagged := conn.PrepareNamed(ctx, flat); pgerr.Code(untagged) == "42601" {
			err = untagged
		}
	}
	if err != nil {
		return nil, FlatError{err}
	}
	defer func() {
		if closeErr := stmt.Close(); err == nil {
			err = closeErr
		}
	}()
	results, err := Run(ctx, conn, names.questions(tag, params)...)
	return readSession(names, params, results, err)
}

// CheckAtOnce is Check in one round trip and with no need for a transaction.
// Its errors are not fit for the caller, and flat must be a single statement.
func CheckAtOnce(ctx context.Context, conn *backend.Conn, flat string, params int, names Names) (*Session, error) {
	tag := newTag()
	questions := names.questions(tag, params)
	// A failure after PREPARE would leave the statement behind, so what may fail comes first.
	script := append(append([]string{questions[0], "PREPARE " + tag + " AS " + flat + "\n"}, questions[1:]...), "DEALLOCATE "+tag)
	results, err := Run(ctx, conn, script...)
	return readSession(names, params, results, err)
}

func newTag() string { return fmt.Sprintf("resultdb_%x", rand.Uint64()) }

// questions returns the queries for readSession, given a tag in the text of the prepared flat query.
func (n Names) questions(tag string, params int) []string {
	queries := []string{"SELECT " + n.sessionKey() + ", pg_catalog.array_to_string(" + n.tableOIDs() + ", ' '), pg_catalog.array_to_string(" +
		n.typeOIDs() + ", ' '), pg_catalog.current_setting('standard_conforming_strings'), " + oneSnapshot + ", " + keysMayRepeat}
	if params == 0 {
		return queries
	}
	return append(queries, `SELECT pg_catalog.array_to_string(parameter_types::pg_catalog.oid[], ' '),
	(SELECT pg_catalog.json_object_agg(oid, `+typeName+`) FROM pg_catalog.pg_type t WHERE oid = ANY (ARRAY(SELECT DISTINCT pg_catalog.unnest(parameter_types))))
FROM pg_catalog.pg_prepared_statements WHERE pg_catalog.strpos(statement, '`+tag+`') > 0`)
}

func readSession(names Names, params int, results []Result, err error) (*Session, error) {
	if err != nil {
		return nil, err
	}
	row := results[0].Rows[0]
	s := &Session{
		names: names, key: row[0], tables: row.oids(1), types: row.oids(2),
		backslashEscapes: row[3] == "off", oneSnapshot: row.bool(4), keysMayRepeat: row.bool(5),
	}
	if params > 0 && len(results[1].Rows) == 1 {
		var typeNames map[OID]string
		if err := json.Unmarshal([]byte(results[1].Rows[0][1]), &typeNames); err != nil {
			return nil, fmt.Errorf("resultdb: cannot read the types of the parameters: %w", err)
		}
		for _, id := range results[1].Rows[0].oids(0) {
			s.Params, s.hasUserParam = append(s.Params, typeNames[id]), s.hasUserParam || !id.builtIn()
		}
	}
	if len(s.Params) != params {
		return nil, fmt.Errorf("resultdb: the server reports %d of the statement's %d parameters", len(s.Params), params)
	}
	return s, nil
}
