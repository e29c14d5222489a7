package result

import (
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/resultdb-go/resultdb/internal/lru"
)

// database/sql gives a driver no way to attach anything to a *sql.Rows, but
// Rows.Columns hands out the driver's own slice. So a set's identity travels in
// that slice's spare capacity, behind a seal. The seal comes first, so whoever
// appends to the slice breaks it, and a copy lacks it: either gives an error,
// never a wrong name. No column name can equal it, as it holds a NUL.
const seal = "\x00resultdb"

var errNoIdentity = errors.New("resultdb: these rows do not name their relation: " +
	"use SELECT RESULTDB through the resultdb driver, and do not append to the slice from Rows.Columns")

// Encode returns the description in the form that Header takes.
func (d *Description) Encode() string {
	encoded, _ := json.Marshal(d) // a tree of strings and numbers always encodes
	return string(encoded)
}

// Header returns what driver.Rows.Columns is to return for set s of a result
// with the encoded description, after passing it through [Shown].
func (s *Set) Header(encoded string) []string {
	columns := make([]string, 0, len(s.Columns)+3)
	columns = append(append(columns, s.Columns...), seal, s.Name, encoded)
	return columns[:len(s.Columns)]
}

// revealed takes the seal's place in the header of a set whose hidden columns are wanted.
const revealed = "\x00revealed"

// Reveal makes the current set of rows, of which nothing has been read, show its hidden columns. The set then has no name.
func Reveal(rows *sql.Rows) error {
	spare, err := spareOf(rows)
	if err == nil {
		spare[0] = revealed
	}
	return err
}

// Shown returns a set's header, and names for its hidden columns if the reader has called [Reveal].
func (s *Set) Shown(header []string) []string {
	if s.Hidden == 0 || header[:cap(header)][len(header)] != revealed {
		return header
	}
	return append(slices.Clip(header), make([]string, s.Hidden)...)
}

// Name returns the name of the current set of rows.
func Name(rows *sql.Rows) (string, error) {
	name, _, err := identity(rows)
	return name, err
}

// decoded keeps the descriptions of the latest statements, by their encoding.
var decoded = struct {
	sync.Mutex
	*lru.Cache[string, *Description]
}{Cache: lru.New[string, *Description](4 << 20)}

// Current returns the description of the result that rows is reading, and the set that
// it is at. The calls of a statement share them, so they are read-only and can serve as keys.
func Current(rows *sql.Rows) (d *Description, set *Set, err error) {
	name, encoded, err := identity(rows)
	if err != nil {
		return nil, nil, err
	}
	decoded.Lock()
	defer decoded.Unlock()
	if d = decoded.Get(encoded); d == nil {
		if err := json.Unmarshal([]byte(encoded), &d); err != nil {
			return nil, nil, fmt.Errorf("resultdb: reading the result's description: %w", err)
		}
		decoded.Put(encoded, d, len(encoded))
	}
	for i := range d.Sets {
		if d.Sets[i].Name == name {
			return d, &d.Sets[i], nil
		}
	}
	return nil, nil, errNoIdentity
}

func identity(rows *sql.Rows) (name, encoded string, err error) {
	spare, err := spareOf(rows)
	if err != nil {
		return "", "", err
	}
	return spare[1], spare[2], nil
}

func spareOf(rows *sql.Rows) ([]string, error) {
	if rows == nil {
		return nil, errors.New("resultdb: rows is nil: check the error from Query first")
	}
	columns, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	spare := columns[len(columns):cap(columns)]
	if len(spare) != 3 || spare[0] != seal {
		return nil, errNoIdentity
	}
	return spare, nil
}
