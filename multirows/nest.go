package multirows

import (
	"database/sql"
	"reflect"

	"github.com/resultdb-go/resultdb/multirows/internal/rejoin"
)

// Nest reads the result of SELECT RESULTDB PRESERVING into nested structs, and
// closes rows. It returns one T for each row of the first set.
//
// A field that holds structs, or a slice of values, names a relation by its set's
// name or its alias, in the way that other fields name columns. It gets the rows
// of that relation which share a row of the flat query with its own row, each once.
// The relations in between need no struct.
//
//	[]C, []*C   any number of rows; empty but not nil if there are none
//	*C          nil if there is no row; more than one is an error
//	C           anything but one row is an error
//
// Rows come in the order of their first flat row. The terms of ORDER BY that refer to a
// collection order only that collection; those of a link table or a lookup count for all.
//
// All pointers to a row of a set are equal, and types may be recursive: a pointer
// back to the first set points at an element of the returned slice. Copies of a
// row share the slices and pointers within it. If one struct serves several
// relations, as in a self-join, each of its fields is filled for the relation
// joined most directly to the one it names, and stays nil for the others.
//
// Where the links cannot be told from the sets, as after a top-level LIMIT or a
// join on anything but equality, Nest returns an error that says why. [Query] has no such limits.
func Nest[T any](rows *sql.Rows) ([]T, error) {
	roots, err := nest(rows, reflect.TypeFor[T]())
	if err != nil {
		return nil, err
	}
	return allOf[T](roots), nil
}

func nest(rows *sql.Rows, t reflect.Type) (roots *table, err error) {
	defer closeRows(rows)
	d, err := describeJoin(rows)
	if err != nil {
		return nil, err
	}
	g, err := planFor(t, d, func(m *misfits) *graph { return newGraph(d, t, m) })
	if err != nil {
		return nil, err
	}

	var m misfits
	tables, bySet := make([]*table, len(g.nodes)), make([][]*table, len(d.Sets))
	for i, n := range g.nodes {
		tables[i] = newTable(n.shape)
		bySet[n.set] = append(bySet[n.set], tables[i])
	}
	joiner := rejoin.New(d)
	order := newOrder(d, g, joiner)
	if err := readAll(rows, d, bySet, joiner, order, &m); err != nil {
		return nil, err
	}
	if sorted := order.links(g.rootOrder, rejoin.Nobody, 0, &m); sorted != nil {
		tables[0].reorder(sorted.Of(0))
	}

	edges := make([]edge, len(g.arcs))
	for i := range g.arcs {
		a := &g.arcs[i]
		parent, child := g.nodes[a.parent].set, g.nodes[a.child].set
		links := order.links(a.order, parent, child, &m)
		if links == nil {
			links = joiner.Links(parent, child)
		}
		edges[i] = edge{field: &a.field, parent: tables[a.parent], child: tables[a.child], children: links.Of}
	}
	link(edges, &m)
	return tables[0], m.err()
}
