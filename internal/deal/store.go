package deal

import (
	"database/sql/driver"
	"slices"
	"sync"
)

// A store holds rows in pages, which are used again from call to call. Growing
// slices would double the garbage that the base driver makes for the same rows.
type store struct {
	pages []*page
	used  int    // of the last page
	text  []byte // whose spare capacity is for the next copies
}

// pageSize is more than the columns and sort terms that a row can have.
const pageSize = 2048

type page [pageSize]driver.Value

var freePages = sync.Pool{New: func() any { return new(page) }}

// A place tells where a row starts, counted through all pages.
type place uint32

// add makes room for a row.
func (s *store) add(columns int) place {
	if len(s.pages) == 0 || s.used+columns >= pageSize {
		s.pages, s.used = append(s.pages, freePages.Get().(*page)), 0
	}
	s.used += columns
	return place((len(s.pages)-1)*pageSize + s.used - columns)
}

func (s *store) row(at place, columns int) []driver.Value {
	return s.pages[at/pageSize][at%pageSize:][:columns]
}

// clone copies a value's bytes. Short ones share an allocation.
func (s *store) clone(value []byte) []byte {
	if s.text == nil || len(value) > cap(s.text)-len(s.text) {
		s.text = make([]byte, 0, max(len(value), 1024))
	}
	start := len(s.text)
	s.text = append(s.text, value...)
	return slices.Clip(s.text[start:])
}

// release gives up all rows.
func (s *store) release() {
	for i, p := range s.pages {
		if i == len(s.pages)-1 {
			clear(p[:s.used])
		} else {
			clear(p[:])
		}
		freePages.Put(p)
	}
	clear(s.pages)
	s.pages, s.text = s.pages[:0], nil
}
