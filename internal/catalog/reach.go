package catalog

import (
	"context"
	"maps"
	"regexp"
	"slices"
	"strings"
)

// Reading a table also evaluates its view definition, its row-level policies
// and its foreign partitions. pg_depend leaves out built-in functions such as
// random(), so this reads the stored expression trees themselves.
const relationsQuery = `SELECT c.oid, (SELECT nspname FROM pg_catalog.pg_namespace WHERE oid = relnamespace), relkind,
	relkind <> 'p' AND EXISTS (SELECT FROM pg_catalog.pg_inherits WHERE inhparent = c.oid),
	pg_catalog.array_to_string(ARRAY(SELECT inhrelid FROM pg_catalog.pg_inherits WHERE inhparent = c.oid
		AND (SELECT relkind = 'f' OR relhassubclass FROM pg_catalog.pg_class WHERE oid = inhrelid)), ' '),
	pg_catalog.array_to_string(
		ARRAY(SELECT ev_action::text FROM pg_catalog.pg_rewrite WHERE ev_class = c.oid AND ev_type = '1' AND relkind = 'v') ||
		ARRAY(SELECT polqual::text FROM pg_catalog.pg_policy WHERE polrelid = c.oid AND relrowsecurity), ' '),
	pg_catalog.current_setting('transaction_isolation') IN ('repeatable read', 'serializable')
		AND EXISTS (SELECT FROM pg_catalog.pg_rewrite WHERE ev_class = c.oid AND NOT xmax = 0),
	relrowsecurity, pg_catalog.has_table_privilege(c.oid, 'SELECT')
FROM pg_catalog.pg_class c WHERE c.oid = ANY (@tables)`

const calledQuery = `SELECT oid, proname, provolatile = 'v' FROM pg_catalog.pg_proc WHERE oid = ANY (@functions)`

var (
	treeReference = regexp.MustCompile(`:(relid|funcid|opfuncid) (\d+)`)
	unstableMarks = []string{
		":limitCount {", ":limitOffset {", ":hasDistinctOn true", ":hasWindowFuncs true", ":hasAggs true",
		":tablesample {", "{RANGETBLFUNCTION ", ":subLinkType 6 ", // the last is ARRAY(SELECT …)
	}
)

// A reach holds the relations and functions that reading some tables involves.
type reach struct {
	relations map[OID]*reached
	functions map[OID]Behaviour
}

type reached struct {
	table     Table
	relations []OID
	functions []OID
}

// explore follows the answer to relationsQuery, with a round trip for each level of views.
func explore(ctx context.Context, conn Conn, rows []Row) (reach, error) {
	r := reach{relations: map[OID]*reached{}, functions: map[OID]Behaviour{}}
	for {
		relations, functions := r.add(rows)
		if len(relations)+len(functions) == 0 {
			return r, nil
		}
		fill := strings.NewReplacer("@tables", oidArray(relations), "@functions", oidArray(functions)).Replace
		results, err := Run(ctx, conn, fill(relationsQuery), fill(calledQuery))
		if err != nil {
			return reach{}, err
		}
		for _, row := range results[1].Rows {
			r.functions[row.oid(0)] = functionBehaviour(row[1], row.bool(2))
		}
		rows = results[0].Rows
	}
}

// add records rows of relationsQuery, and returns what they newly refer to.
func (r reach) add(rows []Row) (relations, functions []OID) {
	for _, row := range rows {
		r.relations[row.oid(0)] = readRelation(row)
	}
	for _, row := range rows {
		from := r.relations[row.oid(0)]
		for _, id := range from.relations {
			if r.relations[id] == nil && id != 0 {
				r.relations[id] = &reached{table: Table{Behaviour: Volatile}} // until we know better
				relations = append(relations, id)
			}
		}
		for _, id := range from.functions {
			if _, ok := r.functions[id]; !ok && id != 0 {
				r.functions[id] = Volatile
				functions = append(functions, id)
			}
		}
	}
	return relations, functions
}

func readRelation(row Row) *reached {
	kind, tree, outdated := row[2], row[5], row.bool(6)
	r := &reached{relations: row.oids(4), table: Table{
		Schema: row[1], Stored: kind != "v", Inherited: row.bool(3), Partitioned: kind == "p", Foreign: kind == "f", Secured: row.bool(7), Readable: row.bool(8),
	}}
	for _, match := range treeReference.FindAllStringSubmatch(tree, -1) {
		if match[1] == "relid" {
			r.relations = append(r.relations, parseOID(match[2]))
		} else {
			r.functions = append(r.functions, parseOID(match[2]))
		}
	}
	switch {
	case outdated, strings.Contains(tree, ":hasForUpdate true"):
		r.table.Behaviour = Volatile
	case kind == "f", kind == "S", // foreign tables and sequences are outside the snapshot
		slices.ContainsFunc(unstableMarks, func(mark string) bool { return strings.Contains(tree, mark) }):
		r.table.Behaviour = Unstable
	}
	return r
}

// table returns the table, with the worst behaviour among all that it reaches.
func (r reach) table(id OID) *Table {
	if r.relations[id] == nil {
		return &Table{Behaviour: Volatile} // created after the transaction's snapshot
	}
	table := r.relations[id].table
	seen := map[OID]bool{0: true, id: true}
	for queue := []OID{id}; len(queue) > 0; queue = queue[1:] {
		next := r.relations[queue[0]]
		table.Behaviour = max(table.Behaviour, next.table.Behaviour)
		table.Foreign = table.Foreign || next.table.Foreign
		for _, function := range next.functions {
			table.Behaviour = max(table.Behaviour, r.functions[function])
		}
		for _, relation := range next.relations {
			if !seen[relation] {
				seen[relation] = true
				queue = append(queue, relation)
			}
		}
	}
	return &table
}

func (r reach) watched() (relations, functions []OID) {
	return slices.Sorted(maps.Keys(r.relations)), slices.Sorted(maps.Keys(r.functions))
}
