package dispatch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/internal/planner"
)

const (
	// maxPlanning bounds the time that the server may take to plan a rival.
	maxPlanning = time.Second
	// The server plans a statement with arguments anew five times, and then once more for all calls.
	// A trial goes through that only for as long as the statement's calls have taken in all, or minWarmUp.
	serverPlannings = 6
	minWarmUp       = 100 * time.Millisecond
	// A rival that is quick runs up to maxRuns times, since one short time says little.
	maxRuns = 5
	// Planning is worth repeating for each call's arguments if the run takes replanFactor times as long.
	replanFactor = 20
)

// tryRival times another plan before the call runs its own, if the planner has one waiting.
//
// The rival's rows are dropped, so it cannot change a result. It runs under a savepoint and a statement_timeout,
// so it can neither fail the transaction nor take much longer than the call itself will.
func (c *call) tryRival() error {
	a := c.analysis
	t, err := a.NextTrial(c.ctx, c.conn.base, c.Args)
	if t == nil {
		return err
	}
	start := time.Now()
	if err := c.makeCurrent(); err != nil || c.analysis != a {
		return err
	}
	spare, err := c.spareTime()
	if err != nil || spare <= t.Limit+time.Millisecond {
		return err
	}
	// Read-only mode stops the effects that the binder cannot see, such as those of a user's cast.
	if err := c.conn.base.Exec(c.ctx, "SAVEPOINT resultdb_trial; SET LOCAL transaction_read_only = on"); err != nil {
		return err
	}
	r := &race{call: c, Trial: t}
	failure := r.measure(min(spare, t.Limit+maxPlanning))
	if err = c.undoTrial(); err == nil {
		c.conn.prepared.drop(r.key)
	}
	c.trial, t.Cost = t, time.Since(start)
	// Any other failure just means that the rival has lost.
	if failure != nil && (err != nil || c.ctx.Err() != nil) {
		return failure
	}
	return err
}

// undoTrial rolls back to the savepoint, which also restores the settings. On a busy server
// the trial's short timeout can strike even that. The error lifts the timeout, so it tries again.
func (c *call) undoTrial() (err error) {
	ctx := context.WithoutCancel(c.ctx)
	for range 3 {
		if err = c.conn.base.Exec(ctx, "ROLLBACK TO resultdb_trial"); err == nil {
			err = c.conn.base.Exec(ctx, "RELEASE resultdb_trial")
		}
		if pgerr.Code(err) != "57014" {
			break
		}
	}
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
	key preparedKey
}

// measure fills in the trial's outcome.
//
// A statement that stays prepared is planned only in its first calls, which must not count against it. So the rival
// is guarded by a test for the trial's time limit. Until that is set, the server plans it and does no more.
func (r *race) measure(planningLimit time.Duration) (err error) {
	limit := r.Limit.Truncate(time.Millisecond) + time.Millisecond
	sql := r.Plan.Statement(fmt.Sprintf("pg_catalog.current_setting('statement_timeout')::interval = '%d ms'", limit.Milliseconds()))
	if r.Plan.AvoidsJIT {
		if err := r.conn.base.Exec(r.ctx, "SET LOCAL jit = off"); err != nil {
			return err
		}
	}
	var stmt prepared
	if r.mayPrepare() && r.analysis.Preparable {
		if stmt, err = r.warmUp(sql, max(planningLimit, limit+time.Millisecond)); err != nil {
			return err
		}
	}
	if err := r.setTimeout(limit); err != nil {
		return err
	}
	for n, spent := 0, time.Duration(0); n < maxRuns && spent+r.Took < limit; n++ {
		took, err := r.run(sql, stmt)
		if err != nil {
			return err
		}
		r.Took, spent = min(took, cmp.Or(r.Took, took)), spent+took
	}
	return nil
}

// warmUp prepares the rival and has the server plan it. It returns nil if each call had better be planned anew.
func (r *race) warmUp(sql string, limit time.Duration) (prepared, error) {
	if err := r.setTimeout(limit); err != nil {
		return nil, err
	}
	r.key = preparedKey{sql: sql, analysis: r.analysis}
	stmt, err := r.conn.prepared.prepare(r.ctx, r.conn.base, r.key, sql)
	if err != nil {
		return nil, err
	}
	var spent time.Duration
	for n := range serverPlannings {
		took, err := r.run(sql, stmt)
		if !errors.Is(err, errStale) {
			return nil, err
		}
		if r.Replan = n == 0 && len(r.Args) > 0 && !r.Plan.Generic && replanFactor*took < r.Limit; r.Replan {
			return nil, nil
		}
		if spent += took; len(r.Args) == 0 || spent+took > min(max(r.Spent, minWarmUp), limit-r.Limit) {
			return stmt, nil
		}
	}
	latest, err := catalog.Read(r.conn.base.Query(r.ctx, "SELECT generic_plans FROM pg_catalog.pg_prepared_statements ORDER BY prepare_time DESC LIMIT 1", nil))
	r.PlannedAnew = err == nil && len(latest.Rows) > 0 && latest.Rows[0][0] == "0"
	return stmt, err
}

func (r *race) setTimeout(limit time.Duration) error {
	return r.conn.base.Exec(r.ctx, fmt.Sprint("SET LOCAL statement_timeout = ", limit.Milliseconds()))
}

// run reads the rival's result, and returns how long that took.
func (r *race) run(sql string, stmt prepared) (time.Duration, error) {
	start := time.Now()
	rows, err := r.execute(r.ctx, sql, stmt)
	if err != nil {
		return 0, err
	}
	s, err := newUnion(r.Plan, rows)
	if err != nil {
		return time.Since(start), err
	}
	defer s.close() //nolint:errcheck // it is closed at its end, or has failed
	for set := 0; set < len(r.Plan.Sets); {
		if err := s.next(set, nil); isEnd(err) {
			set++
		} else if err != nil {
			return 0, err
		}
	}
	return time.Since(start), nil
}
