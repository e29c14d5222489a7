package rewrite

import (
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// A branch is the rows that one tree yields for a set. An OR across collections gives a set several.
type branch struct {
	rows       input
	unrepeated bool
}

// yield notes the rows for the sets of the relations in j. With repeats, in may yield a row of j more than once.
func (w *writer) yield(in input, j *query.Join, repeats bool) {
	for _, set := range w.Sets {
		if j.Rels.Has(set.Rel) && w.selected.Has(set.Rel) {
			w.branches[set] = append(w.branches[set], branch{in.withoutPadding(set.Rel, j), !repeats && w.Unrepeated(set.Rel, j)})
		}
	}
}

// unite writes a set from the rows of all its branches.
func (w *writer) unite(set *query.Set, branches []branch) {
	if len(branches) == 1 {
		w.projectSet(set, branches[0].rows, false, branches[0].unrepeated)
		return
	}
	union := &step{source: branches[0].rows}
	rows := w.add(union, w.Relations[set.Rel].Alias+" in any branch")
	w.projectSet(set, rows, false, false)
	var selects []string
	for _, b := range branches {
		arm := &step{source: b.rows}
		for _, a := range union.attrs {
			arm.locate(a)
		}
		selects = append(selects, b.rows.query(strings.Join(arm.columns, ", ")))
	}
	union.sql = strings.Join(selects, "\n  UNION ALL ")
}

// withoutPadding returns those rows of a join that have a row of rel.
func (in input) withoutPadding(rel int, j *query.Join) input {
	if j.Padded().Has(rel) {
		return in.filtered(in.locate(query.Attr{Rel: rel, Name: query.Present}))
	}
	return in
}
