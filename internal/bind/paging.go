package bind

import (
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
)

// bindPages finds the relations of the paging clauses.
func (b *binder) bindPages() {
	for _, page := range b.Pages {
		t, bound := b.transform(), page.Page
		if bound.Of = b.pagedRelation(page.Of); page.Per.Name != "" {
			bound.Per = b.pagedRelation(page.Per)
		}
		if bound.Of == bound.Per {
			b.fail(query.RefuseAt(page.Per.Position, "OF and PER name the same relation", page.Per.Name, "name the child after OF, and its parent after PER"))
		}
		t.Pages, t.Bounds = append(t.Pages, bound), append(t.Bounds, page.Bounds...)
	}
}

func (b *binder) pagedRelation(name syntax.Name) query.RelSet {
	var aliases []string
	for rel, r := range b.relations {
		if r.Alias == name.Name && !r.Empty() {
			return query.Rels(rel)
		}
		if !r.Empty() {
			aliases = append(aliases, lex.Ident(r.Alias))
		}
	}
	// As the name of its set, a table's own name is as good as its alias.
	if rel := slices.IndexFunc(b.relations, func(r *relation) bool { return r.Name == name.Name && !r.Empty() }); rel >= 0 {
		return query.Rels(rel)
	}
	b.fail(query.RefuseAt(name.Position, "a paging clause names no relation of FROM", name.Name, "use one of "+strings.Join(aliases, ", ")))
	return query.RelSet{}
}

// pageCountsFlatRows reports whether the only paging clause is as good as a plain LIMIT, since each
// row that it counts has one flat row. Root has the relations that a LIMIT without OF counts.
func (b *binder) pageCountsFlatRows(root query.RelSet) bool {
	q, t, joins := b.q, b.q.Transform, chain.Of(b.q)
	if len(t.Pages) != 1 || !t.Pages[0].Per.Empty() || t.Parts != nil || t.Multiplied || q.Distinct && b.fit != nil {
		return false
	}
	rels := t.Pages[0].Of
	if rels.Empty() {
		rels = root
	}
	if !rels.Overlaps(joins.Inner()) {
		return false
	}
	// With GROUP BY, only the terms tell rows apart, and they determine others only as a key.
	terms, known := b.distinctOn, rels
	if t.Grouped {
		own := &query.Set{Items: t.GroupsOf(rels)}
		terms = slices.DeleteFunc(slices.Clone(t.Groups), func(term query.Item) bool { return !term.Relations().Empty() && term.Relations().Within(rels) })
		if known = (query.RelSet{}); own.Items == nil {
			return false
		}
		for _, rel := range rels.List() {
			if q.Identifies(rel, own.Has) {
				known = known.With(rel)
			}
		}
	}
	known = joins.Determined(q, known)
	if !t.Grouped && q.From.Rels.Within(known) {
		return true
	}
	return (t.Grouped || terms != nil) && !q.HasVolatileExprs && !slices.ContainsFunc(terms, func(term query.Item) bool {
		return term.Relations().Empty() || !term.Relations().Within(known)
	})
}

// checkTransform refuses what the flat rows cannot give.
func (b *binder) checkTransform() error {
	q, t := b.q, b.q.Transform
	if q.NeedsFlat != "" && t.Flat.Text == "" {
		return errHidden(b.Text(b.Clauses.From))
	}
	for _, page := range t.Pages {
		for _, rel := range page.Of.Union(page.Per).List() {
			if alias := q.Relations[rel].Alias; t.Grouped && t.GroupsOf(query.Rels(rel)) == nil {
				return query.Refuse("a paging clause counts rows that the statement merges", alias, "add its key to GROUP BY, or use a plain LIMIT")
			}
		}
	}
	if b.Clauses.Locking.Empty() {
		return nil
	}
	if t.Limit != "" || t.Pages != nil {
		return query.Refuse("the statement would also lock the rows that its LIMIT drops", b.Text(b.Clauses.Locking),
			"lock and limit the relation in a subquery, as in FROM (SELECT * FROM p ORDER BY id LIMIT 20 FOR UPDATE) p")
	}
	for _, r := range b.relations {
		if r.Key == nil && r.locked {
			return query.Refuse("the rows of a relation without a key cannot be both locked and told apart", r.Text, "lock only the others, by FOR UPDATE OF and their aliases")
		}
	}
	return nil
}
