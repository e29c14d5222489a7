package dispatch

import "time"

// An Outcome tells how a call went. The root package's Report explains the fields.
type Outcome struct {
	SQL, Strategy, Reason  string
	Cached                 bool
	Planning, Trial, Total time.Duration
	Sets                   []SetOutcome
	Err                    error
}

// A SetOutcome tells how many rows of a set were read or skipped.
type SetOutcome struct {
	Name string
	Rows int64
}

func (c *call) report(err error) {
	if c.conn.options.Observe == nil {
		return
	}
	r := Outcome{SQL: c.Statement.Text, Cached: c.analysis != nil && !c.analysed, Total: time.Since(c.start), Err: err}
	if r.Planning = r.Total; c.sent != "" {
		r.Strategy, r.Reason, r.Planning = string(c.plan.Strategy), c.plan.Reason, c.planned.Sub(c.start)
	}
	if c.trial != nil {
		r.Trial = c.trial.Cost
	}
	for i := 0; c.plan != nil && i < min(len(c.counts), len(c.plan.Sets)); i++ {
		r.Sets = append(r.Sets, SetOutcome{c.plan.Sets[i].Name, c.counts[i]})
	}
	c.conn.options.Observe(c.ctx, r)
}
