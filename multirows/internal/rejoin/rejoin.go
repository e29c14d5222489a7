// Package rejoin joins the sets of a relationship-preserving result back
// together on the client. It sees only join columns, and answers in row numbers.
//
// While the sets are read, each value of a join column becomes a small integer,
// the same for values that the server found equal (key.go), so that finding a
// row's partners is an array look-up (index.go). The FROM clause is then cut into
// blocks of inner joins (block.go), from which come either all the flat rows
// (flat.go) or only the pairs of two sets that share one (links.go), which
// other sets can put in order (order.go).
package rejoin

import "github.com/resultdb-go/resultdb/internal/result"

// Padding stands for the row of a set that an outer join padded with NULLs.
const Padding = -1

// A Joiner holds the join columns of a result. Fill its Keys and call SetLen for
// every set before asking for Rows or Links.
type Joiner struct {
	from  *result.Join
	on    []result.Equality // all of from's
	keys  map[result.Operand]*Key
	bySet [][]*Key
	lens  []int
}

// New returns an empty Joiner for the described result.
func New(d *result.Description) *Joiner {
	j := &Joiner{
		from:  d.From,
		keys:  make(map[result.Operand]*Key),
		bySet: make([][]*Key, len(d.Sets)),
		lens:  make([]int, len(d.Sets)),
	}
	walk(d.From, func(node *result.Join) { j.on = append(j.on, node.On...) })

	compared := make(classes)
	for _, eq := range j.on {
		compared.merge(eq)
	}
	dictionaries := make(map[result.Operand]*dictionary)
	for _, eq := range j.on {
		class := compared.find(eq.Left)
		if dictionaries[class] == nil {
			dictionaries[class] = newDictionary()
		}
		for _, op := range []result.Operand{eq.Left, eq.Right} {
			if j.keys[op] == nil {
				j.keys[op] = &Key{Operand: op, dict: dictionaries[class]}
				j.bySet[op.Set] = append(j.bySet[op.Set], j.keys[op])
			}
		}
	}
	return j
}

// Keys returns the join columns of a set. A column that is compared in several
// forms comes once for each.
func (j *Joiner) Keys(set int) []*Key { return j.bySet[set] }

// SetLen records how many rows a set has.
func (j *Joiner) SetLen(set, rows int) { j.lens[set] = rows }

// Distances returns, for each set, how many equalities lie between it and the
// given one. Sets that none lead to are farther than all others.
func (j *Joiner) Distances(from int) []int {
	distances := make([]int, len(j.lens))
	for set := range distances {
		distances[set] = len(distances)
	}
	distances[from] = 0
	for range distances {
		for _, eq := range j.on {
			l, r := &distances[eq.Left.Set], &distances[eq.Right.Set]
			*l, *r = min(*l, *r+1), min(*r, *l+1)
		}
	}
	return distances
}

func walk(node *result.Join, visit func(*result.Join)) {
	visit(node)
	if node.Kind != result.Leaf {
		walk(node.Left, visit)
		walk(node.Right, visit)
	}
}

func leaves(node *result.Join) (sets []int) {
	walk(node, func(node *result.Join) {
		if node.Kind == result.Leaf {
			sets = append(sets, node.Set)
		}
	})
	return sets
}

// classes is a union-find over operands that equalities connect.
type classes map[result.Operand]result.Operand

func (c classes) find(op result.Operand) result.Operand {
	for {
		next, ok := c[op]
		if !ok {
			return op
		}
		op = next
	}
}

// merge connects the operands of eq, and reports whether they were apart.
func (c classes) merge(eq result.Equality) bool {
	l, r := c.find(eq.Left), c.find(eq.Right)
	if l != r {
		c[r] = l
	}
	return l != r
}
