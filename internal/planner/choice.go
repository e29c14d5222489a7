package planner

import (
	"context"
	"database/sql/driver"
	"sync"
	"time"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/deal"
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
	// checked lets the plan have a checkpoint.
	checked bool
}

// maxPlans bounds the plans of an analysis.
const maxPlans = 32

// Plan chooses the plan for a call. It asks conn for estimates, unless it needs none or has some that will do for args.
func (a *Analysis) Plan(ctx context.Context, conn *backend.Conn, strategy plan.Strategy, args []driver.NamedValue) (_ *Plan, err error) {
	defer refusePanic(a.Query.Wide, &err)
	t := &a.knowledge.tuner
	t.mu.Lock()
	c := choice{strategy: strategy, epoch: t.epoch, replan: t.timedOut && t.unsettled > 0}
	c.checked = t.unsettled == 0 && !t.misjudged && !a.Query.Volatile
	champion, known, overflowed := t.contest.champion, t.contest.last > 0, t.overflowed
	t.mu.Unlock()

	switch {
	case strategy != plan.Auto:
	case champion.reason != "":
		c.strategy, c.generic, c.reason = champion.candidate, champion.generic, champion.reason
	case !overflowed && a.small():
		c.strategy, c.reason = plan.Client, "the join has few rows, and repeats none of one table's"
	}
	p, err := a.planFor(ctx, conn, c, args)
	if err == nil && strategy == plan.Auto && overflowed && p.Deal != nil {
		c.strategy, c.reason = plan.Passes, "a result was too large to split on the client"
		p, err = a.planFor(ctx, conn, c, args)
	}
	// Until a call has been timed, the estimates tell whether planning each is worth while.
	if err == nil && !c.replan && len(args) > 0 && (champion.replan && strategy == plan.Auto || p.Heavy && (!known || strategy != plan.Auto)) {
		c.replan = true
		return a.planFor(ctx, conn, c, args)
	}
	return p, err
}

// NextTrial returns the trial that a call of auto should run first, or nil. Prepare tells whether statements may stay prepared.
func (a *Analysis) NextTrial(ctx context.Context, conn *backend.Conn, args []driver.NamedValue, prepare bool) (_ *Trial, err error) {
	defer refusePanic(a.Query.Wide, &err)
	q, t := a.Query, &a.knowledge.tuner
	if q.Volatile || len(q.Relations) == 1 {
		return nil, nil
	}
	for {
		t.mu.Lock()
		trial := t.contest.next(a.candidates)
		tooLarge := t.overflowed || t.rows*int64(deal.Overhead(len(q.Outputs)/len(q.Sets))) > deal.MaxBytes
		t.mu.Unlock()
		if trial == nil {
			return nil, nil
		}
		if trial.candidate == plan.Client && tooLarge {
			continue
		}
		p, err := a.planFor(ctx, conn, choice{strategy: trial.candidate}, args)
		if err != nil {
			return nil, err
		}
		if p.Candidate == trial.candidate { // or it has handed over
			trial.Kept, trial.Fresh = a.forms(p, prepare && a.Preparable)
			return trial, nil
		}
	}
}

// forms returns a plan as the server would plan it once, and as it would for each call.
func (a *Analysis) forms(p *Plan, mayPrepare bool) (kept, fresh *Plan) {
	generic, replanned := p.choice, p.choice
	generic.generic, replanned.replan = true, true
	if mayPrepare {
		kept = a.plan(generic)
	}
	if !mayPrepare || len(a.Query.Params) > 0 {
		fresh = a.plan(replanned)
	}
	return kept, fresh
}

// A Run is a call that has succeeded.
type Run struct {
	Asked plan.Strategy
	Plan  *Plan
	// Took is how long the caller has waited for the plan's rows, or 0 if that was not timed. Total is the time from sending the plan until its rows ended.
	Took, Total time.Duration
	// Latency is the time until the first row, or 0 if that includes planning that later calls are spared.
	Latency time.Duration
	// Rows is the size of the result, or -1 if the caller has left some unread.
	Rows  int64
	Trial *Trial
}

// WantsTime reports whether a run should be timed, since a trial is near.
func (a *Analysis) WantsTime() bool {
	t := &a.knowledge.tuner
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.unsettled == 0 && t.contest.wantsTime()
}

// Ran tells of a run of the statement.
func (a *Analysis) Ran(r Run) {
	t := &a.knowledge.tuner
	t.mu.Lock()
	defer t.mu.Unlock()
	if r.Rows >= 0 {
		t.observe(r.Rows)
	}
	if r.Asked == plan.Auto && t.unsettled == 0 && r.Latency > 0 && t.pace.slips(r.Latency) {
		t.surprise()
	}
	if r.Asked == plan.Auto && t.unsettled == 0 {
		t.contest.record(r)
	}
}

// TimedOut tells that a run of the statement has.
func (a *Analysis) TimedOut() {
	t := &a.knowledge.tuner
	t.mu.Lock()
	defer t.mu.Unlock()
	t.surprise()
	t.timedOut = true
}

// Overflowed tells that a result was too large to split on the client, which auto then tries no more.
func (a *Analysis) Overflowed() {
	t := &a.knowledge.tuner
	t.mu.Lock()
	defer t.mu.Unlock()
	t.overflowed, t.latest, t.contest = true, nil, contest{}
}

// Explained is Plan for EXPLAIN. Unless real times have decided, it takes estimates for just these arguments.
func (a *Analysis) Explained(ctx context.Context, conn *backend.Conn, strategy plan.Strategy, args []driver.NamedValue) (_ *Plan, err error) {
	defer refusePanic(a.Query.Wide, &err)
	p, err := a.Plan(ctx, conn, strategy, args)
	if err != nil || p.choice.reason != "" || p.choice.estimates == nil {
		return p, err
	}
	c := p.choice
	c.checked = false
	if c.estimates, err = a.estimate(ctx, conn, args); err != nil {
		return nil, err
	}
	return a.plan(c), nil
}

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
