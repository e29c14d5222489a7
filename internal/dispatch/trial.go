package dispatch

import (
	"cmp"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/planner"
)

const (
	// maxPlanning bounds the time that the server may take to plan a rival.
	maxPlanning = time.Second
	// A shorter statement_timeout than minTimeout could strike any statement on a busy server.
	minTimeout = 5 * time.Millisecond
	// A rival runs up to maxRuns times within maxRepeating, since one short time says little.
	maxRuns      = 5
	maxRepeating = 20 * time.Millisecond
	// Planning is worth repeating for each call's arguments if the run takes replanFactor times as long.
	replanFactor = 20
)

// tryRival times another plan before the call runs its own, if the planner has one waiting.
//
// The rival's rows are dropped, so it cannot change a result. It runs under a savepoint and a statement_timeout,
// so it can neither fail the transaction nor take much longer than the call itself will.
func (c *call) tryRival() error {
	a := c.analysis
	t, err := c.chooser.Trial(c.mayPrepare(), func(work func() error) error {
		if err := c.makeCurrent(); err != nil {
			return err
		}
		return c.contain(work)
	})
	start := time.Now()
	if err == nil && t != nil {
		err = c.makeCurrent()
	}
	switch {
	case err == nil && c.analysis != a:
		return c.newChooser()
	case err != nil || t == nil:
		return err
	}
	spare, err := c.spareTime()
	if err != nil || spare <= t.Limit+minTimeout {
		return err
	}
	r := &race{call: c, Trial: t}
	err = r.measure(min(spare, t.Limit+maxPlanning))
	c.trial, t.Cost = t, time.Since(start)
	return err
}

// spareTime returns how long a trial may take without putting the call at risk.
func (c *call) spareTime() (time.Duration, error) {
	settings, err := catalog.Read(c.conn.base.Query(c.ctx, `SELECT pg_catalog.current_setting('transaction_isolation'),
		(1000 * EXTRACT(epoch FROM pg_catalog.current_setting('statement_timeout')::interval))::int8`, nil))
	// Whatever a serializable transaction reads can make it fail, even after a rollback to a savepoint.
	if err != nil || settings.Rows[0][0] == "serializable" {
		return 0, err
	}
	timeout, err := strconv.Atoi(settings.Rows[0][1])
	spare := cmp.Or(time.Duration(timeout)*time.Millisecond, 24*time.Hour)
	if deadline, ok := c.ctx.Deadline(); ok {
		spare = min(spare, time.Until(deadline)/8)
	}
	return spare, err
}

// A race is a trial under way.
type race struct {
	*call
	*planner.Trial
	// planning is the time that the server took to plan the rival, or 0 if that is unknown.
	planning time.Duration
}

// measure fills in the trial's outcome. It times the rival as planned once, unless planning adds little,
// and as planned for the call's arguments, unless that alone takes too long.
func (r *race) measure(planningLimit time.Duration) error {
	if r.Kept != nil {
		key := preparedKey{sql: "rival", analysis: r.analysis}
		err := r.contain(func() error { return r.timeKept(key, planningLimit) })
		if r.conn.prepared.drop(key); err != nil {
			return err
		}
	}
	if r.Fresh == nil || r.planning > r.limit() || r.Hopeless(r.planning) {
		return nil
	}
	return r.contain(func() error { return r.time(r.Fresh, r.Fresh.Unguarded(), nil) })
}

// limit returns the time to beat.
func (r *race) limit() time.Duration { return cmp.Or(r.Took, r.Limit) }

// timeout returns the limit as a statement_timeout, which counts whole milliseconds.
func (r *race) timeout() time.Duration {
	return max(minTimeout, r.limit().Truncate(time.Millisecond)+time.Millisecond)
}

// timeKept has the server plan the rival as a rehearsal would, which must not count against it, and then times it.
func (r *race) timeKept(key preparedKey, planningLimit time.Duration) error {
	err := r.conn.base.Exec(r.ctx, fmt.Sprint(planOnly, "; SET LOCAL plan_cache_mode = force_generic_plan; SET LOCAL statement_timeout = ", planningLimit.Milliseconds()))
	if err != nil {
		return err
	}
	sql := r.Kept.Statement(notPlanOnly)
	stmt, err := r.conn.prepared.prepare(r.ctx, r.conn.base, key, sql)
	if err != nil {
		return err
	}
	if r.planning, err = r.run(r.Kept, sql, stmt); !errors.Is(err, errStale) {
		return err
	}
	if r.Hopeless(r.planning) || r.Fresh != nil && replanFactor*r.planning < r.Limit {
		return nil
	}
	return r.time(r.Kept, sql, stmt)
}

// time runs a form of the rival, and notes it as the best if it is.
func (r *race) time(p *planner.Plan, sql string, stmt prepared) (err error) {
	timeout := r.timeout()
	settings := fmt.Sprint("SET LOCAL statement_timeout = ", timeout.Milliseconds())
	if p.Generic || p.AvoidsJIT {
		settings = "SET LOCAL jit_above_cost = -1; " + settings // which also ends planOnly
	}
	if err := r.conn.base.Exec(r.ctx, settings); err != nil {
		return err
	}
	var took, spent time.Duration
	for n := 0; n < maxRuns && spent+took < min(timeout, maxRepeating); n++ {
		took, err = r.run(p, sql, stmt)
		if err != nil {
			return err
		}
		if spent += took; r.Best == nil || took < r.Took {
			r.Best, r.Took = p, took
		}
	}
	return nil
}

// run reads the rival's result, and returns how long that took.
func (r *race) run(p *planner.Plan, sql string, stmt prepared) (time.Duration, error) {
	start := time.Now()
	rows, err := r.execute(r.ctx, sql, stmt)
	if err != nil {
		return 0, err
	}
	s, err := newSource(p, rows)
	if err != nil {
		return time.Since(start), err
	}
	defer s.close() //nolint:errcheck // it is closed at its end, or has failed
	for set := 0; set < len(p.Sets); {
		if err := s.next(set, nil); isEnd(err) {
			set++
		} else if err != nil {
			return 0, err
		}
	}
	return time.Since(start), nil
}
