// Package optimize chooses, by estimated cost, how to compute a query's sets. It
// writes no SQL: its result is a Choice, which package rewrite spells out.
//
//	query ─▶ branches ─▶ blocks ─▶ two passes, or a descent ─▶ a Tree for each
//
// A fold is a group of relations that are joined, and a node of the join tree. Most
// have one relation. A step is a CTE, of whose rows the server has no statistics.
package optimize

import (
	"fmt"
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A Choice says how to compute a query's sets.
type Choice struct {
	// Candidate tells the kind of plan.
	Candidate plan.Strategy
	// Trees has one tree for all sets, or one for each, or one for each branch of an OR.
	// It is empty if one join of all relations is to be computed.
	Trees  []*Tree
	Reason string
	// Tested has the relations that the trees' conditions read in subqueries of their own.
	Tested query.RelSet
	// Cost is in microseconds, and infinite if there is no such plan.
	Cost float64
	// Diverse has the relations in which most rows differ in their items.
	Diverse query.RelSet
	// dealable is set if one join should be small enough to split on the client.
	dealable bool
}

// Heavy reports whether the work is so much that planning is a small part of it, and parallel workers may join in.
func (c Choice) Heavy() bool { return c.Cost > heavyCost }

// MayBeCompiled reports whether the server's own estimate may reach the default of jit_above_cost.
func (c Choice) MayBeCompiled() bool { return 4*c.Cost > 100_000*perServerUnit }

const (
	heavyCost = 10_000
	// largeCost is the cost above which shared steps outgrow the server's memory, and parallel workers pay.
	largeCost = 200_000
)

// An optimizer plans for some of a query's sets.
type optimizer struct {
	*query.Query
	estimates *plan.Estimates
	selected  query.RelSet
}

// Semijoin returns the paper's two passes, from the cheapest root. The estimates may be nil.
func Semijoin(q *query.Query, estimates *plan.Estimates) Choice {
	return choose(q, estimates, func(z *optimizer, root *block.Optional) (*Tree, float64) { return z.passes(root, nil, false) })
}

// Passes is Semijoin with some liberties, which it takes by cost:
//
//   - It folds neighbours where one join costs less than two passes, perhaps all of them.
//   - It repeats a reduction where few of its rows are asked about.
//   - It gives each set a tree of its own where the steps to share would be large.
//     The server has no statistics of a step, and cannot read one in parallel.
//
// It folds only along keys, where a join has no more rows than one of its sides.
// So estimates that are wrong, or made for other arguments, can cost a factor,
// but never bring back the product of two collections.
func Passes(q *query.Query, estimates *plan.Estimates) Choice {
	c := choose(q, estimates, func(z *optimizer, root *block.Optional) (*Tree, float64) { return z.passes(root, nil, true) })
	c.Candidate, c.Reason = plan.Passes, "reducing the relations costs less than joining them, or the join could multiply rows"
	if len(c.Trees) > 1 || len(q.Sets) == 1 {
		return c
	}
	t := c.Trees[0]
	if trees, cost := apart(q, estimates, t.Block, c.Cost); trees != nil {
		c.Trees, c.Cost, c.Reason = trees, cost, "reducing each set's relation on its own costs less than sharing large steps"
	} else if len(t.Folds) == 1 && len(t.Block.Optional) == 0 {
		c.Trees, c.dealable = nil, dealable(q, estimates, t.Root.size.rows)
		c.Reason = fmt.Sprintf("one join of about %.0f rows costs less than reducing each relation", math.Ceil(t.Root.size.rows))
	}
	return c
}

// Descent returns the plan that starts at the relation with the fewest rows, and finds the others' by their keys.
func Descent(q *query.Query, estimates *plan.Estimates) Choice {
	c := choose(q, estimates, func(z *optimizer, root *block.Optional) (*Tree, float64) { return z.descent(root, nil) })
	c.Candidate, c.Reason = plan.Descent, "finding each relation's rows by the keys of those before it costs less than reading them all"
	return c
}

// Best returns the best of the candidates. One join is split on the client if it fits there.
// A descent that spares some scan wins unless the passes promise a large saving, since it
// loses little if the estimates are right, and gains much if they are too low.
func Best(q *query.Query, estimates *plan.Estimates) Choice {
	passes := Passes(q, estimates)
	if passes.dealable {
		passes.Candidate = plan.Client
	}
	if !estimates.Known() || passes.Trees == nil && !passes.Heavy() {
		return passes
	}
	if descent := Descent(q, estimates); descent.Cost < passes.Cost+heavyCost && slices.ContainsFunc(descent.Trees, (*Tree).sparesAScan) {
		return descent
	}
	return passes
}

// choose plans each branch of q.
func choose(q *query.Query, estimates *plan.Estimates, tree func(*optimizer, *block.Optional) (*Tree, float64)) (c Choice) {
	for _, branch := range block.Branches(q) {
		root, tested := block.Split(branch)
		t, cost := tree(&optimizer{branch, estimates, q.Selected()}, root)
		c.Trees, c.Cost, c.Tested = append(c.Trees, t), c.Cost+cost, c.Tested.Union(tested)
	}
	if estimates != nil {
		c.Diverse = estimates.Diverse
	}
	return c
}

// apart returns a tree for each set alone, if those cost less than budget in all.
func apart(q *query.Query, estimates *plan.Estimates, root *block.Block, budget float64) (trees []*Tree, total float64) {
	if budget < largeCost || q.Volatile || q.Unrepeatable(q.From) != "" {
		return nil, 0
	}
	for _, set := range q.Sets {
		z := &optimizer{q, estimates, query.RelSet{}.With(set.Rel)}
		t, cost := z.passes(&block.Optional{Block: root, Entry: z.selected}, nil, true)
		if total += cost; total > budget {
			return nil, 0
		}
		trees = append(trees, t)
	}
	return trees, total
}
