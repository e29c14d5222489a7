package display

import (
	"fmt"
	"io"
	"strings"
)

const (
	// alignedRows is how many rows decide the columns' widths. The rest are streamed.
	alignedRows = 10_000
	// maxPadding keeps one long value from blowing up every other row.
	maxPadding = 120
)

// writePlan writes the output of EXPLAIN, which has a layout of its own.
func writePlan(w io.Writer, s *set) error {
	for row := range s.rows() {
		fmt.Fprintln(w, EscapeLines(string(row[0].text)))
	}
	return s.err
}

// writeRecords writes each row as a list of names and values.
func writeRecords(w io.Writer, s *set) error {
	if s.name != "" {
		fmt.Fprintln(w, Escape(s.name))
	}
	width := 0
	for _, c := range s.columns {
		width = max(width, Width(Escape(c.name)))
	}
	for row := range s.rows() {
		if _, err := fmt.Fprintf(w, "-[ RECORD %d ]-\n", s.size.Rows); err != nil {
			return err
		}
		for i, c := range row {
			name := Escape(s.columns[i].name)
			fmt.Fprintf(w, "%s%s | %s\n", name, strings.Repeat(" ", width-Width(name)), Escape(c.String()))
		}
	}
	if s.err != nil {
		return s.err
	}
	_, err := fmt.Fprintf(w, "(%v)\n", s.size)
	return err
}

func writeTable(w io.Writer, s *set) error {
	t := Table{Title: s.name}
	for _, c := range s.columns {
		t.Columns = append(t.Columns, Column{Name: c.name, Right: isNumber(c.typeName)})
	}
	for row := range s.rows() {
		texts := make([]string, len(row))
		for i, c := range row {
			texts[i] = c.String()
		}
		if t.Add(texts...); len(t.rows) == alignedRows {
			if err := t.Flush(w); err != nil {
				return err
			}
		}
	}
	if s.err != nil {
		return s.err
	}
	if err := t.Flush(w); err != nil {
		return err
	}
	_, err := fmt.Fprintf(w, "(%v)\n", s.size)
	return err
}

// A Table aligns rows of text under a heading.
type Table struct {
	Title   string
	Columns []Column

	rows   [][]string // escaped, and not yet written
	widths []int      // nil until the heading is written
}

// A Column is a column of a [Table].
type Column struct {
	Name  string
	Right bool // aligns it as numbers are
}

// Add adds a row, which the table keeps.
func (t *Table) Add(row ...string) {
	for i, text := range row {
		row[i] = Escape(text)
	}
	t.rows = append(t.rows, row)
}

// Flush writes the rows added so far. The first call fixes the widths.
func (t *Table) Flush(w io.Writer) error {
	if t.widths == nil {
		if err := t.writeHeading(w); err != nil {
			return err
		}
	}
	for _, row := range t.rows {
		if _, err := io.WriteString(w, t.line(row)); err != nil {
			return err
		}
	}
	t.rows = t.rows[:0]
	return nil
}

func (t *Table) writeHeading(w io.Writer) error {
	var names, rules []string
	for i, c := range t.Columns {
		names = append(names, Escape(c.Name))
		width := Width(names[i])
		for _, row := range t.rows {
			width = max(width, min(Width(row[i]), maxPadding))
		}
		t.widths, rules = append(t.widths, width), append(rules, strings.Repeat("-", width+2))
	}
	heading := t.line(names) + strings.Join(rules, "+") + "\n"
	if t.Title != "" {
		heading = Escape(t.Title) + "\n" + heading
	}
	_, err := io.WriteString(w, heading)
	return err
}

func (t *Table) line(row []string) string {
	cells := make([]string, len(row))
	for i, text := range row {
		switch padding := strings.Repeat(" ", max(0, t.widths[i]-Width(text))); {
		case t.Columns[i].Right:
			cells[i] = padding + text
		case i < len(row)-1:
			cells[i] = text + padding
		default:
			cells[i] = text
		}
	}
	return " " + strings.Join(cells, " | ") + "\n"
}
