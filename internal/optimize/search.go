package optimize

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// A reduction is the search's best plan for a block.
type reduction struct {
	*block.Optional
	graph *block.Graph
	tree  *semijoin.Tree
	assessment
	// descends is set if a descent comes before the two passes.
	descends bool
	// sizes has the estimated rows of each fold before it is reduced.
	sizes []flow
	// below has the plans for those optional blocks that have a set.
	below []*reduction
}

// wanted returns the relations whose final rows something reads.
func (z *optimizer) wanted(b *block.Block) query.RelSet {
	rels := z.selected
	for _, o := range b.Optional {
		if o.All().Overlaps(z.selected) {
			rels = rels.Union(o.Anchors)
		}
	}
	return rels
}

// worthFetching returns the relations that cost less to fetch by key afterwards
// than to carry through a join of so many rows.
func (z *optimizer) worthFetching(rows float64) (rels query.RelSet) {
	for _, set := range z.Sets {
		e := z.estimates.Relation(set.Rel)
		fetching := 5*perScan + min(min(e.Rows, rows)*perProbe, e.Total*2*perHashedRow)
		if carrying := rows * e.Width * 3 * perByte; fetching < carrying && z.LookupKey(set.Rel) != nil && !z.Unrepeated(set.Rel, z.From) {
			rels = rels.With(set.Rel)
		}
	}
	return rels
}

// heavyCost is the cost above which planning for each call's arguments is a small part of the work.
const heavyCost = 10_000

// largeCost is the cost above which shared steps outgrow the server's memory, and parallel workers pay.
const largeCost = 200_000

// maxFreeParts bounds the search for folds that are not needed, which takes quartic time.
const maxFreeParts = 20

// planBlock plans a block and those below it. For an optional block, above describes its anchors.
func (z *optimizer) planBlock(o *block.Optional, above *flow, free bool) *reduction {
	g := block.NewGraph(z.Query, o.Block)
	m := z.newModel(g)
	m.free, m.above, m.on, m.wanted = free, above, o.On, z.wanted(o.Block)
	options := semijoin.Options{
		Roots:    g.NodesOf(o.Entry),
		FoldCost: func(f semijoin.Fold) float64 { return m.fold(f).rows },
		TreeCost: func(t *semijoin.Tree) float64 { return m.assess(t).cost },
	}
	if free && len(g.Parts) <= maxFreeParts {
		options.MayFold = func(a, b semijoin.Fold) bool {
			return z.determines(g, g.Rels(a), g.Rels(b)) || z.determines(g, g.Rels(b), g.Rels(a))
		}
	}
	r := &reduction{Optional: o, graph: g, tree: g.Plan(options)}
	r.assessment = m.assess(r.tree)
	if free && !o.Lateral && z.bearsUnderrating(o.Block) {
		m.keyLeaves(r.tree, &r.assessment)
	}
	if free && z.mayDescend(o, g) {
		options.MayFold, options.TreeCost = nil, func(t *semijoin.Tree) float64 { return m.assessDescent(t).cost }
		tree := g.Plan(options)
		if a := m.assessDescent(tree); a.cost < r.cost {
			r.tree, r.assessment, r.descends = tree, a, true
		}
	}
	for _, fold := range r.tree.Folds {
		r.sizes = append(r.sizes, m.fold(fold))
	}
	for _, below := range o.Optional {
		for fold, nodes := range r.tree.Folds {
			if below.All().Overlaps(z.selected) && below.Anchors.Overlaps(g.Rels(nodes)) {
				r.below = append(r.below, z.planBlock(below, &r.final[fold], free))
				r.cost += r.below[len(r.below)-1].cost
			}
		}
	}
	return r
}

// determines reports whether a row of a has at most one partner in b.
func (z *optimizer) determines(g *block.Graph, a, b query.RelSet) bool {
	return b.Within(z.Determined(a, b, g.Classes))
}

// cheapToRepeat reports whether reading a join again costs less than sharing it.
// In place, it also keeps its statistics and indexes for the server to use.
func (z *optimizer) cheapToRepeat(j *query.Join) bool {
	if z.Unrepeatable(j) != "" {
		return true // it is a step already
	}
	rel := j.Rels.List()[0]
	e := z.estimates.Relation(rel)
	// The estimate does not cover the subqueries that the rewrite adds.
	plain := !slices.ContainsFunc(j.On, func(c *query.Cond) bool { return c.Subquery })
	return plain && j.Rels.Len() == 1 && z.Relations[rel].Table && (len(j.On) == 0 || e.Cost*perServerUnit < 10*perScan+e.Rows*perProbe/2)
}
