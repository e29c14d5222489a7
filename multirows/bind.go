package multirows

import (
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/multirows/internal/convert"
)

// A column is a column of a result, in search of a field.
type column struct {
	name     string
	relation string // empty in an ordinary query
	typ      convert.Type
	// index is its place in a set or, for Query, in the select list.
	index int
	// added is set if the flat query lacks it, as one that PRESERVING adds. It then needs no field.
	added bool
}

func (c column) String() string {
	if c.relation == "" {
		return fmt.Sprintf("column %q", c.name)
	}
	return fmt.Sprintf("column %q of %q", c.name, c.relation)
}

// conversion returns what stores the column's values in f.
func (c column) conversion(f field) (convert.Func, error) {
	if f.json {
		return convert.For(f.typ, convert.JSON)
	}
	return convert.For(f.typ, c.typ)
}

// takes reports whether f is the column's, if it has its name. A field that could
// stand for a relation is so only for a selected column that can fill it, so
// Author *Author is not for the integer posts.author.
func (c column) takes(f field) bool {
	if !holdsRows(f.typ) {
		return true
	}
	_, err := c.conversion(f)
	return err == nil && !c.added
}

// candidates returns the fields that could take the column under a name, strongest claim first.
// The name "a.b" also finds field b of the struct in field a.
func (c column) candidates(fields []field, name string) []field {
	found := filter(fields, func(f field) bool { return f.matches(name) && c.takes(f) })
	prefix, rest, dotted := strings.Cut(name, ".")
	if found != nil || !dotted {
		return found
	}
	for _, outer := range fields {
		if outer.matches(prefix) && structOf(outer.typ) != nil {
			found = append(found, c.candidates(filter(outer.inner(), func(f field) bool { return !f.overruled || outer.overruled }), rest)...)
		}
	}
	return found
}

// A binding sends a column to a field.
type binding struct {
	field
	column column
	store  convert.Func
	// unlessNull, if any, lists the bindings behind the same pointer, which stays nil while all of them get NULL.
	unlessNull []int
}

// A shape tells how rows of one type are filled.
type shape struct {
	typ      reflect.Type
	relation string // for errors
	bindings []binding
	// spread is set for a []any with an element for each column.
	spread bool
}

func (s *shape) binds(c column) bool {
	return slices.ContainsFunc(s.bindings, func(b binding) bool { return b.column.index == c.index })
}

// fills reports whether a column goes to f, or to a field within it.
func (s *shape) fills(f field) bool {
	return slices.ContainsFunc(s.bindings, func(b binding) bool { return b.is(f) || b.within(f.path) })
}

// bindTo sends a column to f.
func (s *shape) bindTo(c column, f field, m *misfits) {
	store, err := c.conversion(f)
	if err != nil {
		m.cannotHold(f, c, err)
	}
	s.bindings = append(s.bindings, binding{field: f, column: c, store: store})
}

// bindBest sends a column to the strongest of its candidates, if it has any.
func (s *shape) bindBest(c column, candidates []field, m *misfits) {
	if len(candidates) == 0 {
		return
	}
	// Between equals, a struct or a slice can still stand for a relation.
	best := filter(candidates, func(f field) bool { return f.compare(candidates[0]) == 0 })
	if plain := filter(best, func(f field) bool { return !holdsRows(f.typ) }); plain != nil {
		best = plain
	}
	if len(best) > 1 {
		m.addf("both %s and %s match %s: tell them apart with db tags", best[0].label, best[1].label, c)
	}
	if rival := slices.IndexFunc(s.bindings, func(b binding) bool { return b.is(best[0]) }); rival >= 0 {
		if c.added {
			return
		}
		m.addf("two columns match %s, %s and %s: rename one with AS", best[0].label, s.bindings[rival].column, c)
	}
	s.bindTo(c, best[0], m)
}

// bindValues sends columns to a row that is no struct: a []any, or a single value.
func (s *shape) bindValues(label string, columns []column, m *misfits) {
	if s.spread = s.typ == anysType; !s.spread && len(columns) != 1 {
		var names []string
		for _, c := range columns {
			names = append(names, c.name)
			s.bindings = append(s.bindings, binding{column: c}) // or it would be reported again
		}
		m.addf("%s holds one column, but %d are selected, %q: use a struct or []any", label, len(columns), names)
		return
	}
	for i, c := range columns {
		if s.spread {
			s.bindTo(c, field{typ: anyType, path: []int{i}, label: "[]any"}, m)
		} else {
			s.bindTo(c, field{typ: s.typ, label: label}, m)
		}
	}
}

// noField adds that a selected column has no place among the fields of struct t.
func (m *misfits) noField(c column, t reflect.Type, otherwise string) {
	for _, f := range fieldsOf(t) {
		// A lone struct of that name is more likely meant for the relation that the column refers to.
		if _, err := c.conversion(f); f.matches(c.name) && !f.overruled && err != nil && (isList(f.typ) || !strings.HasPrefix(c.typ.Name, "INT")) {
			m.cannotHold(f, c, err)
			return
		}
	}
	m.addf("%s has no field in %s: add an exported field tagged `db:%q`, or %s", c, typeName(t), c.name, otherwise)
}

func (m *misfits) cannotHold(f field, c column, remedy error) {
	m.addf("%s cannot go to %s of type %s: %v", c, f.label, f.typ, remedy)
}
