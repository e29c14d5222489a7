package rewrite

import (
	"maps"
	"slices"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// exists returns the test for a side branch.
func (w cutWriter) exists(c chain.Chain) string {
	if c.Anchor != nil {
		return w.anchored(c)
	}
	if own, ok := w.listable(c); ok {
		w.plan.Candidate = plan.Descent
		step := w.input(chain.Chain{Links: c.Links})
		return conjunction(input{rels: query.Rels(own.Rel), locate: w.locate}.reducedByKeys(step, c.Where[0].Cond).where)
	}
	if rest, on := w.hashable(c); on != nil {
		return conjunction(input{rels: on[0].Rels.Minus(c.Rels()), locate: w.locate}.reducedByHash(w.input(rest), on).where)
	}
	return "EXISTS (SELECT " + w.input(c).clauses(" ", " ") + ")"
}

// anchored returns the test for a branch that joins a copy of its anchor.
//
//	p.id IN (SELECT p.id FROM p LEFT JOIN c ON c.post = p.id WHERE c.deleted IS NULL)
func (w cutWriter) anchored(c chain.Chain) string {
	rel := c.Anchor.Rels.List()[0]
	key, inner := w.anchors[rel].key, w
	inner.homes = maps.Clone(w.homes)
	inner.homes[rel] = w.anchors[rel].home
	indexless := slices.ContainsFunc(c.Links[0].On, func(cond *query.Cond) bool { return cond.Equal != nil }) &&
		!slices.ContainsFunc(c.Links[0].On, func(cond *query.Cond) bool {
			return slices.ContainsFunc(cond.Refs, func(ref query.Ref) bool { return ref.Rel != rel && !w.indexless(ref.Attr) })
		})
	c.Links = slices.Concat([]chain.Link{*c.Anchor}, c.Links)
	if indexless { // or, under a LIMIT, the server may search the copy's rows anew for each of the anchor's
		var on []*query.Cond
		for _, a := range key {
			on = append(on, query.Equate(a, a))
		}
		return conjunction(input{rels: c.Anchor.Rels, locate: w.locate}.reducedByHash(inner.input(c), on).where)
	}
	return "(" + commas(locateAll(key, w.locate)) + ") IN (SELECT " + commas(locateAll(key, inner.locate)) + " " + inner.input(c).clauses(" ", " ") + ")"
}

// listable returns the indexed column that a branch looks for in a step, if it does no more than that.
// An array of the step's keys then leads to the index even in a plan that is made without the arguments.
//
//	EXISTS (SELECT FROM step p WHERE p.id = c.post)   ⇒   c.post = ANY (ARRAY(SELECT p.id FROM step p))
func (w cutWriter) listable(c chain.Chain) (column query.Attr, ok bool) {
	if !w.descends || len(c.Links) != 1 || c.Links[0].Optional || c.Links[0].Nested != nil || c.Exists != nil || len(c.Where) != 1 {
		return column, false
	}
	cond := c.Where[0]
	if !cond.Transitive || !cond.Unless.Empty() || cond.Rels.Within(c.Rels()) || cond.Rels.Intersect(c.Rels()).Empty() {
		return column, false
	}
	key, column := cond.Sides(c.Rels())
	h, ours := w.homes[column.Rel]
	return column, ours && h.name == "" && w.homes[key.Rel].name != "" && w.Relations[column.Rel].Plain() && w.Column(column).Indexed
}

// hashable returns a branch without the equalities that tie it to the rest, if it starts at a step
// and no index leads from there to the rest. One hash table then beats any plan that the server might guess at.
func (w cutWriter) hashable(c chain.Chain) (rest chain.Chain, on []*query.Cond) {
	rest = chain.Chain{Links: c.Links, Exists: c.Exists}
	for _, cond := range c.Where {
		if cond.Rels.Within(c.Rels()) {
			rest.Where = append(rest.Where, cond)
			continue
		}
		if on = append(on, cond.Cond); !cond.Transitive || cond.Rels != on[0].Rels {
			return c, nil
		}
		if own, other := cond.Sides(c.Rels()); w.homes[own.Rel].name == "" || !w.indexless(other) {
			return c, nil
		}
	}
	var within query.RelSet
	rest.Walk(func(c chain.Chain) { within = within.Union(c.Rels()) })
	if !w.unbounded || !rest.Mentions().Within(within) {
		return c, nil
	}
	return rest, on
}

// indexless reports whether a column is known to be in no index. Of a view's it is not known.
func (w cutWriter) indexless(a query.Attr) bool {
	h, ours := w.homes[a.Rel]
	return ours && (h.name != "" || w.Relations[a.Rel].Table && !w.Column(a).InIndex)
}
