package multirows

import (
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/rejoin"
)

// orderOf returns the orderings that decide how the rows of child follow each other within
// a row of parent, or nil if they are all the child's own, by which its set is sorted.
func (g *graph) orderOf(d *result.Description, joiner *rejoin.Joiner, parent, child int) (order []int) {
	isOtherCollection := func(set int) bool {
		return set != child && set != parent &&
			(set == 0 || slices.ContainsFunc(g.arcs, func(a arc) bool { return isList(a.typ) && g.nodes[a.child].set == set }))
	}
	related := joiner.Related(parent, child)
	for i, o := range d.Order {
		reads := o.Reads
		if o.Set >= 0 {
			reads = []int{o.Set}
		}
		if !slices.ContainsFunc(reads, isOtherCollection) && slices.ContainsFunc(reads, func(set int) bool { return related[set] }) {
			order = append(order, i)
		}
		if o.Set == child && o.Rank == 0 { // no ties are left
			break
		}
	}
	if !slices.ContainsFunc(order, func(i int) bool { return d.Order[i].Set != child }) {
		return nil
	}
	return order
}

// An order collects the ranks that Nest sorts by. A nil one needs none.
type order struct {
	*result.Description
	joiner *rejoin.Joiner
	// used lists by set the orderings that something is sorted by, and ranks is parallel to all.
	used  map[int][]int
	ranks [][]int32
}

func newOrder(d *result.Description, g *graph, joiner *rejoin.Joiner) *order {
	used := slices.Clone(g.rootOrder)
	for _, a := range g.arcs {
		used = append(used, a.order...)
	}
	if len(used) == 0 {
		return nil
	}
	o := &order{d, joiner, map[int][]int{}, make([][]int32, len(d.Order))}
	for i, ordering := range d.Order {
		if slices.Contains(used, i) {
			o.used[ordering.Set] = append(o.used[ordering.Set], i)
		}
	}
	return o
}

func (o *order) needsHidden(set int) bool {
	return o != nil && o.used[set] != nil && o.Sets[set].Hidden > 0
}

// add notes the ranks of a set's next row. Padding has the rank 0, so rows before it get a negative one.
func (o *order) add(set int, values []any) {
	if o == nil {
		return
	}
	for _, i := range o.used[set] {
		ordering := &o.Order[i]
		rank, side := int64(len(o.ranks[i])+1), int64(1)
		if ordering.Rank > 0 {
			rank, _ = values[ordering.Rank].(int64)
		}
		switch ordering.Padding {
		case result.Last:
			side = -1
		case result.Among:
			side, _ = values[ordering.Side].(int64)
		}
		if side < 0 {
			rank -= math.MaxInt32 - 1
		} else {
			rank *= side
		}
		o.ranks[i] = append(o.ranks[i], int32(rank))
	}
}

// links returns the links from parent to child under some orderings, or nil if the child's own order is right.
func (o *order) links(orderings []int, parent, child int, m *misfits) *rejoin.Links {
	var by []rejoin.Ranking
	for _, i := range orderings {
		ordering := o.Order[i]
		by = append(by, rejoin.Ranking{Set: ordering.Set, Ranks: o.ranks[i], PaddingUnknown: ordering.Padding == result.Unknown})
		if ordering.Set == child && isIncreasing(o.ranks[i]) {
			break
		}
	}
	if !slices.ContainsFunc(by, func(r rejoin.Ranking) bool { return r.Set != child }) {
		return nil
	}
	links, undecided := o.joiner.Sorted(parent, child, by)
	if undecided >= 0 {
		m.addf("the sets do not tell how ORDER BY %s orders the rows of %q: use multirows.Query", o.Order[orderings[undecided]].SQL, o.Sets[child].Name)
	}
	return links
}

func isIncreasing(ranks []int32) bool {
	for i := 1; i < len(ranks); i++ {
		if ranks[i] <= ranks[i-1] {
			return false
		}
	}
	return true
}
