// Package optimize chooses, by estimated cost, how to compute a query's sets. It
// writes no SQL: its result is a Choice, which package rewrite spells out.
//
//	blocks ─▶ search: folds and a root for each, by the cost model ─▶ forms ─▶ Choice
//
// A fold is a group of relations that are joined, and a node of the join tree. Most
// have one relation. A step is a CTE, of whose rows the server has no statistics.
package optimize

import (
	"fmt"
	"math"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A Choice says how to compute a query's sets.
type Choice struct {
	// Method is Semijoin, JoinIndex or Materialized.
	Method plan.Strategy
	Reason string
	// Trees, for Semijoin, has one tree for all sets, or one for each.
	Trees []*Tree
	// Tested has the relations that the trees' conditions read in subqueries of their own.
	Tested query.RelSet
	// Fetched, for JoinIndex, has the relations to fetch by key. The others are carried through the join.
	Fetched query.RelSet
	// Heavy is set if the work is so much that planning is a small part of it, and parallel workers may join in.
	Heavy bool
	// Diverse has the relations in which most rows differ in their items.
	Diverse query.RelSet
}

// An optimizer plans for some of a query's sets.
type optimizer struct {
	*query.Query
	estimates *plan.Estimates
	selected  query.RelSet
}

// Semijoin returns the paper's semi-join plan at its cheapest root. The estimates may be nil.
func Semijoin(q *query.Query, estimates *plan.Estimates) Choice {
	c, _ := (&optimizer{q, estimates, q.Selected()}).semijoin(false)
	return c
}

// Auto is Semijoin with some liberties, which it takes by cost:
//
//   - It folds neighbours where one join costs less than two passes. If all folds
//     into one, that is the materialized method, or the join index.
//   - It repeats a reduction where few of its rows are asked about.
//   - It gives each set a tree of its own where the steps to share would be large.
//     The server has no statistics of a step, and cannot read one in parallel.
//   - It has the server look up a first partner where each row has very many.
//   - It finds a table's rows by an array of keys, and may descend first from a root that keeps few.
//
// It folds only along keys, where a join has no more rows than one of its sides.
// So estimates that are wrong, or made for other arguments, can cost a factor,
// but never bring back the product of two collections.
func Auto(q *query.Query, estimates *plan.Estimates) Choice {
	z := &optimizer{q, estimates, q.Selected()}
	c, r := z.semijoin(true)
	c.Reason = "reducing the relations costs less than joining them, or the join could multiply rows"
	if trees := z.planApart(r.Block, r.cost); trees != nil {
		c.Trees, c.Reason = trees, "reducing each set's relation on its own costs less than sharing large steps"
	} else if len(r.sizes) == 1 && len(r.Block.Optional) == 0 && len(q.Sets) > 1 {
		rows := r.sizes[0].rows
		c.Method, c.Trees = plan.Materialized, nil
		c.Reason = fmt.Sprintf("one join of about %.0f rows costs less than reducing each relation", math.Ceil(rows))
		if c.Fetched = z.worthFetching(rows); !c.Fetched.Empty() {
			c.Method = plan.JoinIndex
		}
	}
	return c
}

func (z *optimizer) semijoin(free bool) (Choice, *reduction) {
	root, tested := block.Split(z.Query)
	r := z.planBlock(root, nil, free)
	c := Choice{Method: plan.Semijoin, Trees: []*Tree{z.tree(r, nil)}, Tested: tested, Heavy: r.cost > heavyCost}
	if z.estimates != nil {
		c.Diverse = z.estimates.Diverse
	}
	return c, r
}

// planApart returns a tree for each set alone, if those cost less than budget in all.
func (z *optimizer) planApart(root *block.Block, budget float64) (trees []*Tree) {
	if len(z.Sets) == 1 || budget < largeCost || z.Volatile || z.Unrepeatable(z.From) != "" {
		return nil
	}
	for _, set := range z.Sets {
		alone := &optimizer{z.Query, z.estimates, query.RelSet{}.With(set.Rel)}
		r := alone.planBlock(&block.Optional{Block: root, Entry: alone.selected}, nil, true)
		if budget -= r.cost; budget < 0 {
			return nil
		}
		trees = append(trees, alone.tree(r, nil))
	}
	return trees
}
