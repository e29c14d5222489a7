package multirows

import (
	"reflect"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/rejoin"
)

// A graph is what Nest is to build, worked out from the types before a row is read.
type graph struct {
	sets  []result.Set
	nodes []node // the root first
	arcs  []arc
	// rootOrder is like an arc's order.
	rootOrder []int
}

// A node is a set as one type. It holds one value for each row, however many
// fields lead to it, which is also what ends a recursive type.
type node struct {
	*shape
	set int
}

// An arc is a field of one node that holds rows of another.
type arc struct {
	field
	parent, child int
	// order lists the description's orderings that apply to the rows. It is nil if their set's own order is right.
	order []int
}

func newGraph(d *result.Description, root reflect.Type, m *misfits) *graph {
	g := &graph{sets: d.Sets}
	joiner := rejoin.New(d)
	g.node(0, rowType(root), m)
	g.keepNearest(joiner, m)
	g.checkColumns(joiner, m)
	g.rootOrder = g.orderOf(d, joiner, rejoin.Nobody, 0)
	for i, a := range g.arcs {
		if isList(a.typ) {
			g.arcs[i].order = g.orderOf(d, joiner, g.nodes[a.parent].set, g.nodes[a.child].set)
		}
	}
	return g
}

// node returns the node for rows of type t from a set, adding it and all that it
// leads to if it is new.
func (g *graph) node(set int, t reflect.Type, m *misfits) int {
	if i := slices.IndexFunc(g.nodes, func(n node) bool { return n.set == set && n.typ == t }); i >= 0 {
		return i
	}
	parent, s := len(g.nodes), shapeFor(t, &g.sets[set], g.sets, m)
	g.nodes = append(g.nodes, node{s, set})
	fields, sets := relationFields(structOf(t), s, g.sets, m)
	for i, f := range fields {
		child := g.node(sets[i], f.rowType(), m)
		g.arcs = append(g.arcs, arc{field: f, parent: parent, child: child})
	}
	return parent
}

// keepNearest decides whom a field belongs to when one struct serves several
// relations, as in a self-join. If employees have a Manager and Reports, a report
// shares a flat row with the manager of their manager, but must not get them as
// Manager. So only the relations joined most directly to the field's own keep it.
func (g *graph) keepNearest(joiner *rejoin.Joiner, m *misfits) {
	g.arcs = filter(g.arcs, func(a arc) bool {
		child := g.nodes[a.child]
		distances := joiner.Distances(child.set)
		nearest := 0
		for _, rival := range g.arcs {
			same := rival.child == a.child && rival.origin == a.origin
			if d := distances[g.nodes[rival.parent].set]; same && d > 0 && (nearest == 0 || d < nearest) {
				nearest = d
			}
		}
		if nearest == 0 && !a.overruled && !a.shadowed {
			m.addf("%s names %q, the relation of its own struct: join the table again under another alias, and tag the field with that",
				a.label, child.relation)
		}
		return nearest > 0 && distances[g.nodes[a.parent].set] == nearest
	})
}

// checkColumns checks that no selected column would be lost.
func (g *graph) checkColumns(joiner *rejoin.Joiner, m *misfits) {
	for i := range g.sets {
		set := &g.sets[i]
		var shapes []*shape
		for _, n := range g.nodes {
			if n.set == i {
				shapes = append(shapes, n.shape)
			}
		}
		if shapes != nil {
			covered(set, m, shapes...)
			continue
		}
		// The join columns of a link table live on as links.
		for _, c := range columnsOf(set)[:set.Selected] {
			if !slices.ContainsFunc(joiner.Keys(i), func(k *rejoin.Key) bool { return k.Index == c.index }) {
				m.addf("%s has no field, as none names its relation: add one tagged `db:%q`, or do not select it", c, set.Name)
			}
		}
	}
}
