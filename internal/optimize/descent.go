package optimize

import (
	"cmp"
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// A descent starts where a flat join would, at a rare value, and narrows each relation by what is left
// of its parent before it reads it. Each child then narrows the parent in turn, so the next starts from
// fewer keys, and when none are left nothing more is read. Unlike a join it never repeats a row.
//
//	WITH c  AS (SELECT … FROM customers c WHERE c.city = $1),
//	     o  AS (SELECT … FROM orders o WHERE o.buyer = ANY (ARRAY(SELECT id FROM c))),
//	     c2 AS (SELECT … FROM c WHERE c.id IN (SELECT buyer FROM o)),
//	     r  AS (SELECT … FROM reviews r WHERE r.author = ANY (ARRAY(SELECT id FROM c2))), …
//
// The server takes any array to have ten keys, and so underrates all that follows. Therefore a descent
// uses only forms that leave it no choice of join. Each takes linear time, whatever the estimates.
type descent struct {
	*model
	*Tree
	fromBelow, final map[*Fold]flow
	cost             float64
}

// descent plans a block and those below it. The cost is infinite if something but equalities joins them.
func (z *optimizer) descent(o *block.Optional, above *flow) (*Tree, float64) {
	m := z.newModel(o, above)
	if len(o.Parts) > maxFreeParts || o.Lateral && (len(o.Parts) > 1 || len(o.On) > 0) {
		return nil, math.Inf(1)
	}
	d := m.descend(m.search(func(t *semijoin.Tree) float64 { return m.descend(t).cost }, nil))
	if above == nil {
		d.limitStart()
	}
	for _, f := range d.Folds {
		for _, below := range d.anchored(f) {
			if !below.Anchors.Within(o.Own()) {
				return nil, math.Inf(1)
			}
			rows := d.final[f]
			tree, cost := z.descent(below, &rows)
			f.Below, d.cost = append(f.Below, tree), d.cost+cost
		}
	}
	return d.Tree, d.cost
}

// A descent gives up if it starts from outgrowFactor times the expected rows, and over minOutgrown.
const (
	outgrowFactor = 8
	minOutgrown   = 512
)

// limitStart bounds the rows that the descent starts from. With other arguments the rare end may be elsewhere.
func (d *descent) limitStart() {
	first := slices.IndexFunc(d.Root.Children, func(f *Fold) bool { return f.Descent != Skip })
	if rels := d.Root.size.rels.List(); first < 0 || len(rels) == 1 && hasOneRow(d.Query, rels[0]) {
		return
	}
	limit := minOutgrown
	for float64(limit) < outgrowFactor*min(d.Root.size.rows, maxHashedRows) { // so that like estimates give the same SQL
		limit *= 2
	}
	if float64(limit) < d.Root.size.total {
		d.Root.Children[first].MaxKeys = limit
	}
}

// descend plans the descent of a tree of some shape.
func (m *model) descend(shape *semijoin.Tree) *descent {
	d := &descent{model: m, Tree: m.newTree(shape), fromBelow: map[*Fold]flow{}, final: map[*Fold]flow{}}
	fromBelow, final := m.remaining(shape)
	for fold, f := range d.Folds {
		d.fromBelow[f], d.final[f] = fromBelow[fold], final[fold]
	}
	rows := d.Root.size
	switch {
	case m.above == nil:
		d.cost = m.scanAll(rows.rels)
	case d.Lateral:
		d.Root.Down, d.cost = Lateral, m.above.rows*perProbe
	default:
		d.Root.Descent, d.cost = m.reach(d.Root, *m.above)
		rows, d.Root.spared = m.reduced(rows, *m.above, false), d.cost < m.scanAll(rows.rels)
	}
	d.visit(d.Root, rows)

	// A child is final already if it was the last to narrow its parent, and nothing above has done so since.
	settled := map[*Fold]bool{d.Root: true}
	for _, f := range d.Down[1:] {
		switch siblings := f.Parent.Children; {
		case f.Descent == Skip:
			f.Down, _ = m.reach(f, d.final[f.Parent])
		case settled[f.Parent] && f == siblings[len(siblings)-1]:
			f.Reduced, settled[f] = Stored, true
		default:
			f.Reduced, f.Down = Stored, Hash
			d.cost += hashing(d.final[f.Parent], d.final[f])
		}
	}
	for _, f := range d.Down {
		if readers, _ := d.readers(f); readers > 0 || f.Join.Rels.Intersect(m.selected).Len() > 1 || f.Down == Lateral {
			f.Final, d.cost = Stored, d.cost+store(d.final[f])
		}
		d.cost += m.merging(d.final[f])
	}
	return d
}

// visit plans how the children of f narrow the rows that the descent has reached of it.
func (d *descent) visit(f *Fold, rows flow) {
	// Those go first that remove the most rows for each that they add.
	rank := func(child *Fold) float64 {
		removed := 1 - d.reduced(rows, d.fromBelow[child], false).rows/rows.rows
		return -removed / (1 + d.reduced(child.size, rows, false).total/d.pair(child.size, rows).left)
	}
	slices.SortStableFunc(f.Children, func(a, b *Fold) int { return cmp.Compare(rank(a), rank(b)) })

	for _, child := range f.Children {
		reached := d.reduced(child.size, rows, false)
		form, cost := d.reach(child, rows)
		child.spared = cost < d.scanAll(child.size.rels)
		child.Descent, child.Up, cost = form, Hash, cost+store(rows)+hashing(reached, rows)
		whole := d.scanAll(child.size.rels) + hashing(child.size, rows)
		if slices.Contains(d.Down, child) {
			_, again := d.reach(child, d.final[f])
			cost, whole = cost+store(reached), whole+again
		}
		if child.Children != nil {
			child.Reduced = Named
			d.visit(child, reached)
		} else if whole < cost && form != Skip { // a small leaf is just a filter
			child.Descent, cost = Skip, whole
		}
		d.cost += cost
		rows = d.reduced(rows, d.fromBelow[child], false)
	}
}

// reach returns the best way to find those rows of f that have a partner among some stored rows.
func (m *model) reach(f *Fold, rows flow) (form Form, cost float64) {
	if !hashable(f.On, f.size.rels, rows.rels) {
		return Skip, math.Inf(1)
	}
	form, cost = Scan, m.scanAll(f.size.rels)+hashing(rows, f.size)
	keys := rows.values(m.pair(rows, f.size).left)
	if byIndex := m.indexForm(f, rows); byIndex != Skip {
		found := m.reduced(flow{rels: f.size.rels, rows: f.size.total, total: f.size.total}, rows, false).rows // before its filters
		if c := 2*perScan + rows.rows*perStoredRow + keys*perArrayKey + found*perFetchedRow; c < 2*cost {
			return byIndex, min(c, cost) // it is never much worse than a scan, and far better if the keys are fewer than expected
		}
	} else if f.Initial == InPlace && f.size.rels.Len() == 1 {
		var columns []query.Attr
		for _, cond := range f.On {
			own, _ := cond.Sides(f.size.rels)
			columns = append(columns, own)
		}
		if c := 3*perScan + rows.rows*perMergedRow + keys*m.estimates.Lookup(columns)*perLookupUnit; c < cost {
			return Lookup, c
		}
	}
	return form, cost
}

const (
	// In a table of minIndexedRows, the server prefers an index for one key if the column
	// has minValuesForOne distinct values, and for an array of keys if it has minValuesForArray.
	minIndexedRows    = 2000
	minValuesForOne   = 4
	minValuesForArray = 300
	// Up to maxListedKeys, it does no great harm if it compares each row with each key instead.
	maxListedKeys = 1000
)

// indexForm returns the form in which an index finds a table's rows for the keys of some others, or Skip.
// A subquery in a filter is a join to the server, which may then take another way.
//
//	facts x ON x.topic_id = t.id WHERE t.name = 'budget'    takes a Lookup. The server would expect ten topics in an array, and scan all facts
func (m *model) indexForm(f *Fold, rows flow) Form {
	if len(f.On) != 1 || f.size.rels.Len() > 1 || f.Initial != InPlace || f.size.total < minIndexedRows || hasSubquery(f.Join) {
		return Skip
	}
	own, _ := f.On[0].Sides(f.size.rels)
	switch values := m.estimates.Distinct(own); {
	case !m.Relations[own.Rel].Plain() || !m.Column(own).Indexed:
	case minValuesForOne <= values && values < minValuesForArray:
		return Lookup
	case values >= minValuesForArray || rows.total <= maxListedKeys:
		return Keys
	}
	return Skip
}

func hasSubquery(j *query.Join) bool {
	return slices.ContainsFunc(j.On, func(c *query.Cond) bool { return c.Subquery })
}

// maxHashedRows bounds a hash table of keys, which cannot spill.
const maxHashedRows = 1_000_000

// hashing estimates putting the keys of some rows in a hash table, and looking up those of others.
func hashing(stored, sought flow) float64 {
	if stored.rows > maxHashedRows {
		return math.Inf(1)
	}
	return 3*perScan + (stored.rows+sought.rows/2)*perHashedKey
}
