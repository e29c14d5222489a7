package display

import (
	"bufio"
	"cmp"
	"database/sql"
	"fmt"
	"io"
)

// A Format is a way to write sets.
type Format int

// The formats.
const (
	Aligned  Format = iota // a table for each set
	Expanded               // a line for each value, for wide rows
	JSON                   // one object, with an array of rows for each set
)

// A Printer writes the results of the statements of a script.
type Printer struct {
	out    *bufio.Writer
	format Format
	keys   []string // of the JSON object so far

	started    bool
	afterCount bool
}

// NewPrinter returns a printer that writes to w.
func NewPrinter(w io.Writer, format Format) *Printer {
	return &Printer{out: bufio.NewWriter(w), format: format}
}

// Print streams the sets of rows, closes rows, and returns their size.
func (p *Printer) Print(rows *sql.Rows) (Size, error) {
	return eachSet(rows, func(s *set) error {
		err := p.write(s)
		p.started, p.afterCount = true, false
		return cmp.Or(err, p.out.Flush())
	})
}

func (p *Printer) write(s *set) error {
	if p.format == JSON {
		return p.writeMember(s)
	}
	if p.started {
		fmt.Fprintln(p.out)
	}
	switch {
	case s.name == "" && len(s.columns) == 1 && s.columns[0].name == "QUERY PLAN":
		return writePlan(p.out, s)
	case p.format == Expanded:
		return writeRecords(p.out, s)
	}
	return writeTable(p.out, s)
}

// Count writes a line such as UPDATE 3. JSON has no place for it.
func (p *Printer) Count(line string) error {
	if p.started && !p.afterCount {
		fmt.Fprintln(p.out)
	}
	p.started, p.afterCount = true, true
	fmt.Fprintln(p.out, line)
	return p.out.Flush()
}

// Finish ends the output of a script that succeeded. Without it the JSON
// object stays open, so that no reader takes a part for the whole result.
func (p *Printer) Finish() error {
	switch {
	case p.format == JSON && p.started:
		fmt.Fprintln(p.out, "\n}")
	case p.format == JSON:
		fmt.Fprintln(p.out, "{}")
	case !p.started:
		fmt.Fprintln(p.out, "OK")
	}
	return p.out.Flush()
}
