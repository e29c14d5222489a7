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
		joiner, columns, tables, err := readFlat(rows, reflect.TypeFor[T]())
		if err != nil {
			yield(zero, err)
			return
		}
		dst := reflect.ValueOf(&row).Elem()
		for at := range joiner.Rows() {
			row = zero
			if err := assemble(dst, columns, tables, at); err != nil {
				yield(zero, err)
				return
			}
			if !yield(row, nil) {
				return
			}
		}
	}
}

// A flatColumn is a column of the flat query. Its values are converted once for each row of its set.
type flatColumn struct {
	binding // to the flat row
	set     int
	// alone is the shape of a value by itself.
	alone *shape
	// optional is set if the field lies behind a pointer that stands for the relation.
	optional bool
}

// readFlat returns the joined sets, and the columns with a table for each.
func readFlat(rows *sql.Rows, t reflect.Type) (*rejoin.Joiner, []flatColumn, []*table, error) {
	defer closeRows(rows)
	d, err := describeFlat(rows)
	if err != nil {
		return nil, nil, nil, err
	}
	columns, err := planFor(t, d, func(m *misfits) *[]flatColumn { return bindFlat(t, d, m) })
	if err != nil {
		return nil, nil, nil, err
	}
	tables, bySet := make([]*table, len(*columns)), make([][]*table, len(d.Sets))
	for i, c := range *columns {
		tables[i] = newTable(c.alone)
		bySet[c.set] = append(bySet[c.set], tables[i])
	}
	var m misfits
	joiner := rejoin.New(d)
	if err := readAll(rows, d, bySet, joiner, nil, &m); err != nil {
		return nil, nil, nil, err
	}
	return joiner, *columns, tables, m.err()
}

// describeFlat is describeJoin for a result whose flat rows are to be rebuilt.
func describeFlat(rows *sql.Rows) (*result.Description, error) {
	d, err := describeJoin(rows)
	switch {
	case err != nil:
		return nil, err
	case d.FlatObstacle != "":
		return nil, fmt.Errorf("multirows: cannot rebuild the flat rows: %s", d.FlatObstacle)
	case d.Distinct && slices.ContainsFunc(d.Sets, lacksSelectedKey):
		return nil, errors.New("multirows: cannot tell which flat rows SELECT DISTINCT merged: " +
			"drop DISTINCT, or move it into a subquery")
	}
	return d, nil
}

func lacksSelectedKey(set result.Set) bool {
	return len(set.Key) == 0 || slices.Max(set.Key) >= set.Selected
}

func bindFlat(t reflect.Type, d *result.Description, m *misfits) *[]flatColumn {
	flat, columns := make([]flatColumn, len(d.Flat)), make([]column, len(d.Flat))
	for i, at := range d.Flat {
		columns[i] = columnsOf(&d.Sets[at.Set])[at.Index]
		columns[i].added = false
	}
	s := &shape{typ: rowType(t)}
	if structOf(t) == nil {
		s.bindValues(t.String(), columns, m)
	} else {
		for i, c := range columns {
			var candidates []field
			if candidates, flat[i].optional = flatFields(s.typ, c, d.Sets[d.Flat[i].Set].Alias); candidates == nil {
				m.noField(c, s.typ, "do not select it")
			}
			s.bindBest(c, candidates, m)
		}
	}
	for i, b := range s.bindings {
		flat[i].binding, flat[i].set = b, d.Flat[i].Set
		b.path = nil
		flat[i].alone = &shape{typ: b.typ, bindings: []binding{b}}
	}
	return &flat
}

// flatFields returns the candidates in struct t for a column, under the most specific name that has any.
func flatFields(t reflect.Type, c column, alias string) (candidates []field, optional bool) {
	for _, fields := range [][]field{filter(fieldsOf(t), func(f field) bool { return !f.overruled }), fieldsOf(t)} {
		for _, relation := range []string{alias, c.relation} {
			if found := c.candidates(fields, relation+"."+c.name); found != nil {
				return found, slices.ContainsFunc(fields, func(outer field) bool {
					return outer.matches(relation) && outer.typ.Kind() == reflect.Pointer && found[0].within(outer.path)
				})
			}
		}
		if found := c.candidates(fields, c.name); found != nil {
			return found, false
		}
	}
	return nil, false
}

// assemble fills the zero row from the row at which each set stands.
func assemble(row reflect.Value, columns []flatColumn, tables []*table, at []int32) error {
	if row.Type() == anysType {
		row.Set(reflect.ValueOf(make([]any, len(columns))))
	}
	for i := range columns {
		c := &columns[i]
		if n := at[c.set]; n != rejoin.Padding {
			c.locate(row).Set(tables[i].row(int(n)))
		} else if !c.optional {
			if err := c.store(c.locate(row), nil); err != nil {
				var m misfits
				m.conversion(&c.binding, nil, err)
				return m.err()
			}
		}
	}
	return nil
}
