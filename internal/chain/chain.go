// Package chain cuts a join down to some of its relations. It writes no SQL.
//
// A chain is a FROM clause as a list, which is read from left to right, and filtered at the end:
//
//	FROM p JOIN a ON a.id = p.author LEFT JOIN c ON c.post = p.id WHERE p.live
//
//	links   p, a, optional c on c.post = p.id
//	where   a.id = p.author, p.live
//
// In that form [Chain.Cut] can drop a link that nothing reads, and turn one that
// only filters into an EXISTS, so that neither multiplies the rows that are wanted.
package chain

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// A Chain is a join. Its methods leave it as it is.
type Chain struct {
	Links []Link
	Where []Cond
	// Exists has the side branches that Cut has turned into tests. Each reads the links.
	Exists []Chain
	// Anchor, for such a branch, may have the relation that its LEFT JOINs hang on. The branch
	// then joins a copy of that, and the test is whether the relation's key is among the copy's.
	Anchor *Link
}

// A Link is an item of FROM: a relation, a step that holds several, or a join in parentheses.
type Link struct {
	Rels query.RelSet
	// Optional is set for a LEFT JOIN, with its conditions in On.
	Optional bool
	On       []*query.Cond
	// Nested has the join in an optional link, or the two sides of a FULL JOIN.
	Nested []Chain

	// Reads has what a lateral relation refers to, and Rejects those for whose padding it has no rows.
	Reads, Rejects query.RelSet
	// Single is set if the link has at most one row for each of the links before it,
	// and NeverEmpty if it has at least one.
	Single, NeverEmpty bool
}

// A Cond is a condition of WHERE.
type Cond struct {
	*query.Cond
	// Given, for a condition that was in the ON of a LEFT JOIN, has that join's
	// relations. It holds only for the flat rows in which they are not padding.
	Given query.RelSet
	// Unless has relations in whose padding the condition need not hold.
	Unless query.RelSet
}

// Of returns the chain for a query's FROM and WHERE.
func Of(q *query.Query) Chain { return of(q, q.From) }

func of(q *query.Query, j *query.Join) (c Chain) {
	switch {
	case j == nil:
	case j.Kind == query.Leaf:
		r := q.Relations[j.Rel]
		c.Links = []Link{{Rels: j.Rels, Reads: r.Source.Relations(), Rejects: r.Rejects, Single: r.NeverEmpty, NeverEmpty: r.NeverEmpty}}
	case j.Kind == query.Full:
		c.Links = []Link{{Rels: j.Rels, On: j.On, Nested: []Chain{of(q, j.Left), of(q, j.Right)}}}
	case j.Kind == query.Left:
		link := optional(of(q, j.Right), j.On)
		link.Single = link.determined(q, j.Left.Rels)
		c = of(q, j.Left).With(link)
	default:
		right := of(q, j.Right)
		c = of(q, j.Left).With(right.Links...)
		c.Where = slices.Concat(c.Where, right.Where, conds(j.On, query.RelSet{}))
	}
	return c
}

// optional returns the link for a LEFT JOIN to a chain.
func optional(c Chain, on []*query.Cond) Link {
	if len(c.Links) > 1 || c.Links[0].Nested != nil {
		return Link{Rels: c.Rels(), Optional: true, On: on, Nested: []Chain{c}}
	}
	l := c.Links[0]
	l.Optional, l.On = true, slices.Concat(on, plain(c.Where))
	return l
}

func conds(on []*query.Cond, given query.RelSet) (where []Cond) {
	for _, cond := range on {
		where = append(where, Cond{Cond: cond, Given: given})
	}
	return where
}

func plain(where []Cond) (conds []*query.Cond) {
	for _, cond := range where {
		conds = append(conds, cond.Cond)
	}
	return conds
}

// With returns c with more links at its end.
func (c Chain) With(links ...Link) Chain {
	c.Links = slices.Concat(c.Links, links)
	return c
}

// Filtered returns c with more conditions.
func (c Chain) Filtered(where ...*query.Cond) Chain {
	c.Where = slices.Concat(c.Where, conds(where, query.RelSet{}))
	return c
}

// Rels returns the relations of the links.
func (c Chain) Rels() (rels query.RelSet) {
	for _, l := range c.Links {
		rels = rels.Union(l.Rels)
	}
	return rels
}

// Inner returns the relations that are a link of their own, and never padding.
func (c Chain) Inner() (rels query.RelSet) {
	for _, l := range c.Links {
		if !l.Optional && l.Rels.Len() == 1 {
			rels = rels.Union(l.Rels)
		}
	}
	return rels
}

// Walk calls visit for c and for each chain within it.
func (c Chain) Walk(visit func(Chain)) {
	visit(c)
	for _, l := range c.Links {
		for _, nested := range l.Nested {
			nested.Walk(visit)
		}
	}
	for _, branch := range c.Exists {
		branch.Walk(visit)
	}
}

// Find returns the position of the link that has a relation.
func (c Chain) Find(rel int) int {
	return slices.IndexFunc(c.Links, func(l Link) bool { return l.Rels.Has(rel) })
}

// Uses returns the other relations that a link reads.
func (l Link) Uses() query.RelSet {
	rels := l.Reads
	for _, cond := range l.On {
		rels = rels.Union(cond.Rels)
	}
	for _, nested := range l.Nested {
		rels = rels.Union(nested.Mentions())
	}
	return rels.Minus(l.Rels)
}

// Mentions returns the relations that a chain's conditions and links read, its own too.
func (c Chain) Mentions() (rels query.RelSet) {
	for _, l := range c.Links {
		rels = rels.Union(l.Uses())
	}
	for _, cond := range c.Where {
		rels = rels.Union(cond.Rels)
	}
	for _, branch := range c.Exists {
		rels = rels.Union(branch.Mentions())
	}
	return rels
}

// Require returns the rows of c in which some relations are not padding. Their
// outer joins become inner ones, as do those that they need a partner from.
// A step of several relations stays as it is, so its padding is left to the caller.
func (c Chain) Require(rels query.RelSet) Chain {
	for {
		required, inner := rels, c.Inner()
		for _, cond := range c.Where {
			if cond.Unless.Within(inner) {
				required = required.Union(cond.Rejects)
			}
		}
		for _, l := range c.Links {
			if !l.Optional {
				required = required.Union(l.Rejects)
			}
		}
		i := slices.IndexFunc(c.Links, func(l Link) bool { return (l.Optional || l.Nested != nil) && l.Rels.Overlaps(required) })
		if i < 0 {
			return c
		}
		joined := c.Links[i].required(required)
		c.Links = slices.Concat(c.Links[:i], joined.Links, c.Links[i+1:])
		c.Where = slices.Concat(c.Where, joined.Where)
	}
}

// required returns what an outer join becomes if some of its relations must not be padding.
func (l Link) required(rels query.RelSet) Chain {
	if l.Nested == nil {
		on := l.On
		l.Optional, l.On, l.Single = false, nil, l.NeverEmpty
		return Chain{Links: []Link{l}, Where: conds(on, l.Rels)}
	}
	c, on := l.Nested[0], l.On
	if len(l.Nested) == 2 { // a FULL JOIN becomes a LEFT JOIN
		other := l.Nested[1]
		if !c.Rels().Overlaps(rels) {
			c, other = other, c
		}
		c, on = c.With(optional(other, on)), nil
	}
	given := c.Inner()
	if given.Empty() {
		given = l.Rels
	}
	c.Where = conds(slices.Concat(plain(c.Where), on), given)
	return c
}
