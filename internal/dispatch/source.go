package dispatch

import (
	"bytes"
	"cmp"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/resultdb-go/resultdb/internal/planner"
)

// A source yields the rows of a result, set after set.
type source interface {
	// next reads the first len(dest) columns of a set's next row. At the set's end it
	// returns io.EOF, as often as it is asked, and only then may the next set be asked for.
	next(set int, dest []driver.Value) error
	close() error
}

// A stream is the rows of one statement. The base driver's must be closed exactly once.
type stream struct {
	rows driver.Rows // nil at the end
	row  []driver.Value
}

// read reads the next row, and closes the rows at their end.
func (s *stream) read() error {
	if s.rows == nil {
		return io.EOF
	}
	err := s.rows.Next(s.row)
	if isEnd(err) {
		if err := s.close(); err != nil {
			return err
		}
	}
	return err
}

func (s *stream) close() error {
	rows := s.rows
	if s.rows = nil; rows == nil {
		return nil
	}
	return rows.Close()
}

func isEnd(err error) bool {
	return err == io.EOF //nolint:errorlint // a wrapped EOF is a broken connection
}

// A union is the source for a plan that is one statement, whose rows are tagged with their set.
type union struct {
	stream
	slots [][]int
	sets  int
	// pending is set if the stream's row has not been delivered. It belongs to set.
	pending bool
	set     int
}

// openUnion sends the plan's one statement. It returns errStale if its guard fails.
func (c *call) openUnion(sql string, stmt prepared) (source, error) {
	rows, err := c.send(sql, stmt)
	if err != nil {
		return nil, err
	}
	c.answered = true
	return newSource(c.plan, rows)
}

// errOutgrown says that a plan has stopped at a checkpoint.
var errOutgrown = errors.New("resultdb: the plan does not suit the arguments")

// newSource returns the source for the rows of a plan's one statement. It returns errStale if they lack their header.
func newSource(p *planner.Plan, rows driver.Rows) (source, error) {
	s := stream{rows, make([]driver.Value, p.Width)}
	err := s.read()
	switch {
	case isEnd(err):
		return nil, errStale
	case err == nil && p.Deal != nil:
		return s.deal(p.Deal)
	case err == nil && p.Checkpoints != nil && s.row[0] == int64(-1):
		err = cmp.Or(s.close(), errOutgrown)
	case err == nil && !isHeader(s.row):
		err = outOfOrder("a row before the header")
	case err == nil:
		// Like the flat query, it fails at once if it cannot yield a first row.
		u := &union{stream: s, slots: p.Slots, sets: len(p.Sets)}
		if err = u.readAhead(); err == nil {
			return u, nil
		}
		s = u.stream
	}
	_ = s.close() // the first error is the cause
	return nil, err
}

func isHeader(row []driver.Value) bool {
	return !slices.ContainsFunc(row, func(v driver.Value) bool { return v != nil })
}

func outOfOrder(what string) error {
	return fmt.Errorf("resultdb: the server sent %s: please report this, and use the distinct strategy meanwhile", what)
}

func (u *union) next(set int, dest []driver.Value) error {
	if !u.pending {
		if err := u.readAhead(); err != nil {
			return err
		}
	}
	if !u.pending || u.set != set {
		return io.EOF
	}
	for i, slot := range u.slots[set][:len(dest)] {
		dest[i] = u.row[slot]
	}
	u.pending = false
	return nil
}

// readAhead makes the next row pending, if there is one.
func (u *union) readAhead() error {
	if err := u.read(); isEnd(err) {
		return nil
	} else if err != nil {
		return err
	}
	tag, ok := u.row[0].(int64)
	if !ok || tag < int64(u.set) || tag >= int64(u.sets) {
		return outOfOrder(fmt.Sprintf("a row of set %v after one of set %d", u.row[0], u.set))
	}
	u.set, u.pending = int(tag), true
	return nil
}

// A buffer is a source in memory, with the rows that are left of each set.
type buffer [][][]driver.Value

// readWhole reads and closes a source whose sets have a column for each slot.
func readWhole(s source, slots [][]int) (source, error) {
	b := make(buffer, len(slots))
	for set := 0; set < len(b); {
		row := make([]driver.Value, len(slots[set]))
		if err := s.next(set, row); isEnd(err) {
			set++
			continue
		} else if err != nil {
			_ = s.close() // the first error is the cause
			return nil, err
		}
		for i, value := range row {
			if borrowed, ok := value.([]byte); ok {
				row[i] = bytes.Clone(borrowed)
			}
		}
		b[set] = append(b[set], row)
	}
	return b, s.close()
}

func (b buffer) next(set int, dest []driver.Value) error {
	if len(b[set]) == 0 {
		return io.EOF
	}
	copy(dest, b[set][0])
	b[set] = b[set][1:]
	return nil
}

func (b buffer) close() error { return nil }
