package multirows

import (
	"reflect"
	"slices"
)

// A table collects rows of one shape.
type table struct {
	*shape
	values reflect.Value // a slice that can grow in place
	// positions, unless nil, tells where in values each row has moved.
	positions []int32
	// failed is set for the bindings that have had a misfit.
	failed []bool
}

func newTable(s *shape) *table {
	return &table{shape: s, values: reflect.New(reflect.SliceOf(s.typ)).Elem()}
}

func (t *table) len() int { return t.values.Len() }

func (t *table) row(i int) reflect.Value {
	if t.positions != nil {
		i = int(t.positions[i])
	}
	return t.values.Index(i)
}

// add appends a row with a value for each binding, from the place that from tells.
func (t *table) add(values []any, from []int, m *misfits) {
	n := t.values.Len()
	if n == t.values.Cap() {
		t.values.Grow(max(n, 1)) // append's own growth would copy a large set five times over
	}
	t.values.SetLen(n + 1)
	row := t.values.Index(n)
	if t.spread {
		row.Set(reflect.ValueOf(make([]any, len(t.bindings))))
	}
	for i := range t.bindings {
		b, value := &t.bindings[i], values[from[i]]
		if value == nil && b.unlessNull != nil && !slices.ContainsFunc(b.unlessNull, func(j int) bool { return values[from[j]] != nil }) {
			continue
		}
		if err := b.store(b.locate(row), value); err != nil {
			t.fail(i, value, err, m)
		}
	}
}

// fail reports the first misfit of each binding.
func (t *table) fail(binding int, value any, cause error, m *misfits) {
	if t.failed == nil {
		t.failed = make([]bool, len(t.bindings))
	}
	if !t.failed[binding] {
		t.failed[binding] = true
		m.conversion(&t.bindings[binding], value, cause)
	}
}

// reorder moves the rows into an order. They keep their numbers.
func (t *table) reorder(order []int32) {
	moved := reflect.MakeSlice(t.values.Type(), len(order), len(order))
	t.positions = make([]int32, t.len())
	for position, row := range order {
		moved.Index(position).Set(t.values.Index(int(row)))
		t.positions[row] = int32(position)
	}
	t.values.Set(moved)
}

// assign stores a row in dst, or its address if dst is a pointer to such a row.
func assign(dst, row reflect.Value) {
	if dst.Type() != row.Type() {
		row = row.Addr()
	}
	dst.Set(row)
}

// all returns the rows as a slice of the given type, which is not nil. Where it
// can, it returns the table's own, so that pointers to rows point into it.
func (t *table) all(slice reflect.Type) reflect.Value {
	n := t.len()
	if slice.Elem() == t.typ && n > 0 {
		return t.values.Slice3(0, n, n).Convert(slice)
	}
	pointers := reflect.MakeSlice(slice, n, n)
	for i := range n {
		assign(pointers.Index(i), t.values.Index(i))
	}
	return pointers
}

func allOf[T any](t *table) []T { return t.all(reflect.TypeFor[[]T]()).Interface().([]T) }
