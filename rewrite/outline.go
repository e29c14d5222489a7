package rewrite

import (
	"strings"

	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/query"
)

// outline adds a line to the join tree that EXPLAIN shows.
func (w *writer) outline(depth int, line string) {
	w.plan.Outline = append(w.plan.Outline, strings.Repeat("  ", depth)+line)
}

// outlineFold adds the lines for a fold and all below it.
func (w *writer) outlineFold(t *optimize.Tree, f *optimize.Fold, depth int) {
	line := w.aliases(f.Join.Rels)
	if f.Join.Rels.Len() > 1 {
		line = "fold of " + line
	}
	switch {
	case f.Down == optimize.Lateral:
		line += " (optional, for each parent row)"
	case f == t.Root && depth > 0:
		line += " (optional)" + describeOn(f.On)
	default:
		line += describeOn(f.On)
	}
	if f.Descent == optimize.Keys || f.Down == optimize.Keys {
		line += ", by an array of keys"
	}
	if f == t.Root && t.Descent != nil {
		line += ", descending first"
	}
	w.outline(depth, line)
	for _, child := range t.Children(f) {
		w.outlineFold(t, child, depth+1)
	}
	for _, below := range f.Below {
		w.outlineFold(below, below.Root, depth+1)
	}
}

func describeOn(conds []*query.Cond) string {
	var texts []string
	for _, cond := range conds {
		texts = append(texts, strings.Trim(query.Excerpt(cond.Text), "`"))
	}
	if texts == nil {
		return ""
	}
	return " on " + strings.Join(texts, " AND ")
}
