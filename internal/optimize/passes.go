package optimize

import (
	"cmp"
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// maxFreeParts bounds the search for folds that are not needed, which takes quartic time.
const maxFreeParts = 20

// anchors describes the rows that an optional block hangs on.
type anchors struct {
	flow
	stored bool
}

// passes plans the two passes for a block and those below it. It leaves the order
// and the kind of joins to the server, which has the better statistics of tables.
func (z *optimizer) passes(o *block.Optional, above *anchors, free bool) (*Tree, float64) {
	m := z.newModel(o, nil)
	if m.free = free; above != nil {
		m.above = &above.flow
	}
	var alongKey func(a, b semijoin.Fold) bool
	if free && len(o.Parts) <= maxFreeParts {
		alongKey = func(a, b semijoin.Fold) bool {
			return m.determines(m.g.Rels(a), m.g.Rels(b)) || m.determines(m.g.Rels(b), m.g.Rels(a))
		}
	}
	shape := m.search(func(t *semijoin.Tree) float64 { return m.assess(t).cost }, alongKey)
	t, a := m.newTree(shape), m.assess(shape)

	// Beyond eight relations the server joins in the order of the text, so the child that leaves least comes first.
	for _, f := range t.Folds {
		left := func(child *Fold) float64 {
			return m.reduced(f.size, a.fromBelow[slices.Index(t.Folds, child)], false).rows
		}
		slices.SortStableFunc(f.Children, func(a, b *Fold) int { return cmp.Compare(left(a), left(b)) })
	}

	// The forms depend on which rows come from a stored step at each point of the passes.
	stored := map[*Fold]bool{nil: above != nil && above.stored}
	for _, f := range t.Folds {
		stored[f] = f.Initial == Stored
	}
	form := func(f, by *Fold, on []*query.Cond, partners query.RelSet) Form {
		if stored[by] && hashable(on, f.Join.Rels, partners) && betterHashed(f.size, a.final[slices.Index(t.Folds, f)], on) {
			return Hash
		}
		return Exists
	}
	for _, e := range slices.Backward(shape.Edges) {
		f := t.Folds[e.Child]
		if readAgain := slices.Contains(t.Down, f); f.Children != nil || readAgain && len(shape.Folds[e.Child]) > 1 && !stored[f] {
			f.Reduced = storage(readAgain && !a.repeated[e.Child])
			stored[f] = f.Reduced == Stored
		}
		f.Up = form(f.Parent, f, f.On, f.Join.Rels)
	}
	for _, f := range t.Down[1:] {
		f.Down = Exists // for now, so that it counts among its parent's readers
	}
	for _, f := range t.Down {
		switch {
		case f.Parent != nil:
			f.Down = form(f, f.Parent, f.On, f.Parent.Join.Rels)
		case t.Lateral:
			f.Down = Lateral
		case above != nil:
			f.Down = form(f, nil, f.On, t.Anchors)
		}
		if f.Final = m.final(t, f); f.Final != InPlace {
			stored[f] = f.Final == Stored
		}
	}

	for fold, f := range t.Folds {
		for _, below := range t.anchored(f) {
			tree, cost := z.passes(below, &anchors{a.final[fold], stored[f] && below.Anchors.Within(o.Own())}, free)
			f.Below, a.cost = append(f.Below, tree), a.cost+cost
		}
	}
	return t, a.cost
}

// final tells how to keep a fold's final rows: as a step if more than one reader wants them.
func (m *model) final(t *Tree, f *Fold) Storage {
	readers, composite := t.readers(f)
	worked := f.Down != Skip || f.Children != nil
	shared := readers+f.Join.Rels.Intersect(m.selected).Len() > 1 && (worked || !m.cheapToRepeat(f.Join))
	// Across a composite key, the server could join the fold's neighbours on just the part that they have in common.
	if shared = shared || composite && f.Down != Skip; shared || f.Down == Lateral {
		return storage(shared || m.Unrepeatable(f.Join) != "")
	}
	return InPlace
}

// maxRepeatedText is about as much SQL as the server parses and plans in the time of a small scan.
const maxRepeatedText = 2000

// cheapToRepeat reports whether reading a join again costs less than sharing it.
// In place, it also keeps its statistics and indexes for the server to use.
func (z *optimizer) cheapToRepeat(j *query.Join) bool {
	if z.Unrepeatable(j) != "" {
		return true // it is a step already
	}
	rel := j.Rels.List()[0]
	e := z.estimates.Relation(rel)
	// The estimate covers neither the subqueries that the rewrite adds, nor the parsing of a long IN list.
	plain := !slices.ContainsFunc(j.On, func(c *query.Cond) bool { return c.Subquery || len(c.Text) > maxRepeatedText })
	return plain && j.Rels.Len() == 1 && z.Relations[rel].Table && (len(j.On) == 0 || e.Cost*perServerUnit < 10*perScan+e.Rows*perProbe/2)
}

// Below minHashedRows a scan gains little.
const minHashedRows = 2000

// betterHashed reports whether the server would go wrong in joining a fold with a step, of whose
// values it knows nothing. Where it expects a single row of either, it scans the other for each row
// there really is. And it looks the values up in an index one by one, even if they cover much of the table.
func betterHashed(size, final flow, on []*query.Cond) bool {
	coversMuch := final.rows*perProbe > size.total*2*perHashedRow
	return size.rows < 2 || coversMuch && len(on) == 1 && final.rels.Len() == 1 && minHashedRows < final.rows && final.rows < maxHashedRows
}

// An assessment is the estimate for a tree's two passes, with the choices that it rests on. Its slices are by fold.
type assessment struct {
	cost             float64
	fromBelow, final []flow
	// repeated is set for a fold whose reduction from below is cheaper to repeat,
	// for the few rows that are asked about, than to compute in full and share.
	repeated []bool
}

// assess estimates a tree's two passes.
func (m *model) assess(t *semijoin.Tree) assessment {
	n := len(t.Folds)
	fromBelow, final := m.remaining(t)
	a := assessment{fromBelow: fromBelow, final: final, repeated: make([]bool, n)}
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
		// To find a first partner, the server reads on only past the rows that fail.
		if below := fromBelow[c]; below.rels.Len() == 1 && below.rows > 0 {
			perParent := float64(scans[c]) * perProbe * below.total / below.rows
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

// lookups estimates reducing a join by a shared step. The server takes a step to
// have few distinct values, so it collects them and looks each up in an index.
func (m *model) lookups(step, other flow) float64 {
	return perScan + step.rows*perMergedRow + step.values(m.pair(step, other).left)*perProbe
}
