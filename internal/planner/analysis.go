package planner

import (
	"context"
	"database/sql/driver"
	"errors"
	"sync"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/rewrite"
)

// An Analysis is a statement with its names bound.
type Analysis struct {
	Query *query.Query
	Sets  []Set
	// Description is the encoded description of the result.
	Description string

	knowledge *knowledge
	survey    func() *plan.Survey

	mu    sync.Mutex
	plans map[choice]*Plan
}

// A Set is a set of the result, with its columns as pq reports them for the flat query.
type Set struct {
	result.Set
	Headers []catalog.Header
}

type choice struct {
	strategy  plan.Strategy
	estimates *plan.Estimates
	epoch     int
	replan    bool
}

// maxPlans bounds the plans of an analysis.
const maxPlans = 32

func newAnalysis(q *query.Query, k *knowledge) *Analysis {
	description := q.Description()
	a := &Analysis{Query: q, Description: description.Encode(), knowledge: k}
	a.survey = sync.OnceValue(func() *plan.Survey { return plan.NewSurvey(q) })
	for i, set := range q.Sets {
		s := Set{Set: description.Sets[i]}
		for _, item := range set.Items {
			s.Headers = append(s.Headers, q.Outputs[item.Wide].Header)
		}
		a.Sets = append(a.Sets, s)
	}
	return a
}

// State returns the state in which the analysis was made.
func (a *Analysis) State() catalog.State { return a.knowledge.state }

// Watch returns the query for the server's present state.
func (a *Analysis) Watch() string { return a.knowledge.watch }

// Holds reports whether the analysis is current in a state that its Watch found.
func (a *Analysis) Holds(state catalog.State) bool {
	holds := a.knowledge.state.Same(state)
	if holds {
		a.knowledge.tuner.resize(state.Pages)
	}
	return holds
}

// Returned tells how many rows a run of the statement has returned.
func (a *Analysis) Returned(rows int64) { a.knowledge.tuner.observe(rows) }

// TimedOut tells that a run of the statement has.
func (a *Analysis) TimedOut() { a.knowledge.tuner.timedOut() }

// A Plan is a plan with the forms of its SQL, each written when it is first needed.
type Plan struct {
	*plan.Plan
	// Sets is the analysis's, unless the plan has a Layout.
	Sets []Set
	// Replan is set if the server should plan each call anew.
	Replan bool
	// Epoch changes when what the server has planned for the statement before may no longer suit.
	Epoch int
	// Plain is the one statement, for a transaction in which the analysis is known to hold.
	Plain func() string
	// Checked guards it by reading the catalog.
	Checked func() string
	// Watched guards it more cheaply, but must be prepared, and takes one more
	// argument. See catalog.Watch.NotReanalysed.
	Watched  func() string
	Separate func() []string
}

// Plan returns the plan for a strategy. It asks conn for estimates, unless it has some that will do for args.
func (a *Analysis) Plan(ctx context.Context, conn catalog.Conn, strategy plan.Strategy, args []driver.NamedValue) (*Plan, error) {
	tuner := &a.knowledge.tuner
	c := choice{strategy: strategy}
	c.epoch, c.replan = tuner.mood(len(a.knowledge.facts.Tables))
	if !strategy.UsesEstimates() || a.Query.NeedsFlat != "" {
		return a.plan(c), nil
	}
	key := func() uint64 { return fingerprint(a.Query.Wide, args) }
	estimates := tuner.lookup(key)
	if estimates == nil {
		var err error
		if estimates, err = a.estimate(ctx, conn, args); err != nil {
			return nil, err
		}
		tuner.store(key(), estimates)
	}
	c.estimates = estimates
	return a.plan(c), nil
}

// FreshPlan is Plan with estimates for just these arguments.
func (a *Analysis) FreshPlan(ctx context.Context, conn catalog.Conn, strategy plan.Strategy, args []driver.NamedValue) (*plan.Plan, error) {
	estimates, err := a.estimate(ctx, conn, args)
	if err != nil {
		return nil, err
	}
	return rewrite.Plan(a.Query, strategy, estimates), nil
}

func (a *Analysis) estimate(ctx context.Context, conn catalog.Conn, args []driver.NamedValue) (*plan.Estimates, error) {
	survey := a.survey()
	if survey == nil {
		return &plan.Estimates{}, nil
	}
	results, err := catalog.Read(conn.QueryContext(ctx, survey.SQL(), args))
	if err != nil {
		return nil, err
	}
	if len(results[0].Rows) != 1 {
		return nil, errors.New("resultdb: the server's EXPLAIN gave no plan")
	}
	return survey.Read(results[0].Rows[0][0])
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

func (a *Analysis) plan(c choice) *Plan {
	a.mu.Lock()
	defer a.mu.Unlock()
	if p := a.plans[c]; p != nil {
		return p
	}
	p, k := rewrite.Plan(a.Query, c.strategy, c.estimates), a.knowledge
	if a.plans == nil || len(a.plans) >= maxPlans {
		a.plans = map[choice]*Plan{}
	}
	params := len(a.Query.Params)
	replan := c.replan || p.Heavy && params > 0
	a.plans[c] = &Plan{
		Plan: p, Sets: a.setsOf(p), Replan: replan, Epoch: c.epoch,
		Plain:   sync.OnceValue(func() string { return p.Statement("") }),
		Checked: sync.OnceValue(func() string { return p.Statement(k.facts.Watch.Unchanged(k.state)) }),
		Watched: sync.OnceValue(func() string {
			return p.Statement(k.facts.Watch.NotReanalysed(k.state, params+1, replan))
		}),
		Separate: sync.OnceValue(p.Statements),
	}
	return a.plans[c]
}
