package planner

import (
	"context"
	"database/sql/driver"
	"errors"
	"sync"

	"github.com/resultdb-go/resultdb/internal/backend"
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
	// Epoch changes when what the server has planned for the statement before may no longer suit.
	Epoch int
	// Unguarded is the one statement, for a transaction that has found the analysis current.
	Unguarded func() string
	// Guarded is the one statement with a guard that reads the catalog.
	Guarded func() string
}

type choice struct {
	strategy  plan.Strategy
	estimates *plan.Estimates
	epoch     int
	replan    bool
}

// maxPlans bounds the plans of an analysis.
const maxPlans = 32

// Plan chooses the plan for a call. It asks conn for estimates, unless it has some that will do for args.
func (a *Analysis) Plan(ctx context.Context, conn *backend.Conn, strategy plan.Strategy, args []driver.NamedValue) (*Plan, error) {
	tuner := &a.knowledge.tuner
	c := choice{strategy: strategy}
	c.epoch, c.replan = tuner.serverPlan()
	if !strategy.UsesEstimates() || a.Query.NeedsFlat != "" {
		return a.plan(c), nil
	}
	key := func() uint64 { return fingerprint(a.Query.Wide, args) }
	if c.estimates = tuner.lookup(key); c.estimates == nil {
		var err error
		if c.estimates, err = a.estimate(ctx, conn, args); err != nil {
			return nil, err
		}
		tuner.store(key(), c.estimates)
	}
	return a.plan(c), nil
}

// Returned tells how many rows a run of the statement has returned.
func (a *Analysis) Returned(rows int64) { a.knowledge.tuner.observe(rows) }

// TimedOut tells that a run of the statement has.
func (a *Analysis) TimedOut() { a.knowledge.tuner.timedOut() }

// FreshPlan is Plan with estimates for just these arguments.
func (a *Analysis) FreshPlan(ctx context.Context, conn *backend.Conn, strategy plan.Strategy, args []driver.NamedValue) (*plan.Plan, error) {
	estimates, err := a.estimate(ctx, conn, args)
	if err != nil {
		return nil, err
	}
	return rewrite.Plan(a.Query, strategy, estimates), nil
}

func (a *Analysis) estimate(ctx context.Context, conn *backend.Conn, args []driver.NamedValue) (*plan.Estimates, error) {
	survey := a.survey()
	if survey == nil {
		return &plan.Estimates{}, nil
	}
	answer, err := catalog.Read(conn.Query(ctx, survey.SQL(), args))
	if err != nil {
		return nil, err
	}
	if len(answer.Rows) != 1 {
		return nil, errors.New("resultdb: the server's EXPLAIN gave no plan")
	}
	return survey.Read(answer.Rows[0][0])
}

func (a *Analysis) plan(c choice) *Plan {
	a.mu.Lock()
	defer a.mu.Unlock()
	if p := a.plans[c]; p != nil {
		return p
	}
	p := rewrite.Plan(a.Query, c.strategy, c.estimates)
	if a.plans == nil || len(a.plans) >= maxPlans {
		a.plans = map[choice]*Plan{}
	}
	a.plans[c] = &Plan{
		Plan: p, Sets: a.setsOf(p), Replan: c.replan || p.Heavy && len(a.Query.Params) > 0, Epoch: c.epoch,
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
