package rejoin

import (
	"cmp"
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
)

// Nobody is the parent of the outermost rows. It has one row, which shares every flat row.
const Nobody = -1

// A Ranking is what the flat rows are sorted by: a rank for each row of a set.
type Ranking struct {
	// Set is -1 if the ranks are not known.
	Set   int
	Ranks []int32
	// Padding has the rank 0, unless PaddingUnknown is set.
	PaddingUnknown bool
}

// These are less than any rank.
const (
	unknown  = math.MinInt32 // compares with nothing
	unplaced = unknown + 1   // padding that compares only with itself
)

func (r *Ranking) of(at []int32) int32 {
	switch {
	case r.Set < 0:
		return unknown
	case at[r.Set] != Padding:
		return r.Ranks[at[r.Set]]
	case r.PaddingUnknown:
		return unplaced
	}
	return 0
}

// compareRanks compares two flat rows. If a ranking cannot tell, it returns 0 and that ranking's index, and otherwise -1 for that.
func compareRanks(a, b []int32) (order, undecided int) {
	for i := range a {
		switch {
		case a[i] == b[i] && a[i] != unknown:
		case min(a[i], b[i]) <= unplaced:
			return 0, i
		default:
			return cmp.Compare(a[i], b[i]), -1
		}
	}
	return 0, -1
}

// Related reports for each set whether it may have other rows beside one row of child
// than beside another, given a row of parent. It has not if only parent connects the two.
func (j *Joiner) Related(parent, child int) []bool {
	var ties [][]int
	walk(j.from, func(node *result.Join) {
		var compared []int
		for _, eq := range node.On {
			ties, compared = append(ties, []int{eq.Left.Set, eq.Right.Set}), append(compared, eq.Left.Set, eq.Right.Set)
		}
		// The sets on a padded side are there or missing together.
		switch node.Kind {
		case result.Left:
			ties = append(ties, append(compared, leaves(node.Right)...))
		case result.Full:
			ties = append(ties, leaves(node))
		}
	})
	related := make([]bool, len(j.lens))
	related[child] = true
	for grown := true; grown; {
		grown = false
		for _, tie := range ties {
			if slices.ContainsFunc(tie, func(set int) bool { return related[set] }) {
				for _, set := range tie {
					if set != parent && !related[set] {
						related[set], grown = true, true
					}
				}
			}
		}
	}
	return related
}

// Sorted is like Links, but has the children of each parent in the order of their first flat rows.
// It goes through the flat rows of the ranked sets and of those in between. If the order hangs on
// what a ranking does not know, undecided is its index, and otherwise -1.
func (j *Joiner) Sorted(parent, child int, by []Ranking) (links *Links, undecided int) {
	n := nestedLoops{j, make([]int32, len(j.lens))}
	b, dropped := j.ranked(parent, child, by)

	links, undecided = &Links{start: []int{0}}, -1
	firsts, ranks := make([]int32, j.lens[child]*len(by)), make([]int32, len(by))
	first := func(row int32) []int32 { return firsts[int(row)*len(by):][:len(by)] }
	foundBy := make([]int, j.lens[child]) // the last parent, counted from 1
	each := n.block(b, dropped, func() bool {
		for i := range by {
			ranks[i] = by[i].of(n.at)
		}
		row := n.at[child]
		if foundBy[row] != len(links.start) {
			foundBy[row], links.children = len(links.start), append(links.children, row)
			copy(first(row), ranks)
		} else if order, at := compareRanks(ranks, first(row)); at >= 0 {
			first(row)[at] = unknown
		} else if order < 0 {
			copy(first(row), ranks)
		}
		return true
	})

	parents := 1
	if parent != Nobody {
		parents = j.lens[parent]
	}
	for row := range int32(parents) {
		if parent != Nobody {
			n.at[parent] = row
		}
		if drop := dropped[parent]; drop == nil || !drop[row] {
			each()
		}
		slices.SortFunc(links.children[links.start[row]:], func(a, b int32) int {
			order, at := compareRanks(first(a), first(b))
			undecided = max(undecided, at)
			return cmp.Or(order, cmp.Compare(a, b))
		})
		links.groupOf, links.start = append(links.groupOf, row), append(links.start, len(links.children))
	}
	return links, undecided
}

// ranked returns the part of the join that a row of parent must be extended by to reach child and the ranked sets.
func (j *Joiner) ranked(parent, child int, by []Ranking) (b *block, dropped map[int][]bool) {
	needed := []int{child}
	if parent != Nobody {
		needed = append(needed, parent)
	}
	b = newBlock(j.from, nil, needed...)
	for _, ranking := range by {
		needed = append(needed, ranking.Set)
	}
	isIdle := func(node *result.Join) bool {
		return !slices.ContainsFunc(leaves(node), func(set int) bool { return slices.Contains(needed, set) })
	}
	for i := len(b.optional) - 1; i >= 0; i-- {
		if isIdle(b.optional[i].side) {
			b.optional = slices.Delete(b.optional, i, i+1)
			continue
		}
		for _, eq := range b.optional[i].on {
			needed = append(needed, eq.Left.Set, eq.Right.Set)
		}
	}
	b.full = slices.DeleteFunc(b.full, isIdle)
	dropped = j.prune(b, needed...)
	b.sets = slices.DeleteFunc(b.sets, func(set int) bool { return set == parent })
	return b, dropped
}
