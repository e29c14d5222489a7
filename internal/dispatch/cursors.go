package dispatch

import (
	"database/sql/driver"
	"fmt"

	"github.com/resultdb-go/resultdb/internal/catalog"
)

// cursors is the source for a plan with a statement for each set, in a transaction of the driver's own.
//
// Its snapshot does not hide all that can happen while the caller reads a set: a table can
// gain a child, and a role lose a right. So all the statements start before the first row, as cursors.
type cursors struct {
	stream
	call    *call
	fetched int // the number of sets that have been asked for
}

func (c *call) openCursors() (source, error) {
	if err := c.end(nil); err != nil {
		return nil, err
	}
	if err := c.begin("BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL cursor_tuple_fraction = 1"); err != nil {
		return nil, err
	}
	for set, sql := range c.plan.Statements() {
		if _, err := catalog.Read(c.send(fmt.Sprint("DECLARE ", cursorName(set), " NO SCROLL CURSOR FOR ", sql), nil)); err != nil {
			return nil, err
		}
	}
	// This also shows a table that was rewritten between the snapshot and the lock, and so would look empty.
	if _, err := c.verify(); err != nil {
		return nil, err
	}
	s := &cursors{call: c}
	return s, s.fetch()
}

func cursorName(set int) string { return fmt.Sprint("resultdb_set", set+1) }

func (s *cursors) fetch() (err error) {
	c, set := s.call, s.fetched
	s.fetched++
	s.row = make([]driver.Value, len(c.plan.Slots[set]))
	s.rows, err = c.conn.base.Query(c.ctx, "FETCH ALL "+cursorName(set), nil)
	return err
}

func (s *cursors) next(set int, dest []driver.Value) error {
	if set == s.fetched {
		if err := s.fetch(); err != nil {
			return err
		}
	}
	err := s.read()
	copy(dest, s.row)
	return err
}
