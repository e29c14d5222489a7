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
	perKey        = 1   // to pass a key to an index among many, in order
	perFetchedRow = 1   // to fetch a row that the index then finds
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
	g      *block.Graph
	free   bool // whether a reduction may be repeated
	above  *flow
	on     []*query.Cond
	wanted query.RelSet

	folds  map[query.RelSet]flow
	pairs  map[[2]query.RelSet]pairing
	access map[int]float64 // by relation
}

func (z *optimizer) newModel(g *block.Graph) *model {
	return &model{optimizer: z, g: g, folds: map[query.RelSet]flow{}, pairs: map[[2]query.RelSet]pairing{}}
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
	for _, cond := range slices.Concat(m.g.Predicates, m.on) {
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
	among := p.left
	if correlated {
		among = f.values(p.left)
	}
	f.rows *= min(1, other.values(p.right)/max(among, math.SmallestNonzeroFloat32))
	return f
}

// An assessment is the estimate for a tree, with the choices that it rests on. Its slices are by fold.
type assessment struct {
	cost float64
	// fromBelow has the rows that are left after the first pass, and final after both.
	fromBelow, final []flow
	// repeated is set for a fold whose reduction from below is cheaper to repeat,
	// for the few rows that are asked about, than to compute in full and share.
	repeated []bool
	// probed is set for a fold with so many rows for each of its parent's that looking up the first beats a scan.
	probed []bool
	// keyed is set for a table whose rows are to be found by an array of keys.
	keyed []bool
}

// newAssessment estimates the rows of a tree, and nothing else.
func (m *model) newAssessment(t *semijoin.Tree) assessment {
	n := len(t.Folds)
	a := assessment{final: make([]flow, n), repeated: make([]bool, n), probed: make([]bool, n), keyed: make([]bool, n)}
	for fold, nodes := range t.Folds {
		a.final[fold] = m.fold(nodes)
	}
	for _, e := range slices.Backward(t.Edges) {
		a.final[e.Parent] = m.reduced(a.final[e.Parent], a.final[e.Child], false)
	}
	a.fromBelow = slices.Clone(a.final)
	if m.above != nil {
		a.final[t.Root] = m.reduced(a.final[t.Root], *m.above, false)
	}
	for _, e := range t.Edges {
		a.final[e.Child] = m.reduced(a.final[e.Child], a.final[e.Parent], true)
	}
	return a
}

// assess estimates a tree's two passes.
func (m *model) assess(t *semijoin.Tree) assessment {
	a := m.newAssessment(t)
	n, fromBelow := len(t.Folds), a.fromBelow
	up, down := m.passes(t)
	if m.access == nil {
		m.estimateAccess(t, a.final)
	}

	// Reading a fold's reduction from below costs asked for the rows that the rest
	// of the query asks about, and whole for all of them.
	asked, whole, scans := make([]float64, n), make([]float64, n), make([]int, n)
	readers := make([]int, n)
	for fold, f := range a.final {
		for _, rel := range f.rels.List() {
			asked[fold], whole[fold], scans[fold] = asked[fold]+m.access[rel], whole[fold]+m.scan(rel), scans[fold]+1
		}
		readers[fold] = f.rels.Intersect(m.wanted).Len()
	}
	again := make([]bool, n)
	for _, e := range down {
		again[e.Child] = true
		readers[e.Parent]++
	}
	for _, e := range up {
		c := e.Child
		if again[c] && scans[c] > 1 {
			shared := whole[c] + 3*store(fromBelow[c])
			// Beyond eight relations the server stops looking for the best order.
			if a.repeated[c] = m.free && 2*asked[c] < shared && scans[c] <= 8; !a.repeated[c] {
				a.cost += whole[c] + store(fromBelow[c])
				read := m.lookups(fromBelow[c], a.final[e.Parent])
				asked[c], whole[c], scans[c] = read, read, 1
			}
		}
		if again[c] && readers[e.Parent] > 1 {
			a.cost += max(asked[c], m.lookups(a.final[e.Parent], a.final[c]))
		} else if again[c] {
			a.cost += asked[c]
		}
		// To find a first partner, the server reads on only past the rows that fail. It prices
		// a probe for every row of the parent, filtered or not, and compiles what looks costly.
		if below := fromBelow[c]; below.rels.Len() == 1 && below.rows > 0 {
			perParent := float64(scans[c]) * perProbe * below.total / below.rows
			a.probed[c] = m.free && asked[c] > max(heavyCost, 4*perParent*m.fold(t.Folds[e.Parent]).total) && m.indexed(e, below.rels)
			asked[c] = min(asked[c], float64(scans[c])*perScan+a.final[e.Parent].rows*perParent)
		}
		asked[e.Parent], whole[e.Parent], scans[e.Parent] = asked[e.Parent]+asked[c], whole[e.Parent]+whole[c], scans[e.Parent]+scans[c]
	}
	a.cost += asked[t.Root]
	for fold, f := range a.final {
		if readers[fold] > 1 {
			a.cost += store(f) + float64(readers[fold])*f.rows*perStoredRow
		}
		a.cost += m.merging(f)
	}
	return a
}

func (m *model) passes(t *semijoin.Tree) (up, down []semijoin.Edge) {
	return t.Passes(func(node int) bool { return m.g.Parts[node].Rels.Overlaps(m.wanted) })
}

// indexed reports whether an index of the child, which is rels, finds the partners along an edge.
func (m *model) indexed(e semijoin.Edge, rels query.RelSet) bool {
	return len(e.Links) == 1 && e.Links[0] < len(m.g.Classes) && m.Column(block.MembersIn(m.g.Classes[e.Links[0]], rels)[0]).Indexed
}

// estimateAccess sets what it costs to read each relation once, by a scan or by
// an index. The server picks the order of joins, so the first tree will do for all.
func (m *model) estimateAccess(t *semijoin.Tree, final []flow) {
	m.access = map[int]float64{}
	for fold, f := range final {
		share := f.rows / max(m.fold(t.Folds[fold]).rows, 1)
		for _, rel := range f.rels.List() {
			m.access[rel] = min(m.scan(rel), perScan+share*m.estimates.Relation(rel).Total*perProbe)
		}
	}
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

// lookups estimates reducing a join by a shared step. The server takes a step to
// have few distinct values, so it collects them and looks each up in an index.
func (m *model) lookups(step, other flow) float64 {
	return perScan + step.rows*perMergedRow + step.values(m.pair(step, other).left)*perProbe
}

func store(f flow) float64 { return perScan + f.rows*(perStoredRow+f.width*perByte) }

// merging estimates the removal of duplicates from the sets of a fold.
func (m *model) merging(f flow) (cost float64) {
	for _, set := range m.Sets {
		if !f.rels.Has(set.Rel) || !m.selected.Has(set.Rel) {
			continue
		}
		if !m.Identifies(set.Rel, set.Has) || !m.determines(m.g, query.RelSet{}.With(set.Rel), f.rels) {
			cost += 3*perScan + f.rows*(perMergedRow+m.estimates.Relation(set.Rel).Width*perByte)
		}
	}
	return cost
}
