package rewrite

import "github.com/resultdb-go/resultdb/internal/query"

// distinct is the paper's method 1: compute the whole join again for each set.
// The sets share nothing, so each can be a statement of its own.
//
//	SELECT DISTINCT p.name FROM professors p, give g, lectures l WHERE …
//	SELECT DISTINCT l.name FROM professors p, give g, lectures l WHERE …
func distinct(w *writer) (obstacle string) {
	if text := w.Unrepeatable(w.From); text != "" {
		return query.Excerpt(text) + " may give other rows when evaluated again"
	}
	if w.Volatile {
		return "the statement may have effects"
	}
	w.outline(0, "join of "+w.aliases(w.From.Rels)+", computed for each set")
	w.project(w.inPlace(w.From), w.From, false)
	w.plan.Separable = true
	return ""
}
