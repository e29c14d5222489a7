package main

import (
	"database/sql"
	"hash/maphash"
)

// A summary stands for a result when contenders are compared.
type summary struct {
	// rows and bytes count what the caller was given, with the values as text.
	rows, bytes int
	// hash sums the hashes of all rows of all sets, so their order is free but a repeat shows.
	hash uint64
}

func (s *summary) add(other summary) {
	s.rows, s.bytes, s.hash = s.rows+other.rows, s.bytes+other.bytes, s.hash+other.hash
}

var seed = maphash.MakeSeed()

func hashRow(set int, row []sql.RawBytes) uint64 {
	var h maphash.Hash
	h.SetSeed(seed)
	_ = h.WriteByte(byte(set)) // a hash takes any input
	for _, value := range row {
		_, _ = h.Write(value)
		if value == nil {
			_ = h.WriteByte(1)
		}
		_ = h.WriteByte(0)
	}
	return h.Sum64()
}

// scan runs q and calls visit for each row of each set. It reuses the row.
func scan[T any](q query, visit func(set int, row []T)) error {
	rows, err := q()
	if err != nil {
		return err
	}
	defer rows.Close()
	for set := 0; set == 0 || rows.NextResultSet(); set++ {
		columns, err := rows.Columns()
		if err != nil {
			return err
		}
		row, targets := make([]T, len(columns)), make([]any, len(columns))
		for i := range row {
			targets[i] = &row[i]
		}
		for rows.Next() {
			if err := rows.Scan(targets...); err != nil {
				return err
			}
			visit(set, row)
		}
	}
	return rows.Err()
}

// drain scans every value, and keeps none.
func (q query) drain() error { return scan(q, func(int, []any) {}) }

// summarize sums up the sets as they come.
func (q query) summarize() (s summary, err error) {
	err = scan(q, func(set int, row []sql.RawBytes) { s.add(summary{1, size(row), hashRow(set, row)}) })
	return s, err
}

// summarizeFlat applies the definition of RESULTDB to a flat result: it cuts each row into
// sets of the given widths, and drops repeats and an outer join's padding. No set may
// start with a column that can be NULL.
func (q query) summarizeFlat(widths []int) (s summary, err error) {
	seen := map[uint64]bool{}
	err = scan(q, func(_ int, row []sql.RawBytes) {
		s.add(summary{rows: 1, bytes: size(row)})
		for set, width := range widths {
			if hash := hashRow(set, row[:width]); row[0] != nil && !seen[hash] {
				seen[hash] = true
				s.hash += hash
			}
			row = row[width:]
		}
	})
	return s, err
}

func size(row []sql.RawBytes) (bytes int) {
	for _, value := range row {
		bytes += len(value)
	}
	return bytes
}
