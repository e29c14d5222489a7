package optimize

import (
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// Costs are in microseconds of the machine that they were measured on. Only their ratios matter.
const (
	perServerUnit = 6   // for a unit of the server's own estimate
	perHashedRow  = 0.2 // to pass through a hash join
	perProbe      = 3   // to find a row by an index
	perArrayKey   = 1   // to pass a key to an index among many, in order
	perLookupUnit = 0.4 // for a unit of its estimate for a lookup, which takes each page to be on disk
	perFetchedRow = 0.6 // to fetch a row that the index then finds
	perHashedKey  = 0.2 // to put a key in a hash table, or to look it up
	perScan       = 10  // to plan and start a scan
	perStoredRow  = 0.1 // to write a row to a shared step, or to read it
	perMergedRow  = 0.2 // to pass through DISTINCT
	perByte       = 0.002
	// anyPredicate is the share of pairs that a condition other than equality is taken to keep.
	anyPredicate = 1.0 / 3
)

// A flow is an estimate of some rows of a join.
type flow struct {
	rels query.RelSet
	// total is how many rows the join would have without filters and reductions.
	rows, total float64
	width       float64
}

// values estimates how many of a key's distinct values the rows have, if they are picked at random.
func (f flow) values(distinct float64) float64 {
	return distinct * (1 - math.Pow(1-min(1, f.rows/f.total), f.total/distinct))
}

// A model estimates the costs of plans for a block.
type model struct {
	*optimizer
	block *block.Optional
	g     *block.Graph
	above *flow // the anchors of an optional block
	// wanted has the relations whose final rows something reads.
	wanted query.RelSet
	free   bool // whether two passes may take liberties

	folds  map[query.RelSet]flow
	pairs  map[[2]query.RelSet]pairing
	keyed  map[[2]query.RelSet]bool
	access map[int]float64 // by relation
}

func (z *optimizer) newModel(o *block.Optional, above *flow) *model {
	m := &model{optimizer: z, block: o, g: block.NewGraph(z.Query, o.Block), above: above, wanted: z.selected}
	m.folds, m.pairs, m.keyed = map[query.RelSet]flow{}, map[[2]query.RelSet]pairing{}, map[[2]query.RelSet]bool{}
	for _, below := range o.Optional {
		if below.All().Overlaps(z.selected) {
			m.wanted = m.wanted.Union(below.Anchors)
		}
	}
	return m
}

// search returns the shape of tree that costs least.
func (m *model) search(cost func(*semijoin.Tree) float64, mayFold func(a, b semijoin.Fold) bool) *semijoin.Tree {
	return m.g.Plan(semijoin.Options{
		Roots:    m.g.NodesOf(m.block.Entry),
		FoldCost: func(f semijoin.Fold) float64 { return m.fold(f).rows },
		TreeCost: cost,
		MayFold:  mayFold,
	})
}

// A pairing sums up the conditions between two joins: how many distinct values
// each has in the columns that are equated, and what the other conditions keep.
type pairing struct{ left, right, kept float64 }

func (p pairing) selectivity() float64 { return p.kept / max(p.left, p.right) }

func (m *model) pair(left, right flow) pairing {
	key := [2]query.RelSet{left.rels, right.rels}
	if p, ok := m.pairs[key]; ok {
		return p
	}
	p := pairing{1, 1, 1}
	equate := func(class []query.Attr) {
		if l, r := block.MembersIn(class, left.rels), block.MembersIn(class, right.rels); l != nil && r != nil {
			p.left, p.right = p.left*m.estimates.Distinct(l[0]), p.right*m.estimates.Distinct(r[0])
		}
	}
	for _, class := range m.g.Classes {
		equate(class)
	}
	for _, cond := range slices.Concat(m.g.Predicates, m.block.On) {
		switch {
		case cond.Equal != nil:
			equate(cond.Equal[:])
		case cond.Rels.Overlaps(left.rels) && cond.Rels.Overlaps(right.rels):
			p.kept *= anyPredicate
		}
	}
	p.left, p.right = min(p.left, left.total), min(p.right, right.total)
	m.pairs[key] = p
	return p
}

// fold estimates the join of a fold.
func (m *model) fold(fold semijoin.Fold) flow {
	rels := m.g.Rels(fold)
	f, ok := m.folds[rels]
	if ok {
		return f
	}
	for i, node := range fold {
		// An outer join is taken to be as large as its largest relation.
		part := flow{rels: m.g.Parts[node].Rels}
		for _, rel := range part.rels.List() {
			e := m.estimates.Relation(rel)
			part.rows, part.total, part.width = max(part.rows, e.Rows), max(part.total, e.Total), part.width+e.Width
		}
		if i == 0 {
			f = part
			continue
		}
		selectivity := m.pair(f, part).selectivity()
		f = flow{f.rels.Union(part.rels), f.rows * part.rows * selectivity, max(1, f.total*part.total*selectivity), f.width + part.width}
	}
	m.folds[rels] = f
	return f
}

// reduced estimates the rows of f that have a partner in other. With correlated,
// other has been reduced by f before, so that all its values are among f's.
func (m *model) reduced(f, other flow, correlated bool) flow {
	p := m.pair(f, other)
	keys := other.values(p.right)
	// Say that f uses 5 of 100 topics, and a filter picks one. The server expects that to keep a hundredth
	// of f, but people ask for what there is. If the server is right after all, the flat query starts there.
	share := max(keys/max(p.left, p.right), min(1, keys)/p.left)
	if correlated {
		share = keys / max(f.values(p.left), math.SmallestNonzeroFloat32)
	}
	f.rows *= min(1, share)
	return f
}

// remaining estimates the rows of each fold that are left after the first pass, and after both.
func (m *model) remaining(t *semijoin.Tree) (fromBelow, final []flow) {
	for _, nodes := range t.Folds {
		fromBelow = append(fromBelow, m.fold(nodes))
	}
	for _, e := range slices.Backward(t.Edges) {
		fromBelow[e.Parent] = m.reduced(fromBelow[e.Parent], fromBelow[e.Child], false)
	}
	final = slices.Clone(fromBelow)
	if m.above != nil {
		final[t.Root] = m.reduced(final[t.Root], *m.above, false)
	}
	for _, e := range t.Edges {
		final[e.Child] = m.reduced(final[e.Child], final[e.Parent], true)
	}
	return fromBelow, final
}

func (m *model) passes(t *semijoin.Tree) (up, down []semijoin.Edge) {
	return t.Passes(func(node int) bool { return m.g.Parts[node].Rels.Overlaps(m.wanted) })
}

func (m *model) scan(rel int) float64 {
	e := m.estimates.Relation(rel)
	return perScan + e.Cost*perServerUnit + e.Rows*perHashedRow
}

func (m *model) scanAll(rels query.RelSet) (cost float64) {
	for _, rel := range rels.List() {
		cost += m.scan(rel)
	}
	return cost
}

func store(f flow) float64 { return perScan + f.rows*(perStoredRow+f.width*perByte) }

// merging estimates the removal of duplicates from the sets of a fold.
func (m *model) merging(f flow) (cost float64) {
	for _, set := range m.Sets {
		if !f.rels.Has(set.Rel) || !m.selected.Has(set.Rel) {
			continue
		}
		if !m.Identifies(set.Rel, set.Has) || !m.determines(query.RelSet{}.With(set.Rel), f.rels) {
			cost += 3*perScan + f.rows*(perMergedRow+m.estimates.Relation(set.Rel).Width*perByte)
		}
	}
	return cost
}

// determines reports whether a row of a has at most one partner in b.
func (m *model) determines(a, b query.RelSet) bool {
	key := [2]query.RelSet{a, b}
	if _, ok := m.keyed[key]; !ok {
		m.keyed[key] = b.Within(m.Determined(a, b, m.g.Classes))
	}
	return m.keyed[key]
}

// hashable reports whether conds are equalities between two groups of relations, and nothing else.
func hashable(conds []*query.Cond, a, b query.RelSet) bool {
	return len(conds) > 0 && !slices.ContainsFunc(conds, func(c *query.Cond) bool {
		return !c.Transitive || !c.Rels.Overlaps(a) || !c.Rels.Overlaps(b)
	})
}
