package rejoin

import (
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
)

// A block is a subtree of the FROM clause, rearranged so that its inner joins
// come first and may run in any order. Its rows are the join of sets by on, times
// the rows of each full join, extended by each optional side in turn.
type block struct {
	sets     []int
	on       []result.Equality
	full     []*result.Join
	optional []optional

	required map[int]bool // the sets that cannot be padding
}

// An optional is the padded side of an outer join.
type optional struct {
	side *result.Join
	on   []result.Equality
}

// newBlock returns the block for those rows of node that satisfy on, which
// compares them with sets outside, and that have a row of each required set.
func newBlock(node *result.Join, on []result.Equality, required ...int) *block {
	b := &block{required: make(map[int]bool)}
	for _, set := range required {
		b.required[set] = true
	}
	b.demand(on)
	b.add(node)
	return b
}

// demand adds equalities. None of them holds for padding, so an outer join
// below that pads one of their sets is as good as an inner join.
func (b *block) demand(on []result.Equality) {
	b.on = append(b.on, on...)
	for _, eq := range on {
		b.required[eq.Left.Set], b.required[eq.Right.Set] = true, true
	}
}

func (b *block) add(node *result.Join) {
	if node.Kind == result.Leaf {
		b.sets = append(b.sets, node.Set)
		return
	}
	left := node.Kind != result.Full || b.requires(node.Left)
	right := node.Kind == result.Inner || b.requires(node.Right)
	switch {
	case left && right:
		b.demand(node.On)
		b.add(node.Left)
		b.add(node.Right)
	case left:
		b.add(node.Left)
		b.optional = append(b.optional, optional{node.Right, node.On})
	case right:
		b.add(node.Right)
		b.optional = append(b.optional, optional{node.Left, node.On})
	default:
		b.full = append(b.full, node)
	}
}

func (b *block) requires(node *result.Join) bool {
	return slices.ContainsFunc(leaves(node), func(set int) bool { return b.required[set] })
}

// plan returns a probe for each of sets, in the order in which to join them. Any
// other set in on is taken to be joined already. Following the equalities avoids
// the cross products that FROM order may hold, and in a cycle it pays to follow
// the one that multiplies rows least.
func (j *Joiner) plan(sets []int, on []result.Equality, dropped map[int][]bool) []probe {
	var probes []probe
	for pending := slices.Sorted(slices.Values(sets)); len(pending) > 0; {
		best, least := 0, math.Inf(1)
		for i, set := range pending {
			if own, _ := j.compared(set, on, pending); len(own) > 0 {
				if fanOut := j.fanOut(set, own); fanOut < least {
					best, least = i, fanOut
				}
			}
		}
		set := pending[best]
		own, by := j.compared(set, on, pending)
		probes = append(probes, probe{newIndex(own, j.lens[set], dropped[set]), set, by})
		pending = slices.Delete(pending, best, best+1)
	}
	return probes
}

// compared returns both sides of the equalities between set and the sets that
// are not pending.
func (j *Joiner) compared(set int, on []result.Equality, pending []int) (own, other []*Key) {
	for _, eq := range on {
		l, r := eq.Left, eq.Right
		if r.Set == set {
			l, r = r, l
		}
		if l.Set == set && !slices.Contains(pending, r.Set) {
			own, other = append(own, j.keys[l]), append(other, j.keys[r])
		}
	}
	return own, other
}

// fanOut estimates how many rows of set share a value of the columns.
func (j *Joiner) fanOut(set int, columns []*Key) float64 {
	rows := float64(j.lens[set])
	for i, column := range columns {
		if !slices.Contains(columns[:i], column) {
			rows /= float64(column.cardinality())
		}
	}
	return rows
}
