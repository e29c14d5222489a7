package planner

import (
	"context"
	"database/sql/driver"
	"errors"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// planFor completes a choice with estimates, if they can matter, and returns its plan.
func (a *Analysis) planFor(ctx context.Context, conn *backend.Conn, c choice, args []driver.NamedValue) (_ *Plan, err error) {
	if !c.strategy.UsesEstimates() || a.Query.NeedsFlat != "" {
		c.checked = false
		return a.plan(c), nil
	}
	t := &a.knowledge.tuner
	key := func() uint64 { return fingerprint(a.Query.Wide, args) }
	if c.estimates = t.lookup(key); c.estimates == nil {
		if c.estimates, err = a.estimate(ctx, conn, args); err != nil {
			return nil, err
		}
		t.store(key(), c.estimates)
		c.checked = false
	}
	// Without arguments only another text of the same shape can have made them.
	c.checked = c.checked && (len(args) > 0 || !t.madeFor(key(), c.estimates))
	return a.plan(c), nil
}

// estimate asks the server for estimates for some arguments.
func (a *Analysis) estimate(ctx context.Context, conn *backend.Conn, args []driver.NamedValue) (*plan.Estimates, error) {
	survey := a.survey()
	if survey == nil {
		return &plan.Estimates{}, nil
	}
	t := &a.knowledge.tuner
	known := t.recentSurvey()
	if known != nil {
		if survey = survey.Filters(); survey == nil {
			return known, nil
		}
	}
	answer, err := catalog.Read(conn.Query(ctx, survey.SQL(), args))
	if err != nil {
		return nil, err
	}
	if len(answer.Rows) != 1 {
		return nil, errors.New("resultdb: the server's EXPLAIN gave no plan")
	}
	e, err := survey.Read(answer.Rows[0][0], known)
	if err == nil && known == nil {
		t.surveyed(e)
	}
	return e, err
}

// Outgrown tells that a plan has stopped at its checkpoint. Neither the call's next plan nor those soon after have one.
func (a *Analysis) Outgrown(ctx context.Context, conn *backend.Conn, p *Plan, args []driver.NamedValue) error {
	e, err := a.estimate(ctx, conn, args)
	if err != nil {
		return err
	}
	t := &a.knowledge.tuner
	t.mu.Lock()
	foreseen := e.Exceeds(p.choice.estimates)
	if foreseen {
		t.surprise()
	}
	t.misjudged = t.misjudged || !foreseen
	t.mu.Unlock()
	if foreseen {
		t.store(fingerprint(a.Query.Wide, args), e)
	}
	return nil
}
