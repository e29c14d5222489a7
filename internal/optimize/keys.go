package optimize

import (
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// An array of keys, as in c.post = ANY (ARRAY(SELECT id FROM p)), finds a table's rows in one
// ordered pass over an index. But the server takes any such array to have ten keys. So it must be
// sure to use the index, or it compares each row with each key. And it underrates the rows found,
// so nothing that reads them may leave it a choice of join.

const (
	// From minKeyedRows rows and minKeyValues distinct values on, the server prefers the index.
	minKeyedRows = 2000
	minKeyValues = 300
	// Up to maxListedKeys, comparing with each key does no great harm.
	maxListedKeys = 1000
)

// byKeys returns the cost of finding the partners of some rows in a table by an array of keys,
// or infinity. An array can stand for only one column, so that must be all there is to join by.
func (m *model) byKeys(table, rows flow, on []*query.Cond) float64 {
	if len(on) != 1 || table.rels.Len() > 1 || table.total < minKeyedRows || !hashable(on, table.rels, rows.rels) {
		return math.Inf(1)
	}
	own, partner := on[0].Sides(table.rels)
	values := m.estimates.Distinct(own)
	if !m.searchable(own) || joinsFurther(m.g.Block, table.rels) || values < minKeyValues && rows.total > maxListedKeys {
		return math.Inf(1)
	}
	keys := min(values, rows.values(min(m.estimates.Distinct(partner), rows.total)))
	return 2*perScan + rows.rows*perStoredRow + keys*(perKey+table.total/values*perFetchedRow)
}

// searchable reports whether one index finds the rows that have any of some values in a column.
// A row-level policy could lead the server to another.
func (z *optimizer) searchable(a query.Attr) bool {
	r := z.Relations[a.Rel]
	return r.Table && !r.Partitioned && !r.Secured && !r.Unrepeatable && z.Column(a).Indexed
}

// joinsFurther reports whether a condition on rels has a subquery, which is a join to the server.
func joinsFurther(b *block.Block, rels query.RelSet) bool {
	return slices.ContainsFunc(b.Conds, func(c *query.Cond) bool { return c.Subquery && c.Rels.Overlaps(rels) })
}

// bearsUnderrating reports whether all optional blocks below b can be written so that the
// server's estimates of b's rows do not matter: each is lateral, or a table joined by equalities.
func (z *optimizer) bearsUnderrating(b *block.Block) bool {
	return !slices.ContainsFunc(b.Optional, func(o *block.Optional) bool {
		own := o.Own()
		plain := o.Lateral && len(o.On) == 0 || z.Relations[own.List()[0]].Table && hashable(o.On, own, o.Anchors)
		plain = plain && own.Len() == 1 && !joinsFurther(o.Block, own) && o.Anchors.Within(b.Own())
		return o.All().Overlaps(z.selected) && (!plain || !z.bearsUnderrating(o.Block))
	})
}

// keyLeaves has those tables at the ends of a tree found by arrays of keys for which that beats a scan.
func (m *model) keyLeaves(t *semijoin.Tree, a *assessment) {
	consider := func(fold int, parent flow, on []*query.Cond) {
		f := m.fold(t.Folds[fold])
		a.keyed[fold] = !isParent(t.Edges, fold) && m.byKeys(f, parent, on) < m.scanAll(f.rels)
	}
	if m.above != nil {
		consider(t.Root, *m.above, m.on)
	}
	_, down := m.passes(t)
	for _, e := range down {
		consider(e.Child, a.final[e.Parent], m.g.On(t, e))
	}
}

func isParent(edges []semijoin.Edge, fold int) bool {
	return slices.ContainsFunc(edges, func(e semijoin.Edge) bool { return e.Parent == fold })
}

// hashable reports whether conds are equalities between two groups of relations, and nothing else.
func hashable(conds []*query.Cond, a, b query.RelSet) bool {
	return len(conds) > 0 && !slices.ContainsFunc(conds, func(c *query.Cond) bool {
		return !c.Transitive || !c.Rels.Overlaps(a) || !c.Rels.Overlaps(b)
	})
}
