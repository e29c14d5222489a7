package multirows

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/convert"
)

// This file matches types with the sets of rows that the caller has queried.

func columnsOf(set *result.Set) []column {
	columns := make([]column, len(set.Columns))
	for i, name := range set.Columns {
		columns[i] = column{name, set.Name, convert.Type{Name: set.Types[i], Array: result.MayBeArray(set.Types[i])}, i, i >= set.Selected}
	}
	return columns
}

// shapeFor sends the columns of a set to the places that rows of type t have for them.
// Whether each has one is left to [covered], since several types may share the work.
// A field that names one of the relations is the last to take a column.
func shapeFor(t reflect.Type, set *result.Set, relations []result.Set, m *misfits) *shape {
	s := &shape{typ: rowType(t), relation: set.Name}
	columns := columnsOf(set)
	if structOf(t) == nil {
		s.bindValues(t.String(), columns[:set.Selected], m)
		return s
	}
	lastResort := func(f field) bool { return f.overruled || holdsRows(f.typ) && setsNamed(f, relations) != nil }
	fields := fieldsOf(s.typ)
	preferred := filter(fields, func(f field) bool { return !lastResort(f) || !f.overruled && structOf(f.typ) != nil })
	for _, c := range columns[:set.Selected] {
		s.bindBest(c, c.candidates(preferred, c.name), m)
	}
	for _, c := range columns[:set.Selected] {
		if !s.binds(c) {
			s.bindBest(c, c.candidates(fields, c.name), m)
		}
	}
	for _, c := range columns[set.Selected:] {
		s.bindBest(c, c.candidates(preferred, c.name), m)
	}
	return s
}

// covered checks that each selected column of set goes to one of the shapes, of which there is at least one.
func covered(set *result.Set, m *misfits, shapes ...*shape) {
	for _, c := range columnsOf(set)[:set.Selected] {
		if !slices.ContainsFunc(shapes, func(s *shape) bool { return s.binds(c) }) {
			m.noField(c, structOf(shapes[0].typ), "do not select it")
		}
	}
}

// relationFields returns the fields of struct t that hold rows, each with the set that
// it names by its name or its alias. It passes over those that own, if any, fills.
func relationFields(t reflect.Type, own *shape, sets []result.Set, m *misfits) (fields []field, setOf []int) {
	all := filter(fieldsOf(t), func(f field) bool { return holdsRows(f.typ) })
	for _, f := range all {
		// A field has two entries if its gorm or bun tag renames it.
		names := filter(all, f.is)
		if slices.ContainsFunc(fields, f.is) || own != nil && own.fills(f) ||
			slices.ContainsFunc(all, func(g field) bool { return len(g.path) < len(f.path) && fold(g.name) == fold(f.name) }) {
			continue
		}
		switch named := setsNamed(f, sets); {
		case len(named) == 1:
			fields, setOf = append(fields, f), append(setOf, named[0])
		case len(named) > 1:
			m.addf("%s matches both %s and %s: give one another alias, and tag the field with it",
				f.label, relationName(sets[named[0]].Name, sets[named[0]].Alias), relationName(sets[named[1]].Name, sets[named[1]].Alias))
		case f.overruled || f.shadowed || slices.ContainsFunc(names, func(g field) bool { return setsNamed(g, sets) != nil }):
		default:
			var known []string
			for _, set := range sets {
				known = append(known, relationName(set.Name, set.Alias))
			}
			m.addf("%s names the relation %q, but the result has only %s: tag the field with one of those, or with `db:\"-\"`",
				f.label, f.name, strings.Join(known, ", "))
		}
	}
	return fields, setOf
}

func setsNamed(f field, sets []result.Set) (named []int) {
	for i, set := range sets {
		if f.matches(set.Name) || f.matches(set.Alias) {
			named = append(named, i)
		}
	}
	return named
}

func relationName(name, alias string) string {
	if name == "" || alias == "" || alias == name {
		return fmt.Sprintf("%q", max(name, alias))
	}
	return fmt.Sprintf("%q (alias %q)", name, alias)
}
