package multirows

import (
	"fmt"
	"reflect"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/rejoin"
)

// A graph is what Nest is to build, worked out from the types before a row is read.
type graph struct {
	sets   []result.Set
	joiner *rejoin.Joiner
	nodes  []*node // the root first
	edges  []*edge
}

// A node is a set as one type. It holds one value for each row, however many
// fields lead to it, which is also what ends a recursive type.
type node struct {
	*table
	set int
}

// An edge is a field of the parent's rows that holds rows of the child.
type edge struct {
	field
	parent, child *node
	links         *rejoin.Links
}

func newGraph(d *result.Description, root reflect.Type) (*graph, error) {
	g := &graph{sets: d.Sets, joiner: rejoin.New(d)}
	if _, err := g.node(0, root); err != nil {
		return nil, err
	}
	return g, g.keepNearest()
}

// node returns the node for rows of type t from a set, adding it and all that it
// leads to if it is new.
func (g *graph) node(set int, t reflect.Type) (*node, error) {
	fields := structOf(t)
	if fields != nil {
		t = fields
	}
	for _, n := range g.nodes {
		if n.set == set && n.rowType() == t {
			return n, nil
		}
	}
	table, err := tableFor(t, &g.sets[set])
	if err != nil {
		return nil, err
	}
	n := &node{table, set}
	g.nodes = append(g.nodes, n)
	if fields != nil {
		for _, f := range relationFields(fields) {
			if err := g.addEdge(n, f); err != nil {
				return nil, err
			}
		}
	}
	return n, nil
}

func (g *graph) addEdge(parent *node, f field) error {
	if slices.ContainsFunc(parent.bindings, func(b binding) bool { return b.within(&f) }) {
		return nil // a struct for columns such as "address.city"
	}
	set, err := relationOf(f, g.sets)
	if err != nil {
		own := &g.sets[parent.set]
		if column := slices.IndexFunc(own.Columns[:own.Selected], f.matches); column >= 0 && !binds(parent.bindings, column) {
			return errNoField(own, column, parent.rowType())
		}
		return err
	}
	t := f.typ
	if isList(t) {
		t = t.Elem()
	}
	child, err := g.node(set, t)
	if err != nil {
		return err
	}
	g.edges = append(g.edges, &edge{field: f, parent: parent, child: child})
	return nil
}

// keepNearest decides whom a field belongs to when one struct serves several
// relations, as in a self-join. If employees have a Manager and Reports, a report
// shares a flat row with the manager of their manager, but must not get them as
// Manager. So only the relations joined most directly to the field's own keep it.
func (g *graph) keepNearest() error {
	var kept []*edge
	for _, e := range g.edges {
		distances := g.joiner.Distances(e.child.set)
		nearest := 0
		for _, rival := range g.edges {
			same := rival.child == e.child && rival.origin == e.origin
			if d := distances[rival.parent.set]; same && d > 0 && (nearest == 0 || d < nearest) {
				nearest = d
			}
		}
		if nearest == 0 {
			return fmt.Errorf("multirows: %s names %q, the relation of its own struct: "+
				"join the table again under another alias, and tag the field with that", e.label, g.sets[e.child.set].Name)
		}
		if distances[e.parent.set] == nearest {
			kept = append(kept, e)
		}
	}
	g.edges = kept
	return nil
}

// tables returns the tables of each set, or an error if a selected column would be lost.
func (g *graph) tables() ([][]*table, error) {
	tables := make([][]*table, len(g.sets))
	for _, n := range g.nodes {
		tables[n.set] = append(tables[n.set], n.table)
	}
	for i := range g.sets {
		set := &g.sets[i]
		if len(tables[i]) > 0 {
			if err := covered(set, tables[i]...); err != nil {
				return nil, err
			}
			continue
		}
		// The join columns of a link table live on as links.
		for column := range set.Selected {
			if !slices.ContainsFunc(g.joiner.Keys(i), func(k *rejoin.Key) bool { return k.Index == column }) {
				return nil, fmt.Errorf("multirows: %s has no field, as none names its relation: add one tagged `db:%q`, or do not select it",
					columnName(set, column), set.Name)
			}
		}
	}
	return tables, nil
}
