package multirows

import (
	"database/sql"
	"errors"
	"fmt"
	"iter"
	"reflect"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/rejoin"
)

// PostJoin yields the rows of the flat query, rebuilt from the result of SELECT
// RESULTDB PRESERVING. When the loop starts it reads all the sets and closes rows;
// it then makes one flat row at a time, in no particular order. An error is
// yielded last, with a zero T.
//
// Duplicates come as often as in the flat query if every relation has a primary
// key. Equal rows of a relation without one count as a single row, as do those of
// two tables under inheritance, which no key spans.
//
// Besides its own name, a column goes by "relation.name", with the set's name or
// its alias. So T can tag fields `db:"p.name"` and `db:"l.name"`, or have a struct
// for each relation. A pointer to such a struct is nil where an outer join found
// no row. Flat rows that repeat a value share its memory, if it is a slice, a map
// or a pointer.
//
// PostJoin refuses the same queries as [Nest], and those whose flat rows hold more
// than the sets: a set-returning item, an expression that may give a value for an
// outer join's padding, and SELECT DISTINCT unless every relation's key is selected.
func PostJoin[T any](rows *sql.Rows) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var row, zero T
		joiner, columns, err := readFlat(rows, reflect.TypeFor[T]())
		if err != nil {
			yield(zero, err)
			return
		}
		dst := reflect.ValueOf(&row).Elem()
		for at := range joiner.Rows() {
			row = zero
			if err := assemble(dst, columns, at); err != nil {
				yield(zero, err)
				return
			}
			if !yield(row, nil) {
				return
			}
		}
	}
}

// A flatColumn holds the values of a column of the flat query, converted once for
// each row of its set.
type flatColumn struct {
	binding  // to the flat row, from a column of set
	set      *result.Set
	setIndex int
	table    *table
	// optional is set if the field lies behind a pointer that stands for the relation.
	optional bool
}

func readFlat(rows *sql.Rows, t reflect.Type) (*rejoin.Joiner, []flatColumn, error) {
	defer closeRows(rows)
	d, err := describeJoin(rows)
	if err != nil {
		return nil, nil, err
	}
	if d.FlatObstacle != "" {
		return nil, nil, fmt.Errorf("multirows: cannot rebuild the flat rows: %s", d.FlatObstacle)
	}
	if d.Distinct && slices.ContainsFunc(d.Sets, lacksSelectedKey) {
		return nil, nil, errors.New("multirows: cannot tell which flat rows SELECT DISTINCT merged: " +
			"drop DISTINCT, or move it into a subquery")
	}
	columns, err := bindFlat(t, d)
	if err != nil {
		return nil, nil, err
	}
	tables := make([][]*table, len(d.Sets))
	for _, c := range columns {
		tables[c.setIndex] = append(tables[c.setIndex], c.table)
	}
	joiner := rejoin.New(d)
	return joiner, columns, readAll(rows, d, tables, joiner)
}

func lacksSelectedKey(set result.Set) bool {
	return len(set.Key) == 0 || slices.Max(set.Key) >= set.Selected
}

func bindFlat(t reflect.Type, d *result.Description) ([]flatColumn, error) {
	columns := make([]flatColumn, len(d.Flat))
	names := make([]string, len(d.Flat))
	for i, c := range d.Flat {
		columns[i].set, columns[i].setIndex = &d.Sets[c.Set], c.Set
		var err error
		if names[i], columns[i].optional, err = flatName(structOf(t), &d.Sets[c.Set], c.Index); err != nil {
			return nil, err
		}
	}
	bindings, err := bind(t, names, len(names))
	if err != nil {
		return nil, err
	}
	for i, b := range bindings {
		b.column = d.Flat[i].Index
		columns[i].binding = b
		b.path = nil
		columns[i].table = newTable(b.typ, []binding{b})
	}
	return columns, nil
}

// flatName returns the most specific name under which struct t, if any, has a
// field for a column.
func flatName(t reflect.Type, set *result.Set, column int) (name string, optional bool, err error) {
	bare := set.Columns[column]
	if t == nil {
		return bare, false, nil
	}
	for _, relation := range []string{set.Alias, set.Name} {
		name = relation + "." + bare
		f, err := columnField(t, name)
		if err != nil {
			return "", false, err
		}
		if f != nil {
			outer, _ := lookup(t, relation, true)
			return name, outer != nil && outer.typ.Kind() == reflect.Pointer && f.within(outer), nil
		}
	}
	f, err := columnField(t, bare)
	if f == nil && err == nil {
		err = errNoField(set, column, t)
	}
	return bare, false, err
}

// assemble fills the zero row from the row at which each set stands.
func assemble(row reflect.Value, columns []flatColumn, at []int32) error {
	if row.Type() == anysType {
		row.Set(reflect.ValueOf(make([]any, len(columns))))
	}
	for i := range columns {
		c := &columns[i]
		if n := at[c.setIndex]; n != rejoin.Padding {
			c.locate(row).Set(c.table.values.Index(int(n)))
		} else if !c.optional {
			if err := scanNull(c.locate(row)); err != nil {
				return errConversion(c.set, c.binding, nil, err)
			}
		}
	}
	return nil
}

// scanNull does to the zero value dst what Rows.Scan does for a NULL. Padding is
// in no set, so there is no row to have database/sql scan.
func scanNull(dst reflect.Value) error {
	if scanner, ok := dst.Addr().Interface().(sql.Scanner); ok {
		return scanner.Scan(nil)
	}
	if t := dst.Type(); t.Kind() != reflect.Pointer && t != anyType && t != bytesType {
		return fmt.Errorf("an outer join's NULL cannot be stored in %s", t)
	}
	return nil
}
