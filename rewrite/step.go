package rewrite

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A step is a CTE. Its columns are those that later steps and sets ask it for.
type step struct {
	name string
	// shared is set if the server is to compute the step once. Otherwise it expands it at each use.
	shared bool
	// sharedIfRepeated leaves it to the server, which expands a step that is read once.
	sharedIfRepeated bool
	distinct         bool
	source           input
	attrs            []query.Attr
	names            []string
	columns          []string
	sql              string // if set, the whole query
	// format, if set, writes the query around its select list.
	format func(list string) string
}

var unfitForName = regexp.MustCompile(`[^a-z0-9]+`)

// addStep makes a step of an input, and returns the input that reads the step.
func (w *writer) addStep(label string, shared bool, source input) input {
	if source.stored && source.where == nil { // it is one
		return source
	}
	return w.add(&step{shared: shared, source: source}, label)
}

// add names a step after a label, and returns the input that reads it.
func (w *writer) add(s *step, label string) input {
	s.name = w.stepName(label)
	if slices.ContainsFunc(w.steps, func(other *step) bool { return other.name == s.name }) || s.name == w.Prefix {
		s.name += fmt.Sprint("__", len(w.steps))
	}
	w.steps = append(w.steps, s)
	return input{rels: s.source.rels, from: []string{s.name}, locate: s.locate, stored: s.shared}
}

func (w *writer) stepName(label string) string {
	label = strings.Trim(unfitForName.ReplaceAllString(strings.ToLower(label), "_"), "_")
	return w.Prefix + label[:min(len(label), 40)]
}

func (s *step) locate(a query.Attr) string {
	i := slices.Index(s.attrs, a)
	if i < 0 {
		i = len(s.attrs)
		own := strings.TrimPrefix(a.Name, "\x00")
		name := own
		for n := 2; slices.Contains(s.names, name); n++ {
			name = fmt.Sprintf("%.14s_%d", own, n) // within 63 bytes
		}
		column := s.source.locate(a)
		if !strings.HasSuffix(column, "."+lex.Ident(name)) {
			column += " AS " + lex.Ident(name)
		}
		s.attrs, s.names, s.columns = append(s.attrs, a), append(s.names, name), append(s.columns, column)
	}
	return s.name + "." + lex.Ident(s.names[i])
}

func (w *writer) stepsSQL() (ctes []string) {
	for _, s := range w.steps {
		if s.name == "" { // a place that was kept, and not needed
			continue
		}
		as, sql := " AS NOT MATERIALIZED (\n  ", s.sql
		if s.shared {
			as = " AS MATERIALIZED (\n  "
		} else if s.sharedIfRepeated {
			as = " AS (\n  "
		}
		switch list := strings.Join(s.columns, ", "); {
		case sql != "":
		case s.format != nil:
			sql = s.format(cmp.Or(list, "NULL"))
		case s.distinct:
			sql = s.source.query("DISTINCT " + list)
		default:
			sql = s.source.query(list)
		}
		ctes = append(ctes, s.name+as+sql+"\n)")
	}
	return ctes
}
