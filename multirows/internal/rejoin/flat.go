package rejoin

import (
	"iter"
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
)

// Rows yields the flat rows, each as the number of its row in every set, or
// Padding. The slice is reused.
func (j *Joiner) Rows() iter.Seq[[]int32] {
	return func(yield func([]int32) bool) {
		n := nestedLoops{j, make([]int32, len(j.lens))}
		n.join(j.from, nil, func() bool { return yield(n.at) })()
	}
}

// A loop moves some sets to each combination of their rows in turn, and runs the
// next loop for it. It returns false to stop all the loops around it.
type loop func() bool

// nestedLoops builds the loops of a join, innermost first.
type nestedLoops struct {
	*Joiner
	at []int32 // the row at which each set stands
}

// join loops over the rows of node that satisfy on.
func (n nestedLoops) join(node *result.Join, on []result.Equality, next loop) loop {
	return n.block(newBlock(node, on), nil, next)
}

// block loops over the rows of b, less those that dropped marks.
func (n nestedLoops) block(b *block, dropped map[int][]bool, next loop) loop {
	for _, o := range slices.Backward(b.optional) {
		next = n.leftJoin(o.side, o.on, next)
	}
	for _, full := range slices.Backward(b.full) {
		next = n.fullJoin(full, next)
	}
	for _, p := range slices.Backward(n.plan(b.sets, b.on, dropped)) {
		next = n.scan(p, next)
	}
	return next
}

func (n nestedLoops) scan(p probe, next loop) loop {
	return func() bool {
		for _, row := range p.rows(p.bucket(n.at)) {
			n.at[p.set] = row
			if !next() {
				return false
			}
		}
		return true
	}
}

func (n nestedLoops) leftJoin(side *result.Join, on []result.Equality, next loop) loop {
	var matched bool
	matches := n.join(side, on, func() bool {
		matched = true
		return next()
	})
	padded := n.pad(side, next)
	return func() bool {
		matched = false
		return matches() && (matched || padded())
	}
}

// fullJoin is the left join, and then the right side's rows that it left out.
func (n nestedLoops) fullJoin(node *result.Join, next loop) loop {
	left := n.join(node.Left, nil, n.leftJoin(node.Right, node.On, next))
	unmatched := n.join(node.Left, node.On, func() bool { return false })
	padded := n.pad(node.Left, next)
	right := n.join(node.Right, nil, func() bool { return !unmatched() || padded() })
	return func() bool { return left() && right() }
}

func (n nestedLoops) pad(side *result.Join, next loop) loop {
	sets := leaves(side)
	return func() bool {
		for _, set := range sets {
			n.at[set] = Padding
		}
		return next()
	}
}
