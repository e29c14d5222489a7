package catalog

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// A rowKind tells how to find an object's rows in a table of the catalog.
type rowKind struct {
	table, column, keyType, filter string
	// derived is what else the facts take from a row, though it can change while the row stays.
	derived string
}

var (
	// Statistics are updated in place, so the table's size counts by its order of magnitude.
	classRows = &rowKind{table: "pg_class", column: "oid", keyType: "oid",
		derived: "pg_catalog.has_table_privilege(oid, 'SELECT'), pg_catalog.row_security_active(oid), pg_catalog.ln(relpages + 2)::int"}
	columnRows = &rowKind{table: "pg_attribute", column: "attrelid", keyType: "oid", filter: " AND attnum > 0",
		derived: "pg_catalog.has_column_privilege(attrelid, attnum, 'SELECT')"}
	indexRows  = &rowKind{table: "pg_index", column: "indrelid", keyType: "oid"}
	childRows  = &rowKind{table: "pg_inherits", column: "inhparent", keyType: "oid"}
	ruleRows   = &rowKind{table: "pg_rewrite", column: "ev_class", keyType: "oid"}
	policyRows = &rowKind{table: "pg_policy", column: "polrelid", keyType: "oid",
		derived: "ARRAY(SELECT pg_catalog.pg_has_role(role, 'USAGE') FROM pg_catalog.unnest(polroles) role WHERE role <> 0)"}
	functionRows = &rowKind{table: "pg_proc", column: "oid", keyType: "oid"}
	overloadRows = &rowKind{table: "pg_proc", column: "proname", keyType: "name",
		derived: "pg_catalog.pg_function_is_visible(oid), pg_catalog.has_function_privilege(oid, 'EXECUTE'), " +
			"pronamespace::pg_catalog.regnamespace, pg_catalog.has_schema_privilege(pronamespace, 'USAGE')"}
	// The cast keeps the server from reading the many built-in operators of a name.
	operatorRows = &rowKind{table: "pg_operator", column: "oprname::text", keyType: "text", filter: " AND oid >= 16384",
		derived: "pg_catalog.pg_operator_is_visible(oid)"}
	typeRows  = &rowKind{table: "pg_type", column: "oid", keyType: "oid", derived: typeName}
	labelRows = &rowKind{table: "pg_enum", column: "enumtypid", keyType: "oid"}
	castRows  = &rowKind{table: "pg_cast", column: "true", keyType: "bool", filter: " AND oid >= 16384"}

	rowKinds = []*rowKind{
		classRows, columnRows, indexRows, childRows, ruleRows, policyRows, functionRows, overloadRows, operatorRows, typeRows, labelRows, castRows,
	}
)

// A rowSet is the rows of one object in one table of the catalog.
type rowSet struct {
	kind *rowKind
	key  string
}

// versions has for each set of rows the sum of their hashes. The server can add up any choice of them, and so can the driver.
type versions map[rowSet]int64

const (
	oneSnapshot = "pg_catalog.current_setting('transaction_isolation') IN ('repeatable read', 'serializable')"

	// superseded holds for a catalog row that may have been replaced since the transaction's
	// snapshot. The server goes by the latest row, which the driver cannot see.
	superseded = "(NOT xmax = 0 AND " + oneSnapshot +
		" AND pg_catalog.age(xmax) <= pg_catalog.age(pg_catalog.pg_snapshot_xmin(pg_catalog.pg_current_snapshot())::pg_catalog.xid))"

	// A superseded row has another hash each time, so nothing that comes from it is used twice.
	// The shift leaves room for the sum in 64 bits.
	sumOfHashes = "pg_catalog.sum(pg_catalog.hashtextextended(pg_catalog.concat(xmin, ctid, derived, " +
		"CASE WHEN " + superseded + " THEN pg_catalog.statement_timestamp() END), 0) >> 24)"
)

// from returns a FROM clause for the rows.
func (v versions) from() string {
	keys := map[*rowKind][]string{}
	for set := range v {
		keys[set.kind] = append(keys[set.kind], set.key)
	}
	var scans []string
	for i, k := range rowKinds {
		if slices.Sort(keys[k]); keys[k] != nil {
			scans = append(scans, fmt.Sprintf("SELECT %d, %s::text, xmin, xmax, ctid, pg_catalog.concat(%s) FROM pg_catalog.%s t WHERE %[2]s = ANY (%[5]s)%s",
				i, k.column, cmp.Or(k.derived, "''"), k.table, array(keys[k], k.keyType), k.filter))
		}
	}
	return " FROM (\n      " + strings.Join(scans, "\n      UNION ALL ") + ") rows(kind, key, xmin, xmax, ctid, derived)"
}

// query returns the query for readVersions.
func (v versions) query() string {
	return "SELECT kind, key, " + sumOfHashes + v.from() + " GROUP BY 1, 2"
}

func readVersions(result Result) versions {
	v := versions{}
	for _, row := range result.Rows {
		v[rowSet{rowKinds[row.int(0)], row[1]}], _ = strconv.ParseInt(row[2], 10, 64) // a sum is never NULL here
	}
	return v
}

// of returns v's versions of the sets in another. A set without rows has 0.
func (v versions) of(sets versions) versions {
	chosen := maps.Clone(sets)
	for set := range chosen {
		chosen[set] = v[set]
	}
	return chosen
}

// checksum returns an expression that equals v.sum() as long as the rows stay the same.
func (v versions) checksum() string {
	return "(SELECT COALESCE(" + sumOfHashes + ", 0)::int8" + v.from() + ")"
}

// unchanged returns a condition that holds as long as the rows stay the same.
func (v versions) unchanged() string {
	if !slices.ContainsFunc(slices.Collect(maps.Values(v)), func(version int64) bool { return version != 0 }) {
		return "NOT EXISTS (SELECT" + v.from() + ")" // as for the casts of most databases, and much quicker
	}
	return fmt.Sprint(v.checksum(), " = ", v.sum())
}

func (v versions) sum() (total int64) {
	for _, version := range v {
		total += version
	}
	return total
}
