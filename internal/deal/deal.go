// Package deal splits the rows of a flat query into sets on the client, and removes their duplicates.
//
// It compares Go values, so it is only for columns in which those agree when the
// server's do. Package rewrite knows which these are.
package deal

import (
	"database/sql/driver"
	"errors"
	"io"
	"slices"
	"sync"
)

// The limits of a Dealer. The first bounds the rows that the server sends in vain, and the second the memory.
const (
	MaxRows  = 1_000_000
	MaxBytes = 64 << 20
)

// ErrFull means that the result must be computed in another way.
var ErrFull = errors.New("resultdb: the result is too large to split on the client")

// A Set tells how to take a set from the flat rows. It names columns by their position.
type Set struct {
	Columns []int
	// Key has the columns that tell its rows apart.
	Key []KeyColumn
	// Unique is set if no row can come twice.
	Unique bool
	// Present, unless it is -1, is false or NULL where the row is padding.
	Present int
	// Order sorts the set. Without it the rows stay in the order in which they first come.
	Order []Sort
}

// A Dealer collects the sets, and then hands out their rows.
type Dealer struct {
	hands       []hand
	store       store
	key         []byte         // of the row at hand
	terms       []driver.Value // likewise
	rows, bytes int
}

// A hand is the rows of one set. Each has its columns, and then its value for each term of the order.
type hand struct {
	*Set
	rows  []place
	index index
	next  int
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
		if h := &d.hands[i]; h.Present < 0 || flat[h.Present] == true {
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
	if !h.Unique {
		d.key = appendKey(d.key[:0], h.Key, flat)
		if n, found := h.index.number(d.key); found {
			if h.Order != nil {
				d.moveUp(h, h.rows[n], flat)
			}
			return
		}
		d.bytes += 2 * len(d.key) // the index leaves as much room again
	}
	at := d.store.add(h.width())
	h.rows, d.bytes = append(h.rows, at), d.bytes+Overhead(h.width())
	row := d.store.row(at, h.width())
	for i, position := range h.Columns {
		row[i] = d.keep(flat[position])
	}
	for i, term := range h.Order {
		row[len(h.Columns)+i] = d.keep(flat[term.Position])
	}
}

// moveUp gives a row the place of a duplicate, if that comes first.
func (d *Dealer) moveUp(h *hand, row place, duplicate []driver.Value) {
	d.terms = d.terms[:0]
	for _, term := range h.Order {
		d.terms = append(d.terms, duplicate[term.Position])
	}
	if own := d.termsOf(h, row); compare(h.Order, d.terms, own) < 0 {
		for i, value := range d.terms {
			own[i] = d.keep(value)
		}
	}
}

func (h *hand) width() int { return len(h.Columns) + len(h.Order) }

func (d *Dealer) termsOf(h *hand, row place) []driver.Value {
	return d.store.row(row, h.width())[len(h.Columns):]
}

// keep counts a value's text, and returns the value in a form that outlasts its flat row.
func (d *Dealer) keep(value driver.Value) driver.Value {
	switch text := value.(type) {
	case []byte: // which the base driver will overwrite
		d.bytes += len(text)
		return d.store.clone(text)
	case string:
		d.bytes += len(text)
	}
	return value
}

// Overhead returns the bytes that a row takes beside its text: for each value an
// interface and what that points to, and for the row its place and its slots in the index.
func Overhead(columns int) int { return 40*columns + 32 }

// Next reads the first len(dest) columns of a set's next row, or returns io.EOF. No flat row may follow.
func (d *Dealer) Next(set int, dest []driver.Value) error {
	h := &d.hands[set]
	if h.next == len(h.rows) {
		return io.EOF
	}
	if h.next == 0 && h.Order != nil {
		slices.SortFunc(h.rows, func(a, b place) int { return compare(h.Order, d.termsOf(h, a), d.termsOf(h, b)) })
	}
	copy(dest, d.store.row(h.rows[h.next], len(h.Columns)))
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
	clear(d.terms[:cap(d.terms)])
	d.hands, d.rows, d.bytes = d.hands[:0], 0, 0
	freeDealers.Put(d)
}
