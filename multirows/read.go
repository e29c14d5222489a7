package multirows

import (
	"database/sql"
	"errors"
	"fmt"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/rejoin"
)

var errNilRows = errors.New("multirows: rows is nil: check the error from Query first")

// eachRow calls visit with the driver's values of each row that the current set has left.
// The values are valid only during the call.
func eachRow(rows *sql.Rows, width int, visit func(values []any) error) error {
	r := &rowReader{values: make([]any, width), visit: visit}
	cells, dest := make([]cell, width), make([]any, width)
	for i := range cells {
		cells[i] = cell{r, i}
		dest[i] = &cells[i]
	}
	for r.err == nil && rows.Next() {
		if width == 0 {
			r.err = visit(nil)
		} else if err := rows.Scan(dest...); err != nil {
			return err
		}
	}
	if r.err != nil {
		return r.err
	}
	return rows.Err()
}

type rowReader struct {
	values []any
	visit  func([]any) error
	err    error
}

// A cell receives a column's value. The last one visits the row, since the driver
// may reuse its bytes once Rows.Scan has returned.
type cell struct {
	*rowReader
	index int
}

func (c *cell) Scan(value any) error {
	if c.values[c.index] = value; c.index == len(c.values)-1 {
		c.err = c.visit(c.values)
	}
	return nil
}

// nextSet moves to a set that the result is known to have.
func nextSet(rows *sql.Rows) error {
	if rows.NextResultSet() {
		return nil
	}
	if err := rows.Err(); err != nil {
		return err
	}
	return errors.New("multirows: the rows were closed before their last set")
}

// readSet reads the current set to its end, and returns its number of rows. It also shows each row to visit, if any.
func readSet(rows *sql.Rows, width int, tables []*table, m *misfits, visit func([]any) error) (n int, err error) {
	from := make([][]int, len(tables))
	for i, t := range tables {
		for _, b := range t.bindings {
			from[i] = append(from[i], b.column.index)
		}
	}
	err = eachRow(rows, width, func(values []any) error {
		n++
		for i, t := range tables {
			t.add(values, from[i], m)
		}
		if visit == nil {
			return nil
		}
		return visit(values)
	})
	return n, err
}

// readAll reads each set into its tables, its join columns into joiner and its ranks into order, if there are those.
func readAll(rows *sql.Rows, d *result.Description, tables [][]*table, joiner *rejoin.Joiner, order *order, m *misfits) error {
	for i, set := range d.Sets {
		if i > 0 {
			if err := nextSet(rows); err != nil {
				return err
			}
		}
		width := len(set.Columns)
		if order.needsHidden(i) {
			if err := result.Reveal(rows); err != nil {
				return err
			}
			width += set.Hidden
		}
		n, err := readSet(rows, width, tables[i], m, func(values []any) error {
			if order.add(i, values); joiner == nil {
				return nil
			}
			for _, key := range joiner.Keys(i) {
				if err := key.Scan(values[key.Index]); err != nil {
					return fmt.Errorf("multirows: cannot join the sets: %w", err)
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		if joiner != nil {
			joiner.SetLen(i, n)
		}
	}
	return rows.Close()
}

// describeUnread returns the shared description of a result of which nothing has been read.
func describeUnread(rows *sql.Rows) (*result.Description, error) {
	d, set, err := result.Current(rows)
	if err != nil {
		return nil, err
	}
	dest := make([]any, len(set.Columns))
	for i := range dest {
		dest[i] = new(any)
	}
	// Scan succeeds only after a call to Next.
	if set != &d.Sets[0] || rows.Scan(dest...) == nil {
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
		return nil, fmt.Errorf("multirows: cannot join the sets: %s; multirows.Query takes any join", d.Obstacle)
	}
	return d, nil
}

// closeRows is for the ways out on which an error from Close has nothing to add.
func closeRows(rows *sql.Rows) {
	if rows != nil {
		_ = rows.Close()
	}
}
