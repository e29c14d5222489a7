package catalog

import (
	"math"
	"slices"

	"github.com/lib/pq"
)

// A call also evaluates the defaults of its arguments, and an aggregate its own functions.
// The query takes @column, which is proname or oid.
const functionsQuery = `SELECT @column, pronamespace::pg_catalog.regnamespace::text, pg_catalog.pg_function_is_visible(oid),
	pronargs - pronargdefaults, pronargs, provariadic <> 0, provolatile = 'v' OR ` + superseded + `, prokind = 'a', proretset, proisstrict,
	ARRAY(SELECT proargnames[i] FROM pg_catalog.generate_subscripts(proargmodes, 1) i WHERE proargmodes[i] IN ('o', 'b', 't') AND proargnames[i] IS NOT NULL),
	(SELECT typtype IN ('c', 'd', 'p') FROM pg_catalog.pg_type t WHERE t.oid = prorettype),
	proname, oid >= 16384 AND prolang NOT IN (12, 13), proargdefaults::text,
	(SELECT pg_catalog.concat_ws(' ', aggtransfn::pg_catalog.oid, aggfinalfn::pg_catalog.oid) FROM pg_catalog.pg_aggregate WHERE aggfnoid = p.oid AND p.oid >= 16384),
	pg_catalog.array_to_string(prorettype || COALESCE(proallargtypes, proargtypes::pg_catalog.oid[]), ' ')
FROM pg_catalog.pg_proc p WHERE @column = ANY (@keys)`

// An overload is a function, with what a call of it also evaluates.
type overload struct {
	Function
	uses []object
}

func (n *node) readOverloads(results [][]Row) {
	n.watch(overloadRows)
	n.missing = len(results[0]) == 0
	for _, row := range results[0] {
		f := readOverload(row)
		n.overloads, n.uses, n.types = append(n.overloads, f), append(n.uses, f.uses...), append(n.types, row.oids(16)...)
		n.interpreted = n.interpreted || row.bool(13)
	}
}

func (n *node) readFunction(results [][]Row) {
	n.watch(functionRows)
	n.behaviour, n.missing = Volatile, len(results[0]) == 0
	for _, row := range results[0] {
		f := readOverload(row)
		n.behaviour, n.uses, n.interpreted = f.Behaviour, f.uses, row.bool(13)
	}
}

func readOverload(row Row) overload {
	f := Function{
		Schema: row[1], Visible: row.bool(2), MinArgs: row.int(3), MaxArgs: row.int(4),
		Aggregate: row.bool(7), ReturnsSet: row.bool(8), Strict: row.bool(9),
	}
	if row.bool(5) {
		f.MaxArgs = math.MaxInt
	}
	if row.bool(6) {
		f.Behaviour = Volatile
	} else if row[12] == "statement_timestamp" { // stable, but only within one statement
		f.Behaviour = Unstable
	}
	err := (*pq.StringArray)(&f.Outputs).Scan(row[10])
	f.Composite = err != nil || slices.Contains(f.Outputs, "") || row.bool(11) && len(f.Outputs) < 2
	return overload{f, append(references(row[14]), objects(function, row.oids(15))...)}
}

// Objects below OID 16384 are built in; no such operator is volatile. An operator
// across categories, such as uuid = text, cannot take the place of one within a category.
const operatorsQuery = `SELECT oprname, provolatile = 'v', proisstrict,
	o.oid >= 16384 AND pg_catalog.pg_operator_is_visible(o.oid) AND (
		SELECT pg_catalog.bool_and(t.oid < 16384 OR typtype IN ('d', 'e'))
			AND (pg_catalog.min(typcategory::text) = pg_catalog.max(typcategory::text) OR pg_catalog.bool_or(typtype = 'p'))
		FROM pg_catalog.pg_type t WHERE t.oid IN (oprleft, oprright)),
	CASE WHEN o.oid >= 16384 THEN p.oid END, CASE WHEN o.oid >= 16384 THEN pg_catalog.concat_ws(' ', oprleft, oprright, oprresult) END
FROM pg_catalog.pg_operator o JOIN pg_catalog.pg_proc p ON p.oid = oprcode WHERE oprname = ANY (@keys)`

func (n *node) readOperator(results [][]Row) {
	n.watch(operatorRows)
	n.operator.Strict = len(results[0]) > 0
	for _, row := range results[0] {
		n.operator = Operator{Volatile: n.operator.Volatile || row.bool(1), Strict: n.operator.Strict && row.bool(2), Redefined: n.operator.Redefined || row.bool(3)}
		n.uses, n.types = append(n.uses, objects(function, row.oids(4))...), append(n.types, row.oids(5)...)
	}
}
