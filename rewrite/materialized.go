package rewrite

import (
	"regexp"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// blankedKeyword matches the gap that RESULTDB leaves.
var blankedKeyword = regexp.MustCompile(`^(?i:(select)) +`)

// materialized is the paper's method 2: compute the flat result once, and take
// each set from it. That is the definition itself, so it is right for every statement.
//
//	WITH flat AS MATERIALIZED (SELECT p.name, l.name FROM …)
//	SELECT DISTINCT c1 FROM flat
//	SELECT DISTINCT c2 FROM flat
func materialized(w *writer) (obstacle string) {
	w.plan.Strategy, w.written = plan.Materialized, w.From.Rels
	w.outline(0, "join of "+w.aliases(w.From.Rels)+", computed once")

	columns := plan.ColumnNames(len(w.Outputs))
	flat := w.Prefix + "flat"
	w.steps = append(w.steps, &step{name: flat + "(" + strings.Join(columns, ", ") + ")", shared: true, sql: w.wide()})

	for _, set := range w.Sets {
		in := input{from: []string{flat}, stored: true}
		if set.Present >= 0 {
			in = in.filtered(columns[set.Present])
		}
		w.writeSet(set, in, !w.multiplied() && w.Unrepeated(set.Rel, w.From), func(item query.Item) string { return columns[item.Wide] })
	}
	w.plan.TypeSource = flat
	return ""
}

// wide returns the flat query with all the columns that the sets need.
func (w *writer) wide() string { return blankedKeyword.ReplaceAllString(w.Wide, "$1 ") }

// multiplied reports whether one row of the join may give different flat rows.
func (w *writer) multiplied() bool {
	return w.HasVolatileExprs || slices.ContainsFunc(w.Sets, (*query.Set).ReturnsSet)
}
