package rewrite

import (
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// joinIndex is the paper's method 4: compute the join once, with keys alone, and
// fetch each relation's rows by their keys. A relation that cannot be read again
// by a key carries its columns through the join instead.
//
//	WITH index AS MATERIALIZED (SELECT p.id, l.id FROM …)
//	SELECT p.name FROM professors p WHERE p.id IN (SELECT … FROM index)
func joinIndex(w *writer) (obstacle string) {
	w.outline(0, "join of "+w.aliases(w.From.Rels)+", computed once for its keys")
	index := w.addStep("index", true, w.inPlace(w.From))
	for _, set := range w.Sets {
		key := w.LookupKey(set.Rel)
		if key == nil {
			w.outline(1, w.Relations[set.Rel].Alias+" is carried through the join, not fetched by a key")
			w.projectSet(set, index, w.Relations[set.Rel].Padded, w.Unrepeated(set.Rel, w.From))
			continue
		}
		// Padding has a NULL key, and so finds no row.
		var same []string
		for _, attr := range key {
			same = append(same, index.locate(attr)+" = "+w.InPlace(attr))
		}
		table := w.inPlace(query.NewLeaf(set.Rel))
		w.projectSet(set, table.filtered("EXISTS (SELECT FROM "+index.from[0]+" WHERE "+strings.Join(same, " AND ")+")"), false, true)
	}
	return ""
}
