package catalog

import (
	"regexp"
	"slices"
	"strings"
)

// Reading a table also evaluates its view definition, its row-level policies
// and its foreign partitions. pg_depend leaves out built-in functions such as
// random(), so this reads the stored expression trees themselves.
const relationsQuery = `SELECT c.oid, (SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = relnamespace), relkind,
	relkind <> 'p' AND (` + superseded + ` OR EXISTS (SELECT FROM pg_catalog.pg_inherits WHERE inhparent = c.oid)),
	pg_catalog.array_to_string(ARRAY(SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = c.oid
		AND (SELECT relkind = 'f' OR relhassubclass FROM pg_catalog.pg_class WHERE oid = inhrelid)), ' '),
	pg_catalog.array_to_string(
		ARRAY(SELECT ev_action::text FROM pg_catalog.pg_rewrite WHERE ev_class = c.oid AND ev_type = '1' AND relkind = 'v') ||
		ARRAY(SELECT polqual::text FROM pg_catalog.pg_policy WHERE polrelid = c.oid AND relrowsecurity), ' '),
	EXISTS (SELECT FROM pg_catalog.pg_rewrite WHERE ev_class = c.oid AND ` + superseded + `),
	relrowsecurity, pg_catalog.has_table_privilege(c.oid, 'SELECT'), relhassubclass, relpages
FROM pg_catalog.pg_class c WHERE c.oid = ANY (@keys)`

// Under REPEATABLE READ the catalog's tables are read as of the snapshot, while
// the server binds names to the latest definitions. So the list of columns
// comes from functions that see the latest too, and a table whose row has been
// replaced since (xmax) is searched for columns beyond those it had.
const columnsQuery = `SELECT t.oid, n, (pg_catalog.pg_identify_object_as_address('pg_catalog.pg_class'::pg_catalog.regclass, t.oid, n)).object_names[3],
	pg_catalog.has_column_privilege(t.oid, n::int2, 'SELECT')
FROM (SELECT oid, pg_catalog.generate_series(1, COALESCE((SELECT relnatts FROM pg_catalog.pg_class c WHERE c.oid = t.oid AND c.xmax = 0), 1600)) AS n
	FROM pg_catalog.unnest(@keys) t(oid)) t
WHERE pg_catalog.has_column_privilege(t.oid, n::int2, 'SELECT') IS NOT NULL`

// Since PostgreSQL 18 a NOT NULL constraint can be NOT VALID.
const attributesQuery = `SELECT attrelid, attnum, CASE typtype WHEN 'd' THEN typbasetype ELSE atttypid END, attcollation, typtype = 'e',
	(SELECT collisdeterministic FROM pg_catalog.pg_collation WHERE oid = attcollation),
	attnotnull AND attrelid <> ALL (ARRAY(SELECT conrelid FROM pg_catalog.pg_constraint WHERE conrelid = ANY (@keys) AND contype = 'n' AND NOT convalidated)),
	atttypid, atttypmod
FROM pg_catalog.pg_attribute JOIN pg_catalog.pg_type t ON t.oid = atttypid WHERE attrelid = ANY (@keys) AND attnum > 0`

// An index says something about = only if it compares as its columns do.
const indexesQuery = `SELECT indrelid, pg_catalog.array_to_string(indkey[0:indnkeyatts - 1], ' '), indisprimary, indisunique AND indimmediate,
	indisvalid AND indpred IS NULL AND indnkeyatts = (
		SELECT pg_catalog.count(*) FROM pg_catalog.pg_attribute a WHERE attrelid = indrelid AND attnum = ANY (indkey[0:indnkeyatts - 1])
		AND attcollation = indcollation[pg_catalog.array_position(indkey::int2[], attnum)]
		AND (SELECT opcdefault AND opcmethod = 403 FROM pg_catalog.pg_opclass WHERE oid = indclass[pg_catalog.array_position(indkey::int2[], attnum)]))
FROM pg_catalog.pg_index WHERE indrelid = ANY (@keys) ORDER BY indnkeyatts, indexrelid`

