package multirows

import (
	"database/sql"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
)

// A Description tells what the sets of a result are, and what joins them.
type Description struct {
	// Relations has one element for each set, in the sets' order.
	Relations []Relation
	// Predicates is empty without PRESERVING.
	Predicates []Predicate
}

// A Relation describes one set.
type Relation struct {
	Name  string // as resultdb.RelationName gives it
	Alias string // what the statement calls it
	// Columns names the set's columns. The first Selected of them come from the
	// select list, and PRESERVING added the others.
	Columns  []string
	Selected int
	// Key has the indexes in Columns of the primary key, unless the set lacks a part of it.
	Key []int
}

// A Predicate is a condition over several relations.
type Predicate struct {
	SQL     string   // for people to read
	Columns []Column // those that it reads
}

// A Column is Relations[Relation].Columns[Index] of a [Description].
type Column struct {
	Relation, Index int
}

// Describe returns the description of the result of SELECT RESULTDB. It reads no
// rows, and works at any set until rows is closed.
func Describe(rows *sql.Rows) (*Description, error) {
	internal, _, err := result.Current(rows)
	if err != nil {
		return nil, err
	}
	var d Description
	for _, set := range internal.Sets {
		d.Relations = append(d.Relations, Relation{set.Name, set.Alias, slices.Clone(set.Columns), set.Selected, slices.Clone(set.Key)})
	}
	for _, p := range internal.Predicates {
		predicate := Predicate{SQL: p.SQL}
		for _, c := range p.Columns {
			predicate.Columns = append(predicate.Columns, Column{c.Set, c.Index})
		}
		d.Predicates = append(d.Predicates, predicate)
	}
	return &d, nil
}
