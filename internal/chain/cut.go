package chain

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
)

// Cut returns a chain with the same combinations of rows of the wanted relations, in which
// the others only filter. It keeps a link that it cannot take out, so compare its Rels with want.
//
//	p JOIN c JOIN v LEFT JOIN t, cut to p and c   ⇒   p JOIN c WHERE EXISTS (v)
func (c Chain) Cut(want query.RelSet) Chain {
	c = c.centred(want).withoutIdle(want)
	kept := c.Closure(want)
	if kept.Empty() {
		kept = c.Links[0].Rels
	}
	for more := c.betterJoined(kept); !more.Empty(); more = c.betterJoined(kept) {
		kept = c.Closure(kept.Union(more))
	}

	var cut Chain
	outside := c.Rels().Minus(kept)
	for _, group := range c.groups(kept) {
		branch := c.only(group)
		branch = branch.Cut(branch.entry())
		branch.Anchor = c.anchor(branch, kept)
		cut.Exists = append(cut.Exists, branch)
	}
	for _, cond := range c.Where {
		if !cond.Rels.Overlaps(outside) {
			cut.Where = append(cut.Where, cond)
		}
	}
	read := want.Union(c.Mentions())
	for _, l := range c.Links {
		if l.Rels.Within(kept) {
			cut.Links = append(cut.Links, l.cut(read))
		}
	}
	return cut
}

// cut cuts the joins within a link.
func (l Link) cut(read query.RelSet) Link {
	if l.Nested == nil {
		return l
	}
	for _, cond := range l.On {
		read = read.Union(cond.Rels)
	}
	sides := l.Nested
	l.Nested, l.Rels = nil, query.RelSet{}
	for _, side := range sides {
		side = side.Cut(read.Union(side.entry()))
		l.Nested, l.Rels = append(l.Nested, side), l.Rels.Union(side.Rels())
	}
	return l
}

// Closure returns the relations of the links that have rels, and of those that they read.
func (c Chain) Closure(rels query.RelSet) (closed query.RelSet) {
	for _, l := range slices.Backward(c.Links) {
		if l.Rels.Overlaps(rels) {
			closed, rels = closed.Union(l.Rels), rels.Union(l.Uses())
		}
	}
	return closed
}

// withoutIdle drops the links that keep every row, and that nothing reads.
func (c Chain) withoutIdle(want query.RelSet) Chain {
	for _, cond := range c.Where {
		want = want.Union(cond.Rels)
	}
	var links []Link
	for i, l := range slices.Backward(c.Links) {
		if l.Rels.Overlaps(want) || !l.Optional && !l.NeverEmpty || i == 0 && links == nil {
			links, want = append(links, l), want.Union(l.Uses())
		}
	}
	slices.Reverse(links)
	c.Links = links
	return c
}

// betterJoined returns the optional links that should not go into a side branch: those that cannot
// multiply rows, and those that would have an ON read the query around an EXISTS, which the server then runs for each row.
func (c Chain) betterJoined(kept query.RelSet) (rels query.RelSet) {
	for _, group := range c.groups(kept) {
		branch := c.only(group)
		for _, l := range branch.Links {
			if l.Optional && l.Uses().Overlaps(kept) && (l.Single && l.Uses().Within(kept) || c.anchor(branch, kept) == nil) {
				rels = rels.Union(l.Rels)
			}
		}
	}
	return rels
}

// anchor returns the link that a branch with a LEFT JOIN to the kept ones hangs on, if that is one inner relation.
func (c Chain) anchor(branch Chain, kept query.RelSet) *Link {
	outer := branch.Mentions().Minus(branch.Rels())
	if outer.Len() != 1 || !outer.Within(c.Inner()) || !slices.ContainsFunc(branch.Links, func(l Link) bool { return l.Optional && l.Uses().Overlaps(kept) }) {
		return nil
	}
	return &c.Links[c.Find(outer.List()[0])]
}

// groups returns the links besides kept, in the groups that conditions connect.
func (c Chain) groups(kept query.RelSet) (groups []query.RelSet) {
	var ties []query.RelSet
	for _, l := range c.Links {
		if !l.Rels.Overlaps(kept) {
			groups = append(groups, l.Rels)
		}
		ties = append(ties, l.Rels.Union(l.Uses()))
	}
	for _, cond := range c.Where {
		ties = append(ties, cond.Rels)
	}
	return block.Connect(groups, nil, ties)
}

// only returns the links of a group, with the conditions that read them.
func (c Chain) only(group query.RelSet) Chain {
	return Chain{
		Links: slices.DeleteFunc(slices.Clone(c.Links), func(l Link) bool { return !l.Rels.Within(group) }),
		Where: slices.DeleteFunc(slices.Clone(c.Where), func(cond Cond) bool { return !cond.Rels.Overlaps(group) }),
	}
}

// entry returns the relations of a chain that are tied to something outside it.
func (c Chain) entry() (rels query.RelSet) {
	own := c.Rels()
	for _, l := range c.Links {
		if !l.Uses().Within(own) {
			rels = rels.Union(l.Rels)
		}
	}
	for _, cond := range c.Where {
		if !cond.Rels.Within(own) {
			rels = rels.Union(cond.Rels)
		}
	}
	return rels.Intersect(own)
}

// centred spells each class of equal columns as equalities with one column of the wanted
// relations, if it has one. No relation then stands between two others just to pass a value on.
//
//	c.post = p.id AND v.post = c.post, centred on p   ⇒   c.post = p.id AND v.post = p.id
func (c Chain) centred(want query.RelSet) Chain {
	own := c.Rels()
	joins := func(cond Cond) bool { return cond.Transitive && cond.Rels.Len() == 2 && cond.Rels.Within(own) }
	equalities := slices.DeleteFunc(slices.Clone(c.Where), func(cond Cond) bool { return !joins(cond) })
	for _, class := range query.Classes(plain(equalities)) {
		centre := slices.IndexFunc(class, func(a query.Attr) bool { return want.Has(a.Rel) })
		if centre < 0 || len(class) == 2 {
			continue
		}
		var direct []query.Attr // equated with the centre already
		var given query.RelSet
		c.Where = slices.DeleteFunc(slices.Clone(c.Where), func(cond Cond) bool {
			if !joins(cond) || !slices.Contains(class, cond.Equal[0]) {
				return false
			}
			given = given.Union(cond.Given)
			if !slices.Contains(cond.Equal[:], class[centre]) {
				return true
			}
			direct = append(direct, cond.Equal[:]...)
			return false
		})
		for i, member := range class {
			if i != centre && !slices.Contains(direct, member) {
				c.Where = append(c.Where, Cond{Cond: query.Equate(member, class[centre]), Given: given})
			}
		}
	}
	return c
}
