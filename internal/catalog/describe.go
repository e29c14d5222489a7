package catalog

import (
	"context"
	"fmt"
	"maps"
	"strings"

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
	if !f.otherCollation {
		// The headers tell all there is to know of everyday types.
		results, err := Run(ctx, conn, Empty(query))
		if err != nil {
			return nil, err
		}
		var outputs []Output
		for _, header := range results[0].Headers {
			if output, ok := everydayOutput(header); ok {
				outputs = append(outputs, output)
			}
		}
		if len(outputs) == width && len(results[0].Headers) == width {
			return outputs, nil
		}
	}
	f.Watch.coverTypeNames()
	return f.describeAnyType(ctx, conn, query, width)
}

func (f *Facts) describeAnyType(ctx context.Context, conn *backend.Conn, query string, width int) ([]Output, error) {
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
	types := map[string]Type{"": {}, `"default"`: {Collation: defaultCollation, Bytewise: true}}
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
