package multirows

import (
	"reflect"
	"slices"
)

// An edge is a field of the parent's rows that holds rows of the child.
type edge struct {
	*field
	parent, child *table
	// children returns the rows for a row of the parent, in order.
	children func(parent int) []int32
	// recursion is set in a tree.
	recursion *recursion
}

// link fills the fields of all edges. A row must be complete before it is copied,
// though types may form cycles. But a pointer or a slice is final as soon as it is
// allocated, so those come first; then the structs held by value, which cannot
// form a cycle, from the inside out; and last the slices' elements.
func link(edges []edge, m *misfits) {
	var inline []edge
	for _, e := range edges {
		if e.typ.Kind() == reflect.Slice {
			e.allocate()
		} else {
			e.linkOne(m) // for a struct a first draft, which allocates any embedded pointer on the way
		}
		if e.typ.Kind() == reflect.Struct && slices.ContainsFunc(edges, func(below edge) bool { return below.parent == e.child }) {
			inline = append(inline, e)
		}
		if e.recursion != nil {
			e.recur()
		}
	}
	slices.SortFunc(inline, func(a, b edge) int { return depth(a.typ) - depth(b.typ) })
	for _, e := range inline {
		e.linkOne(m)
	}
	for _, e := range edges {
		if e.typ.Kind() == reflect.Slice {
			e.fill()
		}
	}
}

func (e *edge) linkOne(m *misfits) {
	most, missing := 0, false
	for row := range e.parent.len() {
		children := e.children(row)
		if most = max(most, len(children)); len(children) > 0 {
			assign(e.locate(e.parent.row(row)), e.child.row(int(children[0])))
		} else {
			missing = true
		}
	}
	switch {
	case most > 1:
		m.addf("%s holds one row, but a row of %q joins %d rows of %q: make it a slice", e.label, e.parent.relation, most, e.child.relation)
	case missing && e.typ.Kind() == reflect.Struct:
		m.addf("%s needs a row, but a row of %q joins none of %q: make it a pointer", e.label, e.parent.relation, e.child.relation)
	}
}

func (e *edge) allocate() {
	empty := reflect.MakeSlice(e.typ, 0, 0)
	for row := range e.parent.len() {
		list, n := e.locate(e.parent.row(row)), len(e.children(row))
		list.Set(empty)
		list.Grow(n)
		list.SetLen(n)
		list.SetCap(n) // copies of the parent must not append into each other
	}
}

func (e *edge) fill() {
	for row := range e.parent.len() {
		list := e.locate(e.parent.row(row))
		for i, child := range e.children(row) {
			assign(list.Index(i), e.child.row(int(child)))
		}
	}
}

// depth returns how deeply t nests structs by value.
func depth(t reflect.Type) (n int) {
	if t.Kind() != reflect.Struct {
		return 0
	}
	for i := range t.NumField() {
		n = max(n, depth(t.Field(i).Type))
	}
	return n + 1
}
