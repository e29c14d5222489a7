package multirows

import (
	"database/sql"
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/ident"
)

// A gathering collects the values of one struct of a Query, and their links to its parent's.
type gathering struct {
	*table
	*result.Placement
	parent *gathering
	from   []int // where each binding's column is in a row

	// ids numbers the IDs as they come, in values or in links, and valueOf has the value of each number, or -1.
	ids     ident.Numbering
	valueOf []int32
	// current is the value that the row being read stands for. If repeated, an earlier row did too.
	current  int32
	repeated bool
	// parents and children are the two sides of the links. A side that Link locates has numbers of IDs, and the other values.
	parents, children []int32

	// rows numbers the rows of the relation, and rowOf has that of each value. Both sides of a recursion share one numbering.
	rows  *ident.Numbering
	rowOf []int32
}

// readLayout reads the result of Query, closes rows, and returns the values of the root.
func readLayout(rows *sql.Rows, layout *result.Layout) (*table, error) {
	structs, mapped := layout.Nesting.Structs, layout.Nesting.Mapping.(mapping)
	all := make([]gathering, len(structs))
	for i, s := range structs {
		g := &all[i]
		g.table, g.Placement, g.from = newTable(mapped[i].shape), &layout.Structs[i], make([]int, len(mapped[i].bindings))
		for j, b := range g.bindings {
			g.from[j] = g.Columns[slices.Index(s.Columns, b.column.index)]
		}
		if s.Parent >= 0 {
			g.parent = &all[s.Parent]
		}
		if s.Recurs {
			if g.parent.rows == nil {
				g.parent.rows = new(ident.Numbering)
			}
			g.rows = g.parent.rows
		}
	}

	var m misfits
	for set, width := range layout.Widths {
		if set > 0 {
			if err := nextSet(rows); err != nil {
				return nil, err
			}
		}
		if err := readPlaced(rows, set, width, all, &m); err != nil {
			return nil, err
		}
	}
	if err := rows.Close(); err != nil {
		return nil, err
	}

	edges := make([]edge, 0, len(all)-1)
	for i := 1; i < len(all); i++ {
		g := &all[i]
		e := edge{field: mapped[i].field, parent: g.parent.table, child: g.table, children: g.links().Of}
		if structs[i].Recurs {
			e.recursion = &recursion{mapped[i].again, g.twins()}
		}
		edges = append(edges, e)
	}
	link(edges, &m)
	return all[0].table, m.err()
}

// readPlaced reads a set, which has the values of at most one struct, and any number of links.
func readPlaced(rows *sql.Rows, set, width int, all []gathering, m *misfits) error {
	var owner *gathering
	var linked []*gathering
	for i := range all {
		if all[i].Set == set {
			owner = &all[i]
		}
		if i > 0 && all[i].Link.Set == set {
			linked = append(linked, &all[i])
		}
	}
	return eachRow(rows, width, func(row []any) error {
		if owner != nil {
			owner.addValue(row, m)
		}
		for _, g := range linked {
			if err := g.addLinks(row); err != nil {
				return err
			}
		}
		return nil
	})
}

func (g *gathering) addValue(row []any, m *misfits) {
	g.current, g.repeated = int32(g.len()), false
	if g.ID != nil {
		number := g.ids.Number(row, g.ID)
		if known := g.value(number); known >= 0 {
			g.current, g.repeated = known, true
			return
		}
		for int(number) >= len(g.valueOf) {
			g.valueOf = append(g.valueOf, -1)
		}
		g.valueOf[number] = g.current
	}
	if g.rows != nil {
		g.rowOf = append(g.rowOf, g.rows.Number(row, g.Row))
	}
	g.add(row, g.from, m)
}

// value returns the value whose ID has a number, or -1.
func (g *gathering) value(number int32) int32 {
	if int(number) >= len(g.valueOf) {
		return -1
	}
	return g.valueOf[number]
}

func (g *gathering) addLinks(row []any) (err error) {
	switch at := g.Link.Child; {
	case g.Link.Parent == nil && g.parent.repeated:
		return nil
	case at == nil:
		g.children = append(g.children, g.current)
	case !slices.ContainsFunc(at, func(i int) bool { return row[i] != nil }):
		return nil
	case g.Link.Packed:
		if g.children, err = g.ids.AppendList(g.children, row[at[0]]); err != nil {
			return fmt.Errorf("multirows: reading the links to %q: %w", g.relation, err)
		}
	default:
		g.children = append(g.children, g.ids.Number(row, at))
	}
	parent := g.parent.current
	if g.Link.Parent != nil {
		parent = g.parent.ids.Number(row, g.Link.Parent)
	}
	for len(g.parents) < len(g.children) {
		g.parents = append(g.parents, parent)
	}
	return nil
}

// links returns the children of each of the parent's values.
func (g *gathering) links() ident.Groups {
	for i := range g.parents {
		if g.Link.Parent != nil {
			g.parents[i] = g.parent.value(g.parents[i])
		}
		if g.Link.Child != nil {
			g.children[i] = g.value(g.children[i])
		}
	}
	return ident.Group(g.parent.len(), g.parents, g.children)
}

// twins returns for each value the parent's first that is the same row, or -1.
func (g *gathering) twins() []int32 {
	first := slices.Repeat([]int32{-1}, g.rows.Len())
	for value, row := range slices.Backward(g.parent.rowOf) {
		first[row] = int32(value)
	}
	twins := make([]int32, len(g.rowOf))
	for value, row := range g.rowOf {
		twins[value] = first[row]
	}
	return twins
}
