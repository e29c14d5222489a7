package dispatch

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"reflect"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// rows streams the sets of a result, either from one statement whose rows are
// tagged with their set, or from a statement for each set.
type rows struct {
	call *call
	// source is the statement being read, or nil. pq's rows must be closed exactly once.
	source driver.Rows
	tagged bool
	// received counts the rows read from source.
	received int64

	set     int
	columns []string
	headers []catalog.Header

	// ahead holds a tagged row that has been read but not delivered, if pending.
	ahead    []driver.Value
	aheadSet int
	pending  bool

	// ended, once the call is finished, is io.EOF or the error.
	ended error
}

var _ interface {
	driver.RowsNextResultSet
	driver.RowsColumnTypeDatabaseTypeName
	driver.RowsColumnTypeScanType
	driver.RowsColumnTypeLength
	driver.RowsColumnTypePrecisionScale
} = (*rows)(nil)

// openUnion returns the rows of the plan's one statement, or errStale if its guard failed.
func (c *call) openUnion(source driver.Rows, err error) (*rows, error) {
	if err != nil {
		return nil, err
	}
	r := c.newRows(source)
	r.tagged, r.ahead = true, make([]driver.Value, c.plan.Width)
	if err := r.readAhead(); err != nil {
		_ = r.closeSource() // the first error is the cause
		return nil, err
	}
	return r, nil
}

// openSeparate returns the rows of the plan's statements. Each is sent when its set is reached.
func (c *call) openSeparate() (*rows, error) {
	source, err := c.send(c.plan.Separate()[0])
	if err != nil {
		return nil, err
	}
	return c.newRows(source), nil
}

func (c *call) newRows(source driver.Rows) *rows {
	c.counts = make([]int64, len(c.plan.Sets))
	if c.request != nil {
		c.request.Layout = c.plan.Layout
	}
	r := &rows{call: c, source: source}
	r.enter(0)
	c.conn.reading = true
	return r
}

func (r *rows) enter(set int) {
	s := &r.call.plan.Sets[set]
	r.set, r.columns, r.headers = set, s.Header(r.call.analysis.Description), s.Headers
}

func (r *rows) Next(dest []driver.Value) error {
	if r.ended != nil {
		return r.ended
	}
	var err error
	if r.tagged {
		err = r.nextTagged(dest)
	} else {
		err = r.read(dest)
	}
	switch {
	case err == nil:
		r.call.counts[r.set]++
		return nil
	case err != io.EOF: //nolint:errorlint // a wrapped EOF is a broken connection
		return r.finish(err)
	case r.HasNextResultSet():
		return io.EOF
	}
	r.call.analysis.Returned(r.call.returned())
	return r.finish(nil)
}

// read reads a row from the source, and closes that at its end.
func (r *rows) read(dest []driver.Value) error {
	if r.source == nil {
		return io.EOF
	}
	err := r.source.Next(dest)
	if err != io.EOF { //nolint:errorlint // as above
		r.received++
		return err
	}
	// A statement that was prepared through pq can be run behind our back, and eat the rest of the rows.
	if source, ok := r.source.(interface{ Result() driver.Result }); ok {
		if sent, err := source.Result().RowsAffected(); err == nil && sent != r.received {
			r.call.conn.discard()
			return errors.New("resultdb: another statement on the connection cut the result short: close the rows before running one")
		}
	}
	if err := r.closeSource(); err != nil {
		return err
	}
	return io.EOF
}

func (r *rows) nextTagged(dest []driver.Value) error {
	if !r.pending {
		if err := r.readAhead(); err != nil {
			return err
		}
	}
	if !r.pending || r.aheadSet != r.set {
		return io.EOF
	}
	slots := r.call.plan.Slots[r.set]
	for i := range dest {
		dest[i] = r.ahead[slots[i]]
	}
	r.pending = false
	return nil
}

// readAhead makes the next tagged row pending, if there is one.
func (r *rows) readAhead() error {
	if err := r.read(r.ahead); err == io.EOF { //nolint:errorlint // as above
		return nil
	} else if err != nil {
		return err
	}
	tag, ok := r.ahead[0].(int64)
	switch {
	case ok && tag == plan.Stale:
		return errStale
	case !ok || tag < int64(r.aheadSet) || tag >= int64(len(r.call.counts)):
		return fmt.Errorf("resultdb: the server sent a row of set %v after one of set %d: "+
			"please report this, and use the distinct strategy meanwhile", r.ahead[0], r.aheadSet)
	}
	r.aheadSet, r.pending = int(tag), true
	return nil
}

func (r *rows) HasNextResultSet() bool { return r.ended == nil && r.set+1 < len(r.call.counts) }

func (r *rows) NextResultSet() error {
	var err error
	for err == nil {
		err = r.Next(nil)
	}
	if r.ended != nil {
		return r.ended
	}
	if !r.tagged {
		source, err := r.call.send(r.call.plan.Separate()[r.set+1])
		if err != nil {
			return r.finish(err)
		}
		r.source, r.received = source, 0
	}
	r.enter(r.set + 1)
	return nil
}

func (r *rows) Close() error {
	if r.ended != nil {
		return nil
	}
	// When the context ends between two sets, package sql may lose its error, but not one from here.
	var cause error
	if r.HasNextResultSet() {
		cause = r.call.ctx.Err()
	}
	if err := r.finish(cause); !errors.Is(err, io.EOF) {
		return err
	}
	return nil
}

func (r *rows) closeSource() error {
	source := r.source
	if r.source = nil; source == nil {
		return nil
	}
	return source.Close()
}

// finish ends the call, and returns io.EOF if all went well.
func (r *rows) finish(cause error) error {
	if err := r.closeSource(); cause == nil {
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

func (r *rows) Columns() []string { return r.columns }

func (r *rows) ColumnTypeDatabaseTypeName(i int) string { return r.headers[i].TypeName }

func (r *rows) ColumnTypeScanType(i int) reflect.Type { return r.headers[i].ScanType }

func (r *rows) ColumnTypeLength(i int) (length int64, ok bool) {
	return r.headers[i].Length, r.headers[i].HasLength
}

func (r *rows) ColumnTypePrecisionScale(i int) (precision, scale int64, ok bool) {
	return r.headers[i].Precision, r.headers[i].Scale, r.headers[i].HasPrecision
}
