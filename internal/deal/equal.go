package deal

import (
	"bytes"
	"database/sql/driver"
	"hash/maphash"
	"math"
	"time"
)

// A Column is a column of a set.
type Column struct {
	Position int
	Ignore   Trailer
}

// A Trailer is what may follow a value's text without making it another value.
type Trailer int

// The trailers.
const (
	Nothing Trailer = iota
	Spaces          // of character(n): 'a' = 'a  '
	Zeros           // of numeric: 1 = 1.00
)

// trim returns a value's text without its trailer.
func trim[T string | []byte](text T, trailer Trailer) T {
	end := len(text)
	switch trailer {
	case Spaces:
		for end > 0 && text[end-1] == ' ' {
			end--
		}
	case Zeros:
		for point := range len(text) {
			if text[point] != '.' {
				continue
			}
			for text[end-1] == '0' {
				end--
			}
			if end == point+1 {
				end = point
			}
		}
	}
	return text[:end]
}

var seed = maphash.MakeSeed()

// hash sums up the set's part of a flat row.
func (s *Set) hash(flat []driver.Value) (sum uint64) {
	for _, c := range s.Columns {
		var part uint64
		switch v := flat[c.Position].(type) {
		case int64:
			part = maphash.Comparable(seed, v)
		case string:
			part = maphash.String(seed, trim(v, c.Ignore))
		case []byte:
			part = maphash.Bytes(seed, trim(v, c.Ignore))
		case time.Time:
			part = maphash.Comparable(seed, v.UnixMicro())
		case bool:
			part = maphash.Comparable(seed, v)
		}
		sum = 31*sum + part
	}
	return sum
}

// same reports whether a row of the set is its part of a flat row.
func (s *Set) same(row, flat []driver.Value) bool {
	for i, c := range s.Columns {
		if !equal(row[i], flat[c.Position], c.Ignore) {
			return false
		}
	}
	return true
}

func equal(a, b driver.Value, ignore Trailer) bool {
	switch a := a.(type) {
	case string:
		b, ok := b.(string)
		return ok && (a == b || trim(a, ignore) == trim(b, ignore))
	case []byte:
		b, ok := b.([]byte)
		return ok && bytes.Equal(trim(a, ignore), trim(b, ignore))
	case time.Time:
		b, ok := b.(time.Time)
		return ok && a.Equal(b)
	case float64: // only beside a key, where even NaN is the same value again
		b, ok := b.(float64)
		return ok && math.Float64bits(a) == math.Float64bits(b)
	}
	return a == b
}

// An index finds rows by their hashes. Unlike a map it needs no copy of a row as its key.
// A slot has half of a hash above the number of a row, counted from 1. It is never more than half full.
type index []uint64

// findOrAdd returns the row with a hash for which same is true. If there is none, it adds the next row.
func (x *index) findOrAdd(hash uint64, next int, same func(row int) bool) (row int, found bool) {
	if 2*next >= len(*x) {
		x.grow()
	}
	slots, half := *x, hash>>32
	for i := half; ; i++ {
		slot := &slots[i&uint64(len(slots)-1)]
		if *slot == 0 {
			*slot = half<<32 | uint64(next+1)
			return next, false
		}
		if row := int(uint32(*slot)) - 1; *slot>>32 == half && same(row) {
			return row, true
		}
	}
}

func (x *index) grow() {
	slots := make(index, max(8, 2*len(*x)))
	mask := uint64(len(slots) - 1)
	for _, slot := range *x {
		if slot == 0 {
			continue
		}
		i := slot >> 32
		for slots[i&mask] != 0 {
			i++
		}
		slots[i&mask] = slot
	}
	*x = slots
}
