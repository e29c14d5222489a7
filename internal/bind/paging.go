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

// checkTransform refuses what the flat rows cannot give. Root has what a LIMIT without OF counts.
func checkTransform(q *query.Query, root query.RelSet) error {
	t := q.Transform
	if q.NeedsFlat != "" && t.Flat.Text == "" {
		return errHidden(q.Wide)
	}
	for _, page := range t.Pages {
		for _, rel := range page.Of.Union(page.Per).List() {
			if alias := q.Relations[rel].Alias; t.Grouped && t.GroupsOf(query.Rels(rel)) == nil {
				return query.Refuse("a paging clause counts rows that the statement merges", alias, "add its key to GROUP BY, or use a plain LIMIT")
			}
		}
	}
	if !t.Locks {
		return nil
	}
	const remedy = "lock and limit the relation in a subquery, as in FROM (SELECT * FROM p ORDER BY id LIMIT 20 FOR UPDATE) p"
	joins := chain.Of(q)
	if t.Limit != "" || len(t.Pages) > 1 {
		return query.Refuse("the statement would also lock the rows that its LIMIT drops", q.Wide, remedy)
	}
	for _, page := range t.Pages { // the flat query can take it for its own if it counts flat rows
		rels := page.Of
		if rels.Empty() {
			rels = root
		}
		if t.Parts != nil || t.Multiplied || !page.Per.Empty() || !rels.Overlaps(joins.Inner()) || !q.From.Rels.Within(joins.Determined(q, rels)) {
			return query.Refuse("the statement would also lock the rows that its LIMIT drops", page.Clause, remedy)
		}
	}
	for _, r := range q.Relations {
		if r.Key == nil && r.Locked {
			return query.Refuse("the rows of a relation without a key cannot be both locked and told apart", r.Text, "lock only the others, by FOR UPDATE OF and their aliases")
		}
	}
	return nil
}
