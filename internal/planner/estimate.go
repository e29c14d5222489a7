package planner

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"hash/maphash"
	"time"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// For surveyLife after all estimates have been asked for, only those of the filters are asked for again.
const surveyLife = time.Minute

// classify finds the call's regime by its own estimates.
func (c *Chooser) classify() error {
	t, key := c.tuner, fingerprint(c.analysis.Query.Wide, c.args)
	t.mu.Lock()
	known := t.byArguments[key]
	if known != nil {
		t.current = known
	}
	t.mu.Unlock()
	if known == nil {
		e, err := c.estimate()
		if err != nil {
			return err
		}
		t.mu.Lock()
		known = t.classify(key, e)
		c.estimated = known.estimates == e
		t.mu.Unlock()
	}
	c.regime, c.certain = known, true
	return nil
}

// estimates returns the regime's estimates, and whether they may have been made for other arguments.
func (c *Chooser) estimates() (e *plan.Estimates, borrowed bool, err error) {
	t, r := c.tuner, c.regime
	t.mu.Lock()
	e, madeFor := r.estimates, r.madeFor
	t.mu.Unlock()
	if e != nil {
		// Without arguments, only another text of the same shape can differ.
		return e, !c.estimated && (len(c.args) > 0 || madeFor != fingerprint(c.analysis.Query.Wide, nil)), nil
	}
	if e, err = c.estimate(); err != nil {
		return nil, false, err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	r.estimates, r.madeFor, c.estimated = e, fingerprint(c.analysis.Query.Wide, c.args), true
	return e, false, nil
}

// estimate asks the server for estimates for the call's arguments.
func (c *Chooser) estimate() (*plan.Estimates, error) {
	t, survey := c.tuner, c.analysis.survey()
	if survey == nil {
		return &plan.Estimates{}, nil
	}
	var known *plan.Estimates
	t.mu.Lock()
	if time.Since(t.surveyedAt) < surveyLife {
		known, survey = t.survey, survey.Filters()
	}
	t.mu.Unlock()
	if survey == nil {
		return known, nil
	}
	answer, err := catalog.Read(c.conn.Query(c.ctx, survey.SQL(), c.args))
	if err != nil {
		return nil, err
	}
	if len(answer.Rows) != 1 {
		return nil, errors.New("resultdb: the server's EXPLAIN gave no plan")
	}
	e, err := survey.Read(answer.Rows[0][0], known)
	if err == nil && known == nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.survey, t.surveyedAt = e, time.Now()
	}
	return e, err
}

var seed = maphash.MakeSeed()

// fingerprint sums up a call without keeping its values. A collision costs only speed.
func fingerprint(text string, args []driver.NamedValue) uint64 {
	var h maphash.Hash
	h.SetSeed(seed)
	h.WriteString(text)
	for _, arg := range args {
		_, _ = fmt.Fprint(&h, "\x00", arg.Value) // a hash takes any input
	}
	return h.Sum64()
}
