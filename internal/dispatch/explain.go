package dispatch

import (
	"database/sql/driver"
	"io"
	"reflect"

	"github.com/resultdb-go/resultdb/internal/catalog"
)

// explain answers EXPLAIN SELECT RESULTDB, and finishes the call.
func (c *call) explain() (driver.Rows, error) {
	c.repeated = false // so that no prepared statement can be missing
	if err := c.makeCurrent(); err != nil {
		return nil, err
	}
	if err := c.newChooser(); err != nil {
		return nil, err
	}
	p, err := c.chooser.Explained()
	if err != nil {
		return nil, err
	}
	c.plan = p
	if err := c.suspendJIT(); err != nil {
		return nil, err
	}
	result, err := catalog.Read(c.send(c.Statement.Class.Explain+" "+p.Statement(""), nil))
	if err != nil {
		return nil, err
	}
	if err := c.end(nil); err != nil {
		return nil, err
	}
	var output []string
	for _, row := range result.Rows {
		output = append(output, row[0])
	}
	return &explanation{header: result.Headers[0], lines: p.Explain(output)}, c.finish(nil)
}

// An explanation is the rows of EXPLAIN.
type explanation struct {
	header catalog.Header
	lines  []string
}

func (e *explanation) Columns() []string                     { return []string{e.header.Name} }
func (e *explanation) ColumnTypeDatabaseTypeName(int) string { return e.header.TypeName }
func (e *explanation) ColumnTypeScanType(int) reflect.Type   { return e.header.ScanType }
func (e *explanation) Close() error                          { return nil }

func (e *explanation) Next(dest []driver.Value) error {
	if len(e.lines) == 0 {
		return io.EOF
	}
	if dest[0] = e.lines[0]; e.header.TypeName != "TEXT" {
		dest[0] = []byte(e.lines[0]) // as the base driver returns json and xml
	}
	e.lines = e.lines[1:]
	return nil
}
