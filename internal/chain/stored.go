package chain

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// What may come out otherwise when it is evaluated again must be evaluated once for all
// cuts. A relation is then stored in a step, and with it any such filter on that relation.

// Obstacle returns the text of something that no relation's step can take care of, or nothing.
func (c Chain) Obstacle(q *query.Query) (text string) {
	check := func(conds []*query.Cond, storable query.RelSet) {
		for _, cond := range conds {
			if cond.Unrepeatable && (cond.Rels.Len() != 1 || !cond.Rels.Within(storable)) {
				text = cond.Text
			}
		}
	}
	check(plain(c.Where), c.Inner())
	for _, l := range c.Links {
		if l.Nested == nil {
			check(l.On, l.Rels)
			continue
		}
		Chain{Links: []Link{l}}.Walk(func(c Chain) {
			check(plain(c.Where), query.RelSet{})
			for _, l := range c.Links {
				if check(l.On, query.RelSet{}); !l.Reads.Empty() {
					text = q.Relations[l.Rels.List()[0]].Source.Text
				}
			}
		})
	}
	return text
}

// Unrepeatable returns the relations that have an unrepeatable filter.
func (c Chain) Unrepeatable() (rels query.RelSet) {
	for _, cond := range c.unrepeatable() {
		rels = rels.Union(cond.Rels)
	}
	return rels
}

func (c Chain) unrepeatable() []*query.Cond {
	conds := plain(c.Where)
	for _, l := range c.Links {
		conds = append(conds, l.On...)
	}
	return slices.DeleteFunc(conds, func(cond *query.Cond) bool { return !cond.Unrepeatable })
}

// Filters returns the unrepeatable filters of a relation.
func (c Chain) Filters(rel int) []*query.Cond {
	return slices.DeleteFunc(c.unrepeatable(), func(cond *query.Cond) bool { return !cond.Rels.Has(rel) })
}

// Stored returns c for a relation whose step has applied its Filters. For a lateral one,
// ties has the conditions that join the step to the relations which it read.
func (c Chain) Stored(rel int, ties []*query.Cond) Chain {
	applied := c.Filters(rel)
	c.Where = slices.DeleteFunc(slices.Clone(c.Where), func(cond Cond) bool { return slices.Contains(applied, cond.Cond) })
	c.Links = slices.Clone(c.Links)
	l := &c.Links[c.Find(rel)]
	l.On = slices.DeleteFunc(slices.Clone(l.On), func(cond *query.Cond) bool { return slices.Contains(applied, cond) })
	l.Reads, l.NeverEmpty = query.RelSet{}, false
	if l.Optional {
		l.On = append(l.On, ties...)
		return c
	}
	l.Single = false
	return c.Filtered(ties...)
}
