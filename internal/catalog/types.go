package catalog

import (
	"context"
	"slices"
	"strings"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/backend"
)

// A type is sorted by its default B-tree class, or by that of a type which it
// is a mere relabelling of, or by those of its parts.
const typesQuery = `SELECT t.oid, typtype,
	CASE WHEN typtype = 'd' THEN typbasetype::text WHEN typlen = -1 AND typelem <> 0 THEN typelem::text ELSE
		pg_catalog.array_to_string(ARRAY(SELECT atttypid FROM pg_catalog.pg_attribute WHERE attrelid = typrelid AND attnum > 0 AND NOT attisdropped), ' ') END,
	typtype IN ('e', 'r', 'm') OR typtype = 'b' AND EXISTS (SELECT FROM pg_catalog.pg_opclass WHERE opcdefault AND opcmethod = 403 AND opcintype = ANY (
		t.oid || ARRAY(SELECT casttarget FROM pg_catalog.pg_cast WHERE castsource = t.oid AND castmethod = 'b' AND castcontext = 'i'))),
	` + typeName + `, typinput = 'pg_catalog.array_in'::pg_catalog.regproc, typrelid, typcollation
FROM pg_catalog.pg_type t WHERE t.oid = ANY (@keys)`

var everyday = map[oid.Oid]string{
	oid.T_int2: "smallint", oid.T_int4: "integer", oid.T_int8: "bigint", oid.T_numeric: "numeric", oid.T_bool: "boolean",
	oid.T_float4: "real", oid.T_float8: "double precision", oid.T_varchar: "varchar", oid.T_timestamp: "timestamp",
	oid.T_timestamptz: "timestamp with time zone", oid.T_text: "pg_catalog.text", oid.T__text: "pg_catalog.text[]",
	oid.T_bpchar: "pg_catalog.bpchar", oid.T_bytea: "pg_catalog.bytea", oid.T_uuid: "pg_catalog.uuid",
	oid.T_date: "pg_catalog.date", oid.T_jsonb: "pg_catalog.jsonb",
}

// defaultCollation is the database's.
const defaultCollation OID = 100

// everydayOutput returns the output for a header of an everyday type, given the default collation.
func everydayOutput(header Header) (Output, bool) {
	for id, name := range everyday {
		if oid.TypeName[id] == header.TypeName {
			t := Type{OID: OID(id), Collation: defaultCollation, Bytewise: true}
			return Output{Header: header, Type: t, TypeName: name, Sortable: true, Array: id == oid.T__text}, true
		}
	}
	return Output{}, false
}

type typeFacts map[OID]typeFact

type typeFact struct {
	name      string
	kind      string
	parts     []OID // a domain's base, an array's element, a row's fields
	ordered   bool
	array     bool
	relation  OID // of a row type
	collation OID
}

func readType(row Row) typeFact {
	return typeFact{name: row[4], kind: row[1], parts: row.oids(2), ordered: row.bool(3), array: row.bool(5), relation: row.oid(6), collation: row.oid(7)}
}

// load reads the types and their parts. The everyday ones cost no round trip.
func (known typeFacts) load(ctx context.Context, conn *backend.Conn, types []OID) error {
	var missing []OID
	for queue := slices.Clone(types); len(queue) > 0; queue = queue[1:] {
		id := queue[0]
		if fact, ok := known[id]; ok {
			queue = append(queue, fact.parts...) // the facts about a statement leave out built-in types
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
