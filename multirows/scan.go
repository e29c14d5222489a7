package multirows

import (
	"database/sql"
	"fmt"
	"iter"
	"reflect"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/result"
)

// Sets moves rows to each of its sets in turn, from the current one on, and yields
// the set's name. The loop's body may read the set with [Scan] or rows.Next, or
// ignore it. An error, including one that ended the body's own loop over rows.Next,
// is yielded last, with an empty name. However the loop ends, rows is closed.
func Sets(rows *sql.Rows) iter.Seq2[string, error] {
	return func(yield func(string, error) bool) {
		defer closeRows(rows)
		for more := true; more; more = rows.NextResultSet() {
			name, err := result.Name(rows)
			if !yield(name, err) || err != nil {
				return
			}
		}
		if err := rows.Err(); err != nil {
			yield("", err)
		}
	}
}

// Scan reads the rest of the current set, one T for each row. It neither moves to
// the next set nor closes rows. It also reads the rows of an ordinary query.
func Scan[T any](rows *sql.Rows) ([]T, error) {
	set, key, err := currentSet(rows)
	if err != nil {
		return nil, err
	}
	s, err := planFor(reflect.TypeFor[T](), key, func(m *misfits) *shape {
		s := shapeFor(reflect.TypeFor[T](), set, nil, m)
		covered(set, m, s)
		return s
	})
	if err != nil {
		return nil, err
	}
	var m misfits
	t := newTable(s)
	if _, err := readSet(rows, len(set.Columns), []*table{t}, &m, nil); err != nil {
		return nil, err
	}
	if err := m.err(); err != nil {
		return nil, err
	}
	return allOf[T](t), nil
}

// currentSet returns the set that rows is at, and a key for its plans.
func currentSet(rows *sql.Rows) (set *result.Set, key any, err error) {
	if rows == nil {
		return nil, nil, errNilRows
	}
	if _, set, err := result.Current(rows); err == nil {
		return set, set, nil
	}
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, nil, err
	}
	set = &result.Set{Selected: len(types)}
	for _, t := range types {
		set.Columns, set.Types = append(set.Columns, t.Name()), append(set.Types, t.DatabaseTypeName())
	}
	return set, strings.Join(slices.Concat(set.Columns, set.Types), "\x00"), nil
}

// ScanAll reads a whole result into the struct T, and closes rows. Each slice in T
// gets the rows of the relation that it names, by the set's name or its alias, in
// the way that fields name columns. Every set with a selected column needs a slice.
func ScanAll[T any](rows *sql.Rows) (T, error) {
	defer closeRows(rows)
	var all, zero T
	if err := scanAll(rows, reflect.ValueOf(&all).Elem()); err != nil {
		return zero, err
	}
	return all, nil
}

func scanAll(rows *sql.Rows, dst reflect.Value) error {
	all := structOf(dst.Type())
	if all == nil {
		return fmt.Errorf("multirows: ScanAll needs a struct with a slice for each set, not %s: Scan reads a single set", dst.Type())
	}
	d, err := describeUnread(rows)
	if err != nil {
		return err
	}
	plan, err := planFor(all, d, func(m *misfits) *setSlices { return newSetSlices(all, d, m) })
	if err != nil {
		return err
	}

	var m misfits
	tables, bySet := make([]*table, len(plan.fields)), make([][]*table, len(d.Sets))
	for i, set := range plan.sets {
		tables[i] = newTable(plan.shapes[i])
		bySet[set] = append(bySet[set], tables[i])
	}
	if err := readAll(rows, d, bySet, nil, nil, &m); err != nil {
		return err
	}
	for i, f := range plan.fields {
		f.locate(dst).Set(tables[i].all(f.typ))
	}
	return m.err()
}

// setSlices are the slices that ScanAll fills, each with its set and the shape of its rows.
type setSlices struct {
	fields []field
	sets   []int
	shapes []*shape
}

func newSetSlices(all reflect.Type, d *result.Description, m *misfits) *setSlices {
	var plan setSlices
	bySet := make([][]*shape, len(d.Sets))
	plan.fields, plan.sets = relationFields(all, nil, d.Sets, m)
	for i, f := range plan.fields {
		if !isList(f.typ) {
			m.addf("%s cannot hold a set: make it a slice, or tag it `db:\"-\"`", f.label)
		}
		s := shapeFor(f.rowType(), &d.Sets[plan.sets[i]], nil, m)
		plan.shapes, bySet[plan.sets[i]] = append(plan.shapes, s), append(bySet[plan.sets[i]], s)
	}
	for i, set := range d.Sets {
		if bySet[i] != nil {
			covered(&set, m, bySet[i]...)
		} else if set.Selected > 0 {
			m.addf("the set %q has no field in %s: add an exported slice tagged `db:%q`", set.Name, typeName(all), set.Name)
		}
	}
	return &plan
}
