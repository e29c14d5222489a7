package catalog

import (
	"fmt"
	"slices"
	"strings"
)

// An object is something in the catalog that a statement can involve. Its key is an OID, or else a name.
type object struct {
	kind *kind
	key  string
}

func objects[T any](k *kind, keys []T) (list []object) {
	for _, key := range keys {
		list = append(list, object{k, fmt.Sprint(key)})
	}
	return list
}

// A kind tells how to ask for objects.
type kind struct {
	// queries take the objects' @keys, and have an object's key as their first column.
	// They are many and flat rather than one and nested: a high estimated cost would have the server JIT-compile them.
	queries []string
	// rows lists the catalog rows that the facts may come from.
	rows []*rowKind
}

var (
	relation = &kind{
		[]string{relationsQuery, columnsQuery, attributesQuery, indexesQuery},
		[]*rowKind{classRows, columnRows, indexRows, childRows, ruleRows, policyRows},
	}
	function     = &kind{[]string{strings.ReplaceAll(functionsQuery, "@column", "oid")}, []*rowKind{functionRows}}
	functionName = &kind{[]string{strings.ReplaceAll(functionsQuery, "@column", "proname")}, []*rowKind{overloadRows}}
	operatorName = &kind{[]string{operatorsQuery}, []*rowKind{operatorRows}}
	dataType     = &kind{[]string{typesQuery}, []*rowKind{typeRows, labelRows}}
	// casts is one object for all that are not built in.
	casts = object{&kind{rows: []*rowKind{castRows}}, "true"}
)

// A node holds the facts about one object. Statements share it, so it never changes.
type node struct {
	object
	// versions has the catalog rows that the facts came from.
	versions versions
	// missing is set if the snapshot has no such object.
	missing bool

	// uses has what is evaluated along with the object, and behaviour is its own, without those.
	uses      []object
	behaviour Behaviour
	types     []OID

	table  Table
	parent bool // of partitions or child tables
	pages  int

	overloads   []overload
	interpreted bool // a user's function that is not written in C

	operator Operator

	dataType typeFact
}

// read fills in the node from its own rows of each of its kind's queries.
func (n *node) read(results [][]Row) {
	switch n.kind {
	case relation:
		n.readRelation(results)
	case function:
		n.readFunction(results)
	case functionName:
		n.readOverloads(results)
	case operatorName:
		n.readOperator(results)
	case dataType:
		n.watch(typeRows)
		for _, row := range results[0] {
			n.dataType = readType(row)
		}
		if n.types, n.missing = n.dataType.parts, len(results[0]) == 0; n.dataType.kind == "e" {
			n.watch(labelRows)
		}
	default:
		n.watch(n.kind.rows...)
	}
}

// watch notes that the facts depend on the object's rows in some catalog tables.
func (n *node) watch(kinds ...*rowKind) {
	for _, k := range kinds {
		n.versions[rowSet{k, n.key}] = 0
	}
}

// involves returns the objects that the node's facts lead to.
func (n *node) involves() []object {
	list := append(objects(dataType, slices.DeleteFunc(slices.Clone(n.types), OID.builtIn)), n.uses...)
	if n.dataType.relation != 0 {
		list = append(list, object{relation, fmt.Sprint(n.dataType.relation)})
	}
	return list
}

func (n *node) evaluates() []object { return n.uses }

func (n *node) hasOtherCollation() bool {
	other := func(collation OID) bool { return collation != 0 && collation != defaultCollation }
	return other(n.dataType.collation) || slices.ContainsFunc(n.table.Columns, func(c Column) bool { return other(c.Type.Collation) })
}

// mayBeNondeterministic knows the collations of columns. Of a domain's it knows only whether it is built in.
func (n *node) mayBeNondeterministic() bool {
	return !n.dataType.collation.builtIn() || slices.ContainsFunc(n.table.Columns, func(c Column) bool { return c.Type.Collation != 0 && !c.Type.Bytewise })
}

// A graph holds the nodes of one statement.
type graph map[object]*node

// walk returns the nodes that edges lead to from some objects, and the objects on the way that the graph lacks.
func (g graph) walk(from []object, edges func(*node) []object) (nodes []*node, lacking []object) {
	seen := map[object]bool{}
	for queue := slices.Clone(from); len(queue) > 0; queue = queue[1:] {
		o := queue[0]
		if seen[o] || o.key == "0" {
			continue
		}
		if seen[o] = true; g[o] == nil {
			lacking = append(lacking, o)
		} else {
			nodes, queue = append(nodes, g[o]), append(queue, edges(g[o])...)
		}
	}
	return nodes, lacking
}

// behaviour returns the worst among some objects and all that they evaluate, and whether any is a foreign table.
func (g graph) behaviour(of ...object) (worst Behaviour, foreign bool) {
	nodes, _ := g.walk(of, (*node).evaluates)
	for _, n := range nodes {
		worst, foreign = max(worst, n.behaviour), foreign || n.table.Foreign
	}
	return worst, foreign
}
