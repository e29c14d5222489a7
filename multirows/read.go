package multirows

import (
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/rejoin"
)

var errNilRows = errors.New("multirows: rows is nil: check the error from Query first")

// describeUnread returns the description of a result of which nothing has been read.
func describeUnread(rows *sql.Rows) (*result.Description, error) {
	d, err := result.Describe(rows)
	if err != nil {
		return nil, err
	}
	name, err := result.Name(rows)
	if err != nil {
		return nil, err
	}
	// Scan succeeds only after a call to Next.
	if name != d.Sets[0].Name || rows.Scan(discards(len(d.Sets[0].Columns))...) == nil {
		return nil, errors.New("multirows: part of the result has been read already: " +
			"pass the rows on without calling Next or NextResultSet")
	}
	return d, nil
}

// describeJoin is describeUnread for a result that is to be joined.
func describeJoin(rows *sql.Rows) (*result.Description, error) {
	d, err := describeUnread(rows)
	switch {
	case err != nil:
		return nil, err
	case !d.Preserving:
		return nil, errors.New("multirows: the result does not tell how its sets join: write SELECT RESULTDB PRESERVING")
	case d.Obstacle != "":
		return nil, fmt.Errorf("multirows: cannot join the sets: %s", d.Obstacle)
	}
	return d, nil
}

// readAll reads each set into its tables, and its join columns into joiner, if any.
func readAll(rows *sql.Rows, d *result.Description, tables [][]*table, joiner *rejoin.Joiner) error {
	for i := range d.Sets {
		if i > 0 && !rows.NextResultSet() {
			if err := rows.Err(); err != nil {
				return err
			}
			return fmt.Errorf("multirows: the rows were closed before the set %q", d.Sets[i].Name)
		}
		var keys []*rejoin.Key
		if joiner != nil {
			keys = joiner.Keys(i)
		}
		n, err := readSet(rows, &d.Sets[i], tables[i], keys)
		if err != nil {
			return err
		}
		if joiner != nil {
			joiner.SetLen(i, n)
		}
	}
	return rows.Close()
}

// readSet reads the current set to its end, and returns its number of rows.
func readSet(rows *sql.Rows, set *result.Set, tables []*table, keys []*rejoin.Key) (n int, err error) {
	r := reader{rows: rows, set: set}
	for _, key := range keys {
		r.want(key.Index, key)
	}
	cells := make([][]cell, len(tables))
	for i, t := range tables {
		for _, b := range t.bindings {
			ptr := reflect.New(b.typ)
			cells[i] = append(cells[i], cell{b, ptr.Elem()})
			r.want(b.column, shortcut(ptr.Interface()))
		}
	}

	for ; rows.Next(); n++ {
		for _, dest := range r.passes {
			if err := rows.Scan(dest...); err != nil {
				return 0, r.explain(err, slices.Concat(cells...))
			}
		}
		for i, t := range tables {
			row := t.add()
			for j := range cells[i] {
				c := &cells[i][j]
				c.locate(row).Set(c.value)
				c.value.SetZero() // or a Scanner might reuse the last row's map or slice
			}
		}
	}
	return n, rows.Err()
}

// A cell receives a column's value on its way to a field.
type cell struct {
	binding
	value reflect.Value
}

// A reader arranges the calls to Rows.Scan that deliver a row. It takes more than
// one if a column has several destinations that only database/sql can fill.
type reader struct {
	rows   *sql.Rows
	set    *result.Set
	passes [][]any
}

func (r *reader) want(column int, dest any) {
	for _, pass := range r.passes {
		if pass[column] == any(discard{}) {
			pass[column] = dest
			return
		}
		first, ok := pass[column].(sql.Scanner)
		if second, both := dest.(sql.Scanner); ok && both {
			pass[column] = &tee{first, second}
			return
		}
	}
	pass := discards(len(r.set.Columns))
	pass[column] = dest
	r.passes = append(r.passes, pass)
}

// explain replaces an error from Rows.Scan, which may quote the value and cannot
// name the field. It finds the culprit by scanning one column at a time.
func (r *reader) explain(err error, cells []cell) error {
	values := make([]any, len(r.set.Columns))
	dest := make([]any, len(values))
	for i := range dest {
		dest[i] = &values[i]
	}
	if err := r.rows.Scan(dest...); err != nil {
		return err // not a matter of conversion
	}
	for _, c := range cells {
		dest := discards(len(values))
		dest[c.column] = reflect.New(c.typ).Interface()
		if cause := r.rows.Scan(dest...); cause != nil {
			return errConversion(r.set, c.binding, values[c.column], cause)
		}
	}
	return &conversionError{fmt.Sprintf("multirows: cannot scan a row of %q: errors.Unwrap has the cause", r.set.Name), err}
}

// A conversionError keeps its cause, which may quote a value, out of its text.
type conversionError struct {
	text  string
	cause error
}

func (e *conversionError) Error() string { return e.text }
func (e *conversionError) Unwrap() error { return e.cause }

func errConversion(set *result.Set, b binding, value any, cause error) error {
	what, remedy := "NULL", "use a pointer or sql.Null"
	if value != nil {
		what, remedy = fmt.Sprintf("a Go %T", value), "change the type or cast the column (errors.Unwrap has the cause)"
	}
	return &conversionError{
		fmt.Sprintf("multirows: %s holds %s that does not fit %s of type %s: %s", columnName(set, b.column), what, b.label, b.typ, remedy),
		cause,
	}
}

type discard struct{}

func (discard) Scan(any) error { return nil }

func discards(n int) []any { return slices.Repeat([]any{discard{}}, n) }

type tee struct{ first, second sql.Scanner }

func (t *tee) Scan(value any) error {
	if err := t.first.Scan(value); err != nil {
		return err
	}
	return t.second.Scan(value)
}

// shortcut returns a faster destination than ptr, if there is one. To change an
// integer's size, database/sql prints it and parses the text.
func shortcut(ptr any) any {
	switch p := ptr.(type) {
	case *int:
		return integer[int]{p}
	case *int32:
		return integer[int32]{p}
	case *int64:
		return integer[int64]{p}
	}
	return ptr
}

type integer[T int | int32 | int64] struct{ dest *T }

func (i integer[T]) Scan(value any) error {
	if n, ok := value.(int64); ok && int64(T(n)) == n {
		*i.dest = T(n)
		return nil
	}
	if value == nil {
		return errors.New("NULL is not an integer")
	}
	var converted sql.Null[T]
	err := converted.Scan(value)
	*i.dest = converted.V
	return err
}

// closeRows is for the ways out on which an error from Close has nothing to add.
func closeRows(rows *sql.Rows) {
	if rows != nil {
		_ = rows.Close()
	}
}
