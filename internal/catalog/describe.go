package catalog

import (
	"context"
	"fmt"
	"maps"
	"strings"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/lex"
)

// Naming a type takes a right on its schema that a query may do without.
const typeName = "CASE WHEN pg_catalog.has_schema_privilege(typnamespace, 'USAGE') THEN pg_catalog.format_type(t.oid, -1) END"

// Empty returns a query with the columns of query and no rows. The server
// checks the privileges for query, but neither plans nor runs it.
func Empty(query string) string {
	return "SELECT * FROM (SELECT * FROM (" + query + ") q OFFSET 0) q WHERE false"
}

// An Output is a column of a query's result.
type Output struct {
	Header Header
	Type   Type
	// TypeName is Type as a cast spells it, or "" if the role may not name it.
	TypeName string
	// Sortable is set if DISTINCT and ORDER BY can compare the values. They cannot if the
	// type has no order, or if the collation is indeterminate, as in a || b of two collations.
	Sortable bool
	// Array is set for an array of any type, also under a domain.
	Array bool
}

// ColumnNames returns the names of the columns of query, without running it.
func ColumnNames(ctx context.Context, conn *backend.Conn, query string) (names []string, err error) {
	results, err := Run(ctx, conn, Empty(query))
	if err != nil {
		return nil, err
	}
	for _, header := range results[0].Headers {
		names = append(names, header.Name)
	}
	return names, nil
}

// Describe returns the width columns of query, without running it.
func (f *Facts) Describe(ctx context.Context, conn *backend.Conn, query string, width int) ([]Output, error) {
	names, types, collations := make([]string, width), make([]string, width), make([]string, width)
	for i := range names {
		names[i] = fmt.Sprint("c", i)
		types[i] = "pg_catalog.pg_typeof(" + names[i] + ")"
		// It is an error to ask for the collation of an integer.
		collations[i] = fmt.Sprintf(`CASE WHEN %s = ANY (collatable) THEN pg_catalog.pg_collation_for(%s) ELSE '"default"' END`, types[i], names[i])
	}
	// Without the first OFFSET, PostgreSQL 16 and later move Empty's WHERE to the join, and plan the query.
	results, err := Run(ctx, conn, fmt.Sprintf(`SELECT pg_catalog.array_to_string(types, ' '), %s
		FROM (SELECT) one LEFT JOIN (%s OFFSET 0) q(%s) ON false,
			LATERAL (SELECT ARRAY[%s]::pg_catalog.oid[] OFFSET 0) t(types),
			LATERAL (SELECT ARRAY(SELECT oid FROM pg_catalog.pg_type WHERE oid = ANY (types) AND typcollation <> 0) OFFSET 0) c(collatable)`,
		strings.Join(collations, ", "), Empty(query), strings.Join(names, ", "), strings.Join(types, ", ")), Empty(query))
	if err != nil {
		return nil, err
	}
	if got := len(results[1].Headers); got != width {
		return nil, fmt.Errorf("resultdb: the server finds %d columns where the driver finds %d", got, width)
	}
	row := results[0].Rows[0]
	declared, collated := row.oids(0), row[1:]
	known := maps.Clone(f.types)
	if err := known.load(ctx, conn, declared); err != nil {
		return nil, err
	}
	byCollation, err := loadCollations(ctx, conn, collated)
	if err != nil {
		return nil, err
	}
	outputs := make([]Output, width)
	for i, id := range declared {
		base := known.base(id)
		t := byCollation[collated[i]]
		t.OID, t.Enum = base, known[base].kind == "e"
		outputs[i] = Output{
			Header:   results[1].Headers[i],
			TypeName: known[base].name,
			Type:     t,
			Sortable: known.sortable(id) && collated[i] != "",
			Array:    known[base].array,
		}
	}
	return outputs, nil
}

