package optimize

import (
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// mayLosePartners reports whether a row that a descent has reached along an edge can be left without
// a partner in its parent. That takes another child of the parent, or of one further up.
func mayLosePartners(t *semijoin.Tree, e semijoin.Edge) bool {
	return slices.ContainsFunc(t.Edges, func(other semijoin.Edge) bool {
		return other.Parent == e.Parent && other.Child != e.Child || other.Child == e.Parent && mayLosePartners(t, other)
	})
}

// mayDescend reports whether a block has several parts, and only equalities to reduce them by.
func (z *optimizer) mayDescend(o *block.Optional, g *block.Graph) bool {
	return 1 < len(g.Parts) && len(g.Parts) <= maxFreeParts && len(g.Predicates) == 0 && !o.Lateral && transitive(o.On) && z.bearsUnderrating(o.Block)
}

func transitive(conds []*query.Cond) bool {
	return !slices.ContainsFunc(conds, func(c *query.Cond) bool { return !c.Transitive })
}

// assessDescent estimates a tree with a descent. The cost is infinite if the tree does not suit one.
func (m *model) assessDescent(t *semijoin.Tree) assessment {
	a := m.newAssessment(t)
	reached := make([]flow, len(t.Folds))
	reach := func(fold int, parent flow, on []*query.Cond) {
		f := m.fold(t.Folds[fold])
		reached[fold] = m.reduced(f, parent, false)
		byKeys, byScan := m.byKeys(f, parent, on), m.scanAll(f.rels)+(parent.rows+f.rows)*perHashedKey
		a.keyed[fold] = byKeys < byScan
		a.cost += min(byKeys, byScan)
	}
	if m.above != nil {
		reach(t.Root, *m.above, m.on)
	} else {
		reached[t.Root] = m.fold(t.Folds[t.Root])
		a.cost += m.scanAll(reached[t.Root].rels)
	}
	for _, e := range t.Edges {
		reach(e.Child, reached[e.Parent], m.g.On(t, e))
		pass := 5*perScan + (reached[e.Parent].rows+reached[e.Child].rows)*perHashedKey
		if a.cost += pass; mayLosePartners(t, e) && reached[e.Child].rels.Overlaps(m.wanted) {
			a.cost += pass
		}
		if len(e.Links) == 0 || len(t.Folds[e.Child]) > 1 || reached[e.Parent].rows+reached[e.Child].rows > maxHashedRows {
			a.cost = math.Inf(1)
		}
	}
	for fold, f := range reached {
		a.cost += 2*store(f) + m.merging(a.final[fold])
	}
	// If every table is scanned, the server's own joins do it better.
	if !slices.ContainsFunc(t.Edges, func(e semijoin.Edge) bool { return a.keyed[e.Child] }) {
		a.cost = math.Inf(1)
	}
	return a
}
