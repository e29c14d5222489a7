package dispatch

import (
	"database/sql/driver"
	"errors"
	"io"
	"reflect"

	"github.com/resultdb-go/resultdb/internal/catalog"
)

// Rows streams the sets of a result.
type Rows struct {
	call   *call
	source source

	set     int
	columns []string
	headers []catalog.Header

	// ended, once the call is finished, is io.EOF or the error.
	ended error
}

var _ interface {
	driver.RowsNextResultSet
	driver.RowsColumnTypeDatabaseTypeName
	driver.RowsColumnTypeScanType
	driver.RowsColumnTypeLength
	driver.RowsColumnTypePrecisionScale
} = (*Rows)(nil)

func newRows(c *call, s source) *Rows {
	c.counts, c.conn.reading = make([]int64, len(c.plan.Sets)), true
	r := &Rows{call: c, source: s}
	r.enter(0)
	return r
}

func (r *Rows) enter(set int) {
	s := &r.call.plan.Sets[set]
	r.set, r.columns, r.headers = set, s.Header(r.call.analysis.Description), s.Headers
}

func (r *Rows) Next(dest []driver.Value) error {
	if r.ended != nil {
		return r.ended
	}
	switch err := r.source.next(r.set, dest); {
	case err == nil:
		r.call.counts[r.set]++
		return nil
	case isEnd(err):
		return r.endOfSet()
	default:
		return r.finish(err)
	}
}

func (r *Rows) endOfSet() error {
	// Whoever has read the flat query's rows to their end can no longer cancel its effects.
	r.call.ignoreCancel()
	if r.HasNextResultSet() {
		return io.EOF
	}
	r.call.rows = r.Count()
	return r.finish(nil)
}

// Count returns the number of rows that were read or skipped, in all sets.
func (r *Rows) Count() (total int64) {
	for _, n := range r.call.counts {
		total += n
	}
	return total
}

func (r *Rows) HasNextResultSet() bool { return r.ended == nil && r.set+1 < len(r.call.counts) }

func (r *Rows) NextResultSet() error {
	for r.Next(nil) == nil {
	}
	if r.ended != nil {
		return r.ended
	}
	r.enter(r.set + 1)
	return nil
}

func (r *Rows) Close() error {
	if r.ended != nil {
		return nil
	}
	// When the context ends between two sets, package sql may lose its error, but not one from here.
	var cause error
	if r.HasNextResultSet() {
		cause = r.call.ctx.Err()
	}
	if err := r.finish(cause); !isEnd(err) {
		return err
	}
	return nil
}

// finish ends the call, and returns io.EOF if all went well.
func (r *Rows) finish(cause error) error {
	if err := r.source.close(); cause == nil {
		cause = err
	}
	if errors.Is(cause, io.EOF) {
		cause = io.ErrUnexpectedEOF // or a cut would pass for the end
	}
	if r.ended = r.call.finish(cause); r.ended == nil {
		r.ended = io.EOF
	}
	return r.ended
}

func (r *Rows) Columns() []string { return r.call.plan.Sets[r.set].Shown(r.columns) }

func (r *Rows) ColumnTypeDatabaseTypeName(i int) string { return r.headers[i].TypeName }

func (r *Rows) ColumnTypeScanType(i int) reflect.Type { return r.headers[i].ScanType }

func (r *Rows) ColumnTypeLength(i int) (length int64, ok bool) {
	return r.headers[i].Length, r.headers[i].HasLength
}

func (r *Rows) ColumnTypePrecisionScale(i int) (precision, scale int64, ok bool) {
	return r.headers[i].Precision, r.headers[i].Scale, r.headers[i].HasPrecision
}