// loadCollations returns for the name of each collation a Type with just that.
// To look a name up would take a right on its schema.
func loadCollations(ctx context.Context, conn *backend.Conn, names []string) (map[string]Type, error) {
	types := map[string]Type{"": {}, `"default"`: {Collation: 100, Bytewise: true}}
	var others []string
	for _, name := range names {
		if _, ok := types[name]; !ok {
			others = append(others, lex.Literal(name))
		}
	}
	if len(others) == 0 {
		return types, nil
	}
	results, err := Run(ctx, conn, `SELECT oid::pg_catalog.regcollation::text, oid, collisdeterministic FROM pg_catalog.pg_collation
		WHERE oid::pg_catalog.regcollation::text IN (`+strings.Join(others, ", ")+")")
	if err != nil {
		return nil, err
	}
	for _, row := range results[0].Rows {
		types[row[0]] = Type{Collation: row.oid(1), Bytewise: row.bool(2)}
	}
	return types, nil
}

// A type is sorted by its default B-tree class, or by that of a type which it
// is a mere relabelling of, or by those of its parts.
const typesQuery = `SELECT t.oid, typtype,
	CASE WHEN typtype = 'd' THEN typbasetype::text WHEN typlen = -1 AND typelem <> 0 THEN typelem::text ELSE
		pg_catalog.array_to_string(ARRAY(SELECT atttypid FROM pg_catalog.pg_attribute WHERE attrelid = typrelid AND attnum > 0 AND NOT attisdropped), ' ') END,
	typtype IN ('e', 'r', 'm') OR typtype = 'b' AND EXISTS (SELECT FROM pg_catalog.pg_opclass WHERE opcdefault AND opcmethod = 403 AND opcintype = ANY (
		t.oid || ARRAY(SELECT casttarget FROM pg_catalog.pg_cast WHERE castsource = t.oid AND castmethod = 'b' AND castcontext = 'i'))),
	` + typeName + `, typinput = 'pg_catalog.array_in'::pg_catalog.regproc, typrelid
FROM pg_catalog.pg_type t WHERE t.oid = ANY (@keys)`

var everyday = map[oid.Oid]string{
	oid.T_int2: "smallint", oid.T_int4: "integer", oid.T_int8: "bigint", oid.T_numeric: "numeric", oid.T_bool: "boolean",
	oid.T_float4: "real", oid.T_float8: "double precision", oid.T_varchar: "varchar", oid.T_timestamp: "timestamp",
	oid.T_timestamptz: "timestamp with time zone", oid.T_text: "pg_catalog.text", oid.T__text: "pg_catalog.text[]",
	oid.T_bpchar: "pg_catalog.bpchar", oid.T_bytea: "pg_catalog.bytea", oid.T_uuid: "pg_catalog.uuid",
	oid.T_date: "pg_catalog.date", oid.T_jsonb: "pg_catalog.jsonb",
}

type typeFacts map[OID]typeFact

type typeFact struct {
	name     string
	kind     string
	parts    []OID // a domain's base, an array's element, a row's fields
	ordered  bool
	array    bool
	relation OID // of a row type
}

func readType(row Row) typeFact {
	return typeFact{name: row[4], kind: row[1], parts: row.oids(2), ordered: row.bool(3), array: row.bool(5), relation: row.oid(6)}
}

// load reads the types and their parts. The everyday ones cost no round trip.
func (known typeFacts) load(ctx context.Context, conn *backend.Conn, types []OID) error {
	var missing []OID
	for _, id := range types {
		if _, ok := known[id]; ok {
			continue
		}
		name, ok := everyday[oid.Oid(id)]
		known[id] = typeFact{name: name, ordered: ok, array: id == OID(oid.T__text)}
		if !ok {
			missing = append(missing, id)
		}
	}
	if len(missing) == 0 {
		return nil
	}
	results, err := Run(ctx, conn, strings.ReplaceAll(typesQuery, "@keys", array(missing, "oid")))
	if err != nil {
		return err
	}
	var parts []OID
	for _, row := range results[0].Rows {
		known[row.oid(0)] = readType(row)
		parts = append(parts, row.oids(2)...)
	}
	return known.load(ctx, conn, parts)
}

func (known typeFacts) base(id OID) OID {
	for known[id].kind == "d" {
		id = known[id].parts[0]
	}
	return id
}

func (known typeFacts) sortable(id OID) bool {
	for _, part := range known[id].parts {
		if !known.sortable(part) {
			return false
		}
	}
	return known[id].ordered || len(known[id].parts) > 0
}
