package rewrite

import (
	"fmt"

	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// semijoins is the paper's native algorithm: reduce each relation to the rows that
// take part in the join, and never compute the join. Package semijoin has the theory.
//
//	WITH g_up AS (SELECT … FROM give g WHERE EXISTS (SELECT FROM lectures l WHERE …)),
//	     p    AS (SELECT … FROM professors p WHERE EXISTS (SELECT FROM g_up WHERE …)),
//	     g    AS (SELECT … FROM g_up WHERE EXISTS (SELECT FROM p WHERE …))
func semijoins(w *writer) (obstacle string) {
	return w.follow(optimize.Semijoin(w.Query, w.estimates))
}

// follow writes the SQL for the optimizer's choice.
func (w *writer) follow(c optimize.Choice) (obstacle string) {
	w.choice, w.written, w.branches = c, c.Tested, map[*query.Set][]branch{}
	w.plan.Strategy, w.plan.Candidate = plan.Semijoin, c.Candidate
	w.plan.Heavy, w.plan.AvoidsJIT = c.Heavy(), c.MayBeCompiled() && !w.Volatile
	if c.Trees == nil {
		return materialized(w)
	}
	for _, t := range c.Trees {
		w.selected = t.Selected
		w.reduce(t, input{})
		w.outlineFold(t, t.Root, 0)
	}
	for _, set := range w.Sets {
		w.unite(set, w.branches[set])
	}
	return ""
}

// reduce writes the steps and sets of a tree. An optional block is reduced
// by the final rows of its anchors, and does not reduce them.
func (w *writer) reduce(t *optimize.Tree, anchors input) {
	if t.Lateral {
		anchors = w.lateralArguments(t.Optional, anchors)
	}
	rows := map[*optimize.Fold]input{nil: anchors} // the root's parent is nil
	for _, f := range t.Folds {
		rows[f] = w.keep(f.Initial, " once", w.inPlace(f.Join, anchors))
	}

	// From the leaves up, each parent keeps the rows that have a partner in its children. That makes the root final.
	var up func(*optimize.Fold)
	up = func(f *optimize.Fold) {
		if f.Descent != optimize.Skip { // first narrow it by what is left of its parent
			rows[f.Parent] = w.checkpoint(w.keep(optimize.Stored, " so far", rows[f.Parent]), f.MaxKeys)
			rows[f] = w.semijoin(f.Descent, rows[f], rows[f.Parent], f.On)
		}
		for _, child := range f.Children {
			up(child)
			rows[f] = w.semijoin(child.Up, rows[f], rows[child], child.On)
		}
		rows[f] = w.keep(f.Reduced, " up", rows[f])
	}
	up(t.Root)

	// From the root down, each child keeps the rows that have a partner in its parent. That makes it final too.
	for _, f := range t.Down {
		rows[f] = w.keep(f.Final, "", w.semijoin(f.Down, rows[f], rows[f.Parent], f.On))
		w.yield(rows[f], f.Join, f.Down == optimize.Lateral)
		for _, below := range f.Below {
			w.reduce(below, w.rejoined(rows[f], t.Block, below.Optional))
		}
	}
}

// keep makes a step of some rows, if they are to be one.
func (w *writer) keep(storage optimize.Storage, suffix string, rows input) input {
	if storage == optimize.InPlace {
		return rows
	}
	return w.addStep(w.aliases(rows.rels)+suffix, storage == optimize.Stored, rows)
}

// checkpoint returns the rows of a step, or none if it has over limit. The descent then runs
// dry at once, and the driver chooses another plan. A limit of 0 stands for no checkpoint.
func (w *writer) checkpoint(step input, limit int) input {
	if !w.checked || limit == 0 {
		return step
	}
	outgrown := fmt.Sprintf("EXISTS (SELECT %s OFFSET %d)", step.clauses(" ", " "), limit)
	w.plan.Checkpoints = append(w.plan.Checkpoints, outgrown)
	return step.filtered("NOT " + outgrown)
}

// semijoin returns the rows of in that have a partner in other.
func (w *writer) semijoin(form optimize.Form, in, other input, on []*query.Cond) input {
	switch form {
	case optimize.Exists:
		return in.reduced(other, on)
	case optimize.Hash:
		return in.reducedByHash(other, on)
	case optimize.Scan:
		return in.reducedByHash(other, on).filtered("EXISTS (SELECT " + other.clauses(" ", " ") + ")")
	case optimize.Lookup:
		return w.reducedByLookup(in, other, on)
	case optimize.Keys:
		return in.reducedByKeys(other, on[0])
	case optimize.Lateral:
		pairs := product(other, in).satisfying(on)
		pairs.rels = in.rels
		return pairs
	}
	return in
}
