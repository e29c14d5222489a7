package chain

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// Branches returns the groups of links that are tied to nothing but one relation, which
// must be among the Inner ones. For one row of it, the flat rows are the product of its branches.
//
// So that a branch has the rows that it has in any flat row, this leaves out those that another
// required relation filters. With is what is Inner if only the one is required.
func (c Chain) Branches(rel int, with query.RelSet) []query.RelSet {
	root := query.Rels(rel)
	c = c.centred(root)
	return slices.DeleteFunc(c.groups(root), func(group query.RelSet) bool {
		return slices.ContainsFunc(c.only(group).Where, func(cond Cond) bool { return !cond.Given.Within(with) })
	})
}

// Trusting returns c without what can only test whether a row of rel takes part
// in the join, for rows that are known to: its filters, and its Branches without a wanted relation.
func (c Chain) Trusting(rel int, with, want query.RelSet) Chain {
	var idle query.RelSet
	for _, branch := range c.Branches(rel, with) {
		if !branch.Overlaps(want) {
			idle = idle.Union(branch)
		}
	}
	c = c.centred(query.Rels(rel)).Without(idle)
	c.Where = slices.DeleteFunc(c.Where, func(cond Cond) bool { return cond.Rels.Within(query.Rels(rel)) && cond.Given.Within(with) })
	return c
}

// Without returns c without some links, those that read them, and the conditions on all these.
func (c Chain) Without(rels query.RelSet) Chain {
	c.Links = slices.DeleteFunc(slices.Clone(c.Links), func(l Link) bool {
		gone := l.Rels.Union(l.Uses()).Overlaps(rels)
		if gone {
			rels = rels.Union(l.Rels)
		}
		return gone
	})
	c.Where = slices.DeleteFunc(slices.Clone(c.Where), func(cond Cond) bool { return cond.Rels.Overlaps(rels) })
	return c
}

// Determined returns known, and the relations of which a combination of its rows has at most one.
func (c Chain) Determined(q *query.Query, known query.RelSet) query.RelSet {
	return c.determined(q, known, nil)
}

// determined also takes the conditions of an ON around c.
func (c Chain) determined(q *query.Query, known query.RelSet, on []*query.Cond) query.RelSet {
	conds := slices.Concat(plain(c.Where), on)
	for before := (query.RelSet{}); ; before = known {
		known = q.DeterminedBy(known, c.Inner().Intersect(q.From.Rels), conds)
		for _, l := range c.Links {
			if l.Single && l.Uses().Within(known) {
				known = known.Union(l.Rels)
			}
			if !l.Optional && l.Rels.Within(known) { // a lateral relation has rows of its own for each outer row
				known = known.Union(l.Reads)
			}
		}
		if known == before {
			return known
		}
	}
}

// determined reports whether an optional link has at most one row for each row of the relations to its left.
func (l Link) determined(q *query.Query, left query.RelSet) bool {
	c := Chain{Links: []Link{{Rels: l.Rels, Reads: l.Reads, Single: l.Single}}}
	if l.Nested != nil {
		c = l.Nested[0]
	}
	return l.Rels.Within(c.determined(q, left.Union(l.Uses()), l.On))
}

// Indexed reports whether indexes lead from the outer relations to all the links, those of side branches too.
func (c Chain) Indexed(q *query.Query, outer query.RelSet) bool {
	for before := (query.RelSet{}); before != outer; {
		before = outer
		for _, l := range c.Links {
			if !l.Reads.Empty() || slices.ContainsFunc(slices.Concat(plain(c.Where), l.On), func(cond *query.Cond) bool {
				if cond.Equal == nil || !cond.Rels.Overlaps(l.Rels) {
					return false
				}
				own, partner := cond.Sides(l.Rels)
				return outer.Has(partner.Rel) && q.Column(own).Indexed
			}) {
				outer = outer.Union(l.Rels)
			}
		}
	}
	return c.Rels().Within(outer) && !slices.ContainsFunc(c.Exists, func(branch Chain) bool { return !branch.Indexed(q, outer) })
}

// Decorrelated returns c without an inner relation, if nothing but equalities ties that to the
// rest, and the test that is left of it. Equal has for the relation's columns in those the other side.
//
//	p, c WHERE c.post = p.id AND p.live   ⇒   c, and p WHERE c.post = p.id AND p.live
func (c Chain) Decorrelated(rel int) (rest, test Chain, equal map[query.Attr]query.Attr, ok bool) {
	own := query.Rels(rel)
	rest, test, equal = Chain{Exists: c.Exists}, c.only(own), map[query.Attr]query.Attr{}
	rest.Links = slices.DeleteFunc(slices.Clone(c.Links), func(l Link) bool { return l.Rels == own })
	rest.Where = slices.DeleteFunc(slices.Clone(c.Where), func(cond Cond) bool { return cond.Rels.Has(rel) })
	for _, cond := range test.Where {
		if cond.Rels == own {
			continue
		}
		if !cond.Transitive {
			return rest, test, nil, false
		}
		column, other := cond.Sides(own)
		if _, twice := equal[column]; twice {
			return rest, test, nil, false
		}
		equal[column] = other
	}
	return rest, test, equal, c.Inner().Has(rel) && len(equal) > 0 && !rest.Mentions().Has(rel) && test.Links[0].Reads.Empty()
}

// Classes groups the columns that are equal in every row of c.
func (c Chain) Classes() [][]query.Attr { return query.Classes(plain(c.Where)) }
