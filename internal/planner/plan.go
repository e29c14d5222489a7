package planner

import (
	"sync"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/rewrite"
)

// A Plan is a plan with the forms of its SQL, each written when it is first needed.
type Plan struct {
	*plan.Plan
	// Sets is the analysis's, unless the plan has a Layout.
	Sets []Set
	// Replan is set if the server should plan each call for its own arguments, so the plan does not stay prepared.
	Replan bool
	// Generic is set if the server should plan it once for all arguments. With neither, the server decides.
	Generic bool
	// Epoch changes when what the server has planned for the statement before may no longer suit.
	Epoch int
	// Unguarded is the one statement, for a transaction that has found the analysis current.
	Unguarded func() string
	// Guarded is the one statement with a guard that reads the catalog.
	Guarded func() string

	choice choice
}

// A choice is all that a plan depends on, beside the query.
type choice struct {
	strategy  plan.Strategy
	estimates *plan.Estimates
	// reason, unless empty, says why auto has come to the strategy.
	reason  string
	epoch   int
	replan  bool
	generic bool
	// unestimated is set if the plan is to do without estimates.
	unestimated bool
	// checked lets the plan have a checkpoint.
	checked bool
}

// maxPlans bounds the plans of an analysis.
const maxPlans = 32

// plan returns the plan for a choice.
func (a *Analysis) plan(c choice) *Plan {
	a.mu.Lock()
	defer a.mu.Unlock()
	if p := a.plans[c]; p != nil {
		return p
	}
	write := rewrite.Plan
	if c.checked {
		write = rewrite.Checked
	}
	p := write(a.Query, c.strategy, c.estimates)
	if c.reason != "" && p.Candidate == c.strategy {
		p.Reason = "chosen by auto: " + c.reason
	}
	if a.plans == nil || len(a.plans) >= maxPlans {
		a.plans = map[choice]*Plan{}
	}
	a.plans[c] = &Plan{
		Plan: p, Sets: a.setsOf(p), Replan: c.replan, Generic: c.generic, Epoch: c.epoch, choice: c,
		Unguarded: sync.OnceValue(func() string { return p.Statement("") }),
		Guarded:   sync.OnceValue(func() string { return p.Statement(a.Watch.Guard()) }),
	}
	return a.plans[c]
}

func (a *Analysis) setsOf(p *plan.Plan) (sets []Set) {
	if p.Layout == nil {
		return a.Sets
	}
	for i, width := range p.Layout.Widths {
		sets = append(sets, Set{result.Set{Name: p.SetName(i), Columns: plan.ColumnNames(width)}, make([]catalog.Header, width)})
	}
	return sets
}
