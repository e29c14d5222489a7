// Package deal splits the rows of a flat query into sets on the client, and removes their duplicates.
//
// It compares Go values, so it is only for columns in which those agree when the
// server's do. Package rewrite knows which these are.
package deal

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"io"
	"slices"
	"sync"
)

// The limits of a Dealer. The first bounds the rows that the server sends in vain, and the second the memory.
const (
	MaxRows  = 1_000_000
	MaxBytes = 32 << 20
)

// ErrFull means that the result must be computed in another way.
var ErrFull = errors.New("resultdb: the result is too large to split on the client")

// None is the position of a column that a set does without.
const None = -1

// A Set tells how to take a set from the flat rows. It names columns by their position.
type Set struct {
	Columns []int
	// Key has the columns that tell its rows apart.
	Key []KeyColumn
	// Unique is set if no row can come twice.
	Unique bool
	// Present is false or NULL where the row is padding.
	Present int
	// Rank sorts the set. Without it the rows stay in the order in which they first come.
	Rank int
}

// A Dealer collects the sets, and then hands out their rows.
type Dealer struct {
	hands       []hand
	store       store
	key         []byte // of the row at hand
	rows, bytes int
}

// A hand is the rows of one set.
type hand struct {
	*Set
	rows  []entry
	index index
	next  int
}

type entry struct {
	at   place
	rank int32
}

// A statement's next result is about as large as its last, so it can use the same memory.
var freeDealers = sync.Pool{New: func() any { return new(Dealer) }}

// New returns a dealer with no rows yet. Close must follow, once.
func New(sets []Set) *Dealer {
	d := freeDealers.Get().(*Dealer)
	d.hands = slices.Grow(d.hands, len(sets))[:len(sets)]
	for i := range sets {
		d.hands[i].Set = &sets[i]
	}
	return d
}

// Deal adds a flat row, which the caller may then reuse. It returns ErrFull past a limit.
func (d *Dealer) Deal(flat []driver.Value) error {
	for i := range d.hands {
		if h := &d.hands[i]; h.Present == None || flat[h.Present] == true {
			d.add(h, flat)
		}
	}
	if d.rows++; d.rows > MaxRows || d.bytes > MaxBytes {
		return ErrFull
	}
	return nil
}

// add adds a set's part of a flat row, unless the set has that.
func (d *Dealer) add(h *hand, flat []driver.Value) {
	var rank int64
	if h.Rank != None {
		rank, _ = flat[h.Rank].(int64)
	}
	if !h.Unique {
		d.key = appendKey(d.key[:0], h.Key, flat)
		if row, found := h.index.number(d.key); found {
			if h.Rank != None { // a duplicate takes its first position
				h.rows[row].rank = min(h.rows[row].rank, int32(rank))
			}
			return
		}
		d.bytes += 2 * len(d.key) // the index leaves as much room again
	}
	at := d.store.add(len(h.Columns))
	h.rows, d.bytes = append(h.rows, entry{at, int32(rank)}), d.bytes+Overhead(len(h.Columns))
	row := d.store.row(at, len(h.Columns))
	for i, position := range h.Columns {
		switch v := flat[position].(type) {
		case []byte: // which the base driver will overwrite
			row[i], d.bytes = d.store.clone(v), d.bytes+len(v)
			continue
		case string:
			d.bytes += len(v)
		}
		row[i] = flat[position]
	}
}

// Overhead returns the bytes that a row takes beside its text: for each value an
// interface and what that points to, and for the row its entry and its slots in the index.
func Overhead(columns int) int { return 40*columns + 32 }

// Next reads the first len(dest) columns of a set's next row, or returns io.EOF. No flat row may follow.
func (d *Dealer) Next(set int, dest []driver.Value) error {
	h := &d.hands[set]
	if h.next == len(h.rows) {
		return io.EOF
	}
	if h.next == 0 && h.Rank != None {
		slices.SortFunc(h.rows, func(a, b entry) int { return cmp.Compare(a.rank, b.rank) })
	}
	copy(dest, d.store.row(h.rows[h.next].at, len(h.Columns)))
	h.next++
	return nil
}

// Close frees the rows.
func (d *Dealer) Close() {
	for i := range d.hands {
		h := &d.hands[i]
		h.index.reset()
		h.Set, h.rows, h.next = nil, h.rows[:0], 0
	}
	d.store.release()
	d.hands, d.rows, d.bytes = d.hands[:0], 0, 0
	freeDealers.Put(d)
}
