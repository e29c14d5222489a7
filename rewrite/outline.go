package rewrite

import (
	"cmp"
	"strings"

	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/query"
)

// outline adds a line to the join tree that EXPLAIN shows.
func (w *writer) outline(depth int, line string) {
	w.plan.Outline = append(w.plan.Outline, strings.Repeat("  ", depth)+line)
}

// reached tells how a descent finds a fold's rows.
var reached = map[optimize.Form]string{
	optimize.Keys: ", by an array of keys", optimize.Lookup: ", by a lookup for each key", optimize.Scan: ", by a scan",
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
	line += reached[cmp.Or(f.Descent, f.Down)]
	w.outline(depth, line)
	for _, child := range f.Children {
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
