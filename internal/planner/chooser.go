package planner

import (
	"context"
	"database/sql/driver"
	"time"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/deal"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// A Chooser chooses the plan for one call, and learns from how that goes.
type Chooser struct {
	ctx      context.Context
	conn     *backend.Conn // to ask for estimates
	analysis *Analysis
	tuner    *tuner
	strategy plan.Strategy
	args     []driver.NamedValue

	regime *regime
	// certain is set if the regime is not just that of the last call, and estimated if its estimates are this call's.
	certain, estimated bool
}

// Chooser returns the chooser for a call.
func (a *Analysis) Chooser(ctx context.Context, conn *backend.Conn, strategy plan.Strategy, args []driver.NamedValue) (_ *Chooser, err error) {
	defer refusePanic(a.Query.Wide, &err)
	t := &a.knowledge.tuner
	c := &Chooser{ctx: ctx, conn: conn, analysis: a, tuner: t, strategy: strategy, args: args}
	t.mu.Lock()
	c.regime, c.certain = t.latest(), t.unsettled > 0
	t.mu.Unlock()
	if c.certain && strategy.UsesEstimates() {
		return c, c.classify()
	}
	return c, nil
}

// Plan returns the plan to run.
func (c *Chooser) Plan() (_ *Plan, err error) {
	a, t, auto := c.analysis, c.tuner, c.strategy == plan.Auto
	defer refusePanic(a.Query.Wide, &err)
	t.mu.Lock()
	want := choice{strategy: c.strategy, epoch: t.epoch, replan: c.mustReplan(), checked: !t.misjudged && !a.Query.Volatile}
	champion, timed, overflowed := c.regime.contest.champion, c.regime.contest.last > 0, t.overflowed
	if want.generic = auto && champion.generic && !want.replan; want.generic {
		want.epoch = t.genericEpoch
	}
	t.mu.Unlock()

	switch {
	case !auto:
	case champion.reason != "":
		want.strategy, want.reason = champion.candidate, champion.reason
	case !overflowed && a.small():
		want.strategy, want.reason = plan.Client, "the join has few rows, and repeats none of one table's"
	case a.rooted:
		want.strategy, want.reason, want.unestimated = plan.Passes, "all hangs on one row", true
	}
	p, err := c.planFor(want)
	if err == nil && auto && overflowed && p.Deal != nil {
		want.strategy, want.reason = plan.Passes, "a result was too large to split on the client"
		p, err = c.planFor(want)
	}
	// Until a call has been timed, the estimates tell whether planning each is worth while.
	if err == nil && !want.replan && len(c.args) > 0 && (auto && champion.replan || p.Heavy && (!auto || !timed)) {
		want.replan = true
		return c.planFor(want)
	}
	return p, err
}

// mustReplan needs the tuner's lock.
func (c *Chooser) mustReplan() bool {
	return c.tuner.replan && c.tuner.unsettled > 0 && len(c.args) > 0
}

// planFor completes a choice with estimates, if they can matter, and returns its plan.
func (c *Chooser) planFor(want choice) (_ *Plan, err error) {
	borrowed := false
	if want.strategy.UsesEstimates() && !want.unestimated && c.analysis.Query.NeedsFlat == "" {
		if want.estimates, borrowed, err = c.estimates(); err != nil {
			return nil, err
		}
	}
	want.checked = want.checked && borrowed
	return c.analysis.plan(want), nil
}

// Explained is Plan for EXPLAIN. Unless real times have decided, it takes estimates for just the call's arguments.
func (c *Chooser) Explained() (_ *Plan, err error) {
	defer refusePanic(c.analysis.Query.Wide, &err)
	p, err := c.Plan()
	if err != nil || p.choice.reason != "" || p.choice.estimates == nil {
		return p, err
	}
	want := p.choice
	want.checked = false
	if want.estimates, err = c.estimate(); err != nil {
		return nil, err
	}
	return c.analysis.plan(want), nil
}

// Trial returns the trial that the call should run first, or nil. With mayPrepare, statements may stay prepared.
// If only the trial needs estimates, it asks for them within contain, which keeps a failure from the caller.
func (c *Chooser) Trial(mayPrepare bool, contain func(func() error) error) (_ *Trial, err error) {
	a, q, t := c.analysis, c.analysis.Query, c.tuner
	defer refusePanic(q.Wide, &err)
	if c.strategy != plan.Auto || q.Volatile || len(q.Relations) == 1 {
		return nil, nil
	}
	for {
		t.mu.Lock()
		trial, mayKeep := c.regime.contest.next(a.candidates), mayPrepare && a.Preparable && !c.mustReplan()
		tooLarge := t.overflowed || c.regime.size.rows*int64(deal.Overhead(len(q.Outputs)/len(q.Sets))) > deal.MaxBytes
		unknown := c.regime.estimates == nil
		t.mu.Unlock()
		if trial == nil {
			return nil, nil
		}
		if trial.candidate == plan.Client && tooLarge {
			continue
		}
		if unknown && trial.candidate.UsesEstimates() && a.survey() != nil {
			var e *plan.Estimates
			if err := contain(func() (err error) { e, _, err = c.estimates(); return err }); err != nil || e == nil {
				return nil, err
			}
		}
		p, err := c.planFor(choice{strategy: trial.candidate, generic: mayKeep, replan: !mayKeep})
		switch {
		case err != nil:
			return nil, err
		case p.Candidate != trial.candidate: // it has handed over
			continue
		case !mayKeep:
			trial.Fresh = p
		case len(c.args) == 0:
			trial.Kept = p
		default:
			trial.Kept = p
			trial.Fresh, err = c.planFor(choice{strategy: trial.candidate, replan: true})
		}
		return trial, err
	}
}

// WantsTime reports whether the run should be timed, since a trial is near.
func (c *Chooser) WantsTime() bool {
	c.tuner.mu.Lock()
	defer c.tuner.mu.Unlock()
	return c.strategy == plan.Auto && c.regime.contest.wantsTime()
}

// A Run is a call that has succeeded.
type Run struct {
	Plan *Plan
	// Latency is the time until the first row, or 0 if that includes work that later calls are spared.
	Latency time.Duration
	// Took is how long the caller has waited for all rows, or 0 if that was not timed.
	Took time.Duration
	// Total is the time from sending the plan until its rows ended.
	Total time.Duration
	// Rows is the size of the result, or -1 if the caller has left some unread.
	Rows  int64
	Trial *Trial

	auto bool
}

// Ran tells that the call has succeeded.
func (c *Chooser) Ran(r Run) {
	c.tuner.mu.Lock()
	defer c.tuner.mu.Unlock()
	r.auto = c.strategy == plan.Auto
	c.tuner.record(c.regime, c.certain, r)
}

// TimedOut tells that the call has.
func (c *Chooser) TimedOut() {
	c.tuner.mu.Lock()
	defer c.tuner.mu.Unlock()
	c.tuner.distrust(c.regime)
}

// Overflowed tells that the result is too large to split on the client, which auto then tries no more.
func (c *Chooser) Overflowed() {
	c.tuner.mu.Lock()
	defer c.tuner.mu.Unlock()
	c.tuner.overflow()
}

// Outgrown tells that the plan has stopped at its checkpoint. The call's next chooser finds its regime
// by its own estimates. If those have led to this plan already, the statement gets no more checkpoints.
func (c *Chooser) Outgrown() {
	c.tuner.mu.Lock()
	defer c.tuner.mu.Unlock()
	c.tuner.misjudged = c.tuner.misjudged || c.certain
	c.tuner.surprise()
}
