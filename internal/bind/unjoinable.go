package bind

import (
	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
)

// noteRepeats finds the sets in which an item over several relations may have several values for one row.
func (b *binder) noteRepeats(joins chain.Chain) {
	for _, o := range b.outputs {
		if !o.computed {
			continue
		}
		own := query.Rels(o.set.Rel)
		if !b.q.Underlying(o.Relations()).Within(joins.Require(own).Determined(b.q, own)) || b.ownerless {
			o.set.Repeats = true
			b.q.Unjoinable = query.Excerpt(o.text) + " may have several values for one row of its set: use multirows.Query, or compute it in a subquery in FROM"
		}
	}
}

// noteUnjoinablePages finds the pages that drop flat rows which joining the sets would bring back.
func (b *binder) noteUnjoinablePages(joins chain.Chain) {
	for _, page := range b.q.Transform.Pages {
		l := joins.Links[joins.Find(page.Of.List()[0])]
		shown := !l.Optional && l.Nested == nil
		if !page.Per.Empty() {
			rows := joins.Require(page.Of)
			shown = (shown || l.Nested == nil && l.Uses() == page.Per) && page.Per.Within(rows.Determined(b.q, page.Of).Intersect(joins.Inner()))
		}
		if !shown {
			b.q.Unjoinable = query.Excerpt(page.Clause+" OF "+b.q.Relations[page.Of.List()[0]].Alias) +
				" drops flat rows that the sets do not show: use multirows.Query"
		}
	}
}