var (
	treeReference = regexp.MustCompile(`:(relid|funcid|opfuncid|aggfnoid|winfnoid) (\d+)`)
	unstableMarks = []string{
		":limitCount {", ":limitOffset {", ":hasDistinctOn true", ":hasWindowFuncs true", ":hasAggs true",
		":tablesample {", "{RANGETBLFUNCTION ", ":subLinkType 6 ", // the last is ARRAY(SELECT …)
	}
)

// references returns the relations and functions in a stored expression tree.
func references(tree string) (objects []object) {
	for _, match := range treeReference.FindAllStringSubmatch(tree, -1) {
		if match[1] == "relid" {
			objects = append(objects, object{relation, match[2]})
		} else {
			objects = append(objects, object{function, match[2]})
		}
	}
	return objects
}

func (n *node) readRelation(results [][]Row) {
	// A table that is newer than the snapshot has no row, but it has columns.
	n.behaviour, n.missing = Volatile, len(results[0]) == 0
	n.watch(classRows, columnRows, indexRows)
	for _, row := range results[0] {
		kind, tree := row[2], row[5]
		n.table = Table{
			Schema: row[1], Stored: kind != "v", Inherited: row.bool(3), Partitioned: kind == "p", Foreign: kind == "f",
			Secured: row.bool(7), Readable: row.bool(8),
		}
		n.parent, n.pages = row.bool(9) || kind == "p", max(0, row.int(10))
		n.uses = append(references(tree), objects(relation, row.oids(4))...)
		switch {
		case row.bool(6), strings.Contains(tree, ":hasForUpdate true"):
		case kind == "f", kind == "S", // foreign tables and sequences are outside the snapshot
			slices.ContainsFunc(unstableMarks, func(mark string) bool { return strings.Contains(tree, mark) }):
			n.behaviour = Unstable
		default:
			n.behaviour = Repeatable
		}
	}
	// The first child or policy also changes the row in pg_class.
	if n.parent {
		n.watch(childRows)
	}
	if !n.table.Stored {
		n.watch(ruleRows)
	}
	if n.table.Secured {
		n.watch(policyRows)
	}
	n.table.readIndexes(n.table.readColumns(results[1], results[2]), results[3])
	for _, column := range n.table.Columns {
		n.types = append(n.types, column.Declared.OID)
	}
}

// readColumns fills in the table's columns, and returns their attribute numbers.
func (t *Table) readColumns(columns, attributes []Row) (numbers []OID) {
	for _, row := range columns {
		numbers = append(numbers, row.oid(1))
		t.Columns = append(t.Columns, Column{Name: row[2], Readable: row.bool(3)})
	}
	for _, row := range attributes {
		if i := slices.Index(numbers, row.oid(1)); i >= 0 {
			t.Columns[i].Type = Type{OID: row.oid(2), Collation: row.oid(3), Enum: row.bool(4), Bytewise: row.bool(5)}
			t.Columns[i].NotNull, t.Columns[i].Declared = row.bool(6), Declaration{row.oid(7), row.int(8)}
		}
	}
	return numbers
}

func (t *Table) readIndexes(numbers []OID, indexes []Row) {
	for _, row := range indexes {
		var columns []int
		for _, number := range row.oids(1) {
			if columns = append(columns, slices.Index(numbers, number)); slices.Contains(numbers, number) {
				t.Columns[columns[len(columns)-1]].InIndex = true
			}
		}
		if slices.Contains(columns, -1) {
			continue // on an expression
		}
		if row.bool(2) {
			t.Primary = columns
		}
		if row.bool(4) {
			t.Columns[columns[0]].Indexed = true
			if row.bool(3) {
				t.Unique = append(t.Unique, columns)
			}
		}
	}
}
