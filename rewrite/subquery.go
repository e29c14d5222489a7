package rewrite

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
)

// subquery is the paper's method 3: select each set from its own relation, and
// ask of each connected group of the others only whether it has a partner.
// Within a group the subqueries nest, so that its relations do not multiply.
//
//	SELECT g.pid FROM give g
//	WHERE EXISTS (SELECT FROM professors p WHERE p.id = g.pid)
//	  AND EXISTS (SELECT FROM lectures l WHERE l.id = g.lid AND l.difficulty = 'low')
func subquery(w *writer) (obstacle string) {
	root, tested := block.Split(w.Query)
	w.written = tested
	w.subqueries(root, nil, nil, 0)
	return ""
}

// A unit is a join that the subqueries take whole.
type unit struct {
	join *query.Join
	in   input // may have the relations of an anchor as well
}

// subqueries writes the sets of a block. A row of an optional block takes part in the
// result if it does in the inner join with the blocks above, which above and conds hold.
func (w *writer) subqueries(o *block.Optional, above []unit, conds []*query.Cond, depth int) {
	above, own, pending := w.units(o, above)
	units, conds := slices.Concat(above, own), slices.Concat(conds, pending)
	for i, u := range own {
		if u.join.Rels.Overlaps(w.selected) {
			filters, joining := block.TakeWithin(conds, u.in.rels)
			in, line := w.withPartners(u.in.satisfying(filters), slices.Concat(above, own[:i], own[i+1:]), joining)
			w.outline(depth, line)
			w.project(in, u.join, u.in.rels != u.join.Rels)
		}
	}
	for _, below := range o.Optional {
		if below.All().Overlaps(w.selected) {
			above := slices.Clone(units)
			anchor := &above[slices.IndexFunc(above, func(u unit) bool { return u.in.rels.Overlaps(below.Anchors) })]
			anchor.in = w.rejoined(anchor.in, o.Block, below)
			w.subqueries(below, above, conds, depth+1)
		}
	}
}

// units divides a block into units, and returns the conditions that none of them checks.
// If the block is lateral, or its ON cannot be evaluated twice, one of them takes in
// the unit of its anchors, which then is not among the rest of those above.
func (w *writer) units(o *block.Optional, above []unit) (rest, own []unit, pending []*query.Cond) {
	rest, pending = above, o.Conds
	dependent := o.Lateral || slices.ContainsFunc(o.On, func(c *query.Cond) bool { return c.Unrepeatable })
	on := o.On
	for _, rels := range block.Connect(block.RelsOf(o.Parts), nil, o.Together) {
		var local []*query.Cond
		local, pending = block.TakeWithin(pending, rels)
		j := block.Joined(block.PartsIn(o.Parts, rels), local)
		var in input
		once := w.Unrepeatable(j) != ""
		if dependent && o.Entry.Within(rels) {
			anchor := slices.IndexFunc(above, func(u unit) bool { return o.Anchors.Within(u.in.rels) })
			in = product(above[anchor].in, w.inPlace(j, above[anchor].in)).satisfying(on)
			rest, on, dependent, once = slices.Concat(above[:anchor], above[anchor+1:]), nil, false, true
		} else {
			in = w.inPlace(j)
		}
		if once {
			in = w.addStep(w.aliases(rels), true, in)
		}
		own = append(own, unit{j, in})
	}
	return rest, own, slices.Concat(on, pending)
}

// withPartners returns the rows of in that have a partner in each connected group of
// others, and a line for the outline. Of a group it joins only the units that conds
// tie to in, and asks the same of those about the rest, which would multiply in a join.
func (w *writer) withPartners(in input, others []unit, conds []*query.Cond) (_ input, line string) {
	line = w.aliases(in.rels)
	var groups []query.RelSet
	for _, other := range others {
		groups = append(groups, other.in.rels)
	}
	for _, group := range block.Connect(groups, conds, nil) {
		var tied query.RelSet
		for _, cond := range conds {
			if cond.Rels.Overlaps(in.rels) {
				tied = tied.Union(cond.Rels.Intersect(group))
			}
		}
		var near []input
		var far []unit
		for _, other := range others {
			switch {
			case !other.in.rels.Within(group):
			case other.in.rels.Overlaps(tied), tied.Empty() && near == nil:
				near = append(near, other.in)
			default:
				far = append(far, other)
			}
		}
		partners := product(near...)
		within, _ := block.TakeWithin(conds, group.Union(in.rels))
		on, deeper := block.TakeWithin(within, partners.rels.Union(in.rels))
		partners, inner := w.withPartners(partners, far, deeper)
		in, line = in.reduced(partners, on), line+" ⋉ ("+inner+")"
	}
	return in, line
}
