package rejoin

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
)

// Links tells which rows of a child set share a flat row with each row of a parent set.
type Links struct {
	// Parents that agree on their join columns form a group, with one list of children.
	groupOf  []int32
	start    []int // group g has children[start[g]:start[g+1]]
	children []int32
}

// Of returns the children of a parent row, each once and in their set's order.
func (l *Links) Of(parent int) []int32 {
	group := l.groupOf[parent]
	return l.children[l.start[group]:l.start[group+1]]
}

// Links returns the links between two different sets.
//
// It does not go through the flat rows, whose number is the product of all the
// collections' sizes. An outer join that pads neither set keeps every pair, so
// only the inner joins of their block matter. Of those, the branches that lead
// away from both sets are mere filters. What is left to search is the path from
// parent to child, and any cycles.
func (j *Joiner) Links(parent, child int) *Links {
	b := newBlock(j.from, nil, parent, child)
	dropped := j.prune(b, parent, child)

	others := slices.DeleteFunc(b.sets, func(set int) bool { return set == parent })
	s := j.newSearch(j.plan(others, b.on, dropped), parent, child)
	columns, _ := j.compared(parent, b.on, nil)
	groups := newIndex(columns, j.lens[parent], dropped[parent])

	start := make([]int, groups.buckets()+1)
	for group := range groups.buckets() {
		if members := groups.rows(group); len(members) > 0 {
			s.group, s.at[parent] = group, members[0]
			s.run(0)
			slices.Sort(s.found[start[group]:])
		}
		start[group+1] = len(s.found)
	}
	return &Links{groups.bucketOf, start, s.found}
}

// prune takes out of b, one after another, the sets that have at most one neighbour and
// are not needed. It returns the rows, by set, that had no partner in them. The first
// needed set is one of b's inner joins.
func (j *Joiner) prune(b *block, needed ...int) (dropped map[int][]bool) {
	// An equality that the others imply would only make a tree look like a cycle.
	implied := make(classes)
	b.on = slices.DeleteFunc(b.on, func(eq result.Equality) bool { return !implied.merge(eq) })

	dropped = make(map[int][]bool)
	at := make([]int32, len(j.lens))
	for i := 0; i < len(b.sets); i++ {
		set, neighbour := b.sets[i], needed[0]
		own, by := j.compared(set, b.on, nil)
		if len(by) > 0 {
			neighbour = by[0].Set
		}
		if slices.Contains(needed, set) || slices.ContainsFunc(by, func(k *Key) bool { return k.Set != neighbour }) {
			continue
		}

		p := probe{newIndex(own, j.lens[set], dropped[set]), set, by}
		if dropped[neighbour] == nil {
			dropped[neighbour] = make([]bool, j.lens[neighbour])
		}
		drop := dropped[neighbour]
		for row := range drop {
			at[neighbour] = int32(row)
			drop[row] = drop[row] || len(p.rows(p.bucket(at))) == 0
		}

		b.sets = slices.Delete(b.sets, i, i+1)
		b.on = slices.DeleteFunc(b.on, func(eq result.Equality) bool { return eq.Left.Set == set || eq.Right.Set == set })
		i = -1 // the neighbour may have only one of its own now
	}
	return dropped
}

// A search finds the children of one group of parents at a time, by backtracking.
type search struct {
	steps []step
	child int     // the step that chooses the child
	at    []int32 // the row at which each set stands

	group   int32
	foundBy []int32 // the last group that found each child
	found   []int32
}

type step struct {
	probe
	// anyRow is set if nothing later depends on which of the matches is chosen.
	anyRow bool
	// visitedBy holds the last group to enter each bucket. It is nil where
	// entering again by another way could find other children.
	visitedBy []int32
}

func (j *Joiner) newSearch(probes []probe, parent, child int) *search {
	s := &search{
		child:   slices.IndexFunc(probes, func(p probe) bool { return p.set == child }),
		at:      make([]int32, len(j.lens)),
		foundBy: make([]int32, j.lens[child]),
	}
	position := map[int]int{}
	for i, p := range probes {
		position[p.set] = i
	}
	for i, p := range probes {
		anyRow, once := i != s.child, i <= s.child
		for _, later := range probes[i+1:] {
			for _, key := range later.by {
				anyRow = anyRow && key.Set != p.set
				once = once && (key.Set == parent || position[key.Set] >= i || slices.Contains(p.by, key))
			}
		}
		st := step{probe: p, anyRow: anyRow}
		if once {
			st.visitedBy = make([]int32, p.buckets())
		}
		s.steps = append(s.steps, st)
	}
	return s
}

// run takes the steps from i on. Past the child's step one way to the end is
// enough, and run reports whether there is one.
func (s *search) run(i int) bool {
	if i == len(s.steps) {
		return true
	}
	st := &s.steps[i]
	bucket := st.bucket(s.at)
	if st.visitedBy != nil {
		if st.visitedBy[bucket] == s.group {
			return false
		}
		st.visitedBy[bucket] = s.group
	}
	for _, row := range st.rows(bucket) {
		s.at[st.set] = row
		switch {
		case i < s.child:
			s.run(i + 1)
		case i > s.child:
			if s.run(i + 1) {
				return true
			}
		case s.foundBy[row] != s.group && s.run(i+1):
			s.foundBy[row] = s.group
			s.found = append(s.found, row)
		}
		if st.anyRow {
			break
		}
	}
	return false
}
