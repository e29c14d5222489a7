package dispatch

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/planner"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A call is one run of a RESULTDB statement, from Query until its rows end.
//
// A cached plan may be out of date, and there are two ways to be safe from that.
// The quick way sends the plan with a guard, and starts over if the guard fails or
// the SQL no longer fits the tables. The careful way first locks the tables and
// compares the catalog. It is for what cannot start over: a statement with effects,
// and one in the caller's transaction, which an error would abort.
type call struct {
	conn      *Conn
	ctx       context.Context
	statement *planner.Statement
	args      []driver.NamedValue
	request   *result.Request // from multirows.Query, or nil

	strategy plan.Strategy
	repeated bool   // the statement has been used before, so it is worth preparing
	began    bool   // a transaction of the driver's own is open
	sent     string // the plan's SQL, once it has gone to the server

	analysis *planner.Analysis
	plan     *planner.Plan
	analysed bool // the server had to be asked about the statement

	start, planned time.Time
	counts         []int64 // of the rows of each set
}

func (c *call) query() (driver.Rows, error) {
	if c.conn.reading {
		return nil, errBusy
	}
	c.start = time.Now()
	rows, err := c.dispatch()
	if err != nil {
		return nil, c.finish(err)
	}
	return rows, nil
}

func (c *call) dispatch() (_ driver.Rows, err error) {
	if c.strategy, err = plan.ParseStrategy(string(c.strategy)); err != nil {
		return nil, err
	}
	if len(c.args) != c.statement.Params {
		return nil, c.argumentError()
	}
	c.repeated = c.statement.Use()
	inTx, err := c.conn.inTransaction(c.ctx)
	if err != nil {
		return nil, err
	}
	if err := c.guess(inTx); err != nil {
		return nil, err
	}
	if inTx {
		return c.carefully(true)
	}

	if c.analysis != nil && !c.analysis.Query.Volatile && c.statement.Class.Explain == "" {
		rows, err := c.quickly()
		if err == nil {
			return rows, nil
		}
		if !c.deservesRetry(c.end(err)) {
			return nil, err
		}
	}
	for retried := false; ; retried = true {
		if err := c.begin("BEGIN"); err != nil {
			return nil, err
		}
		rows, err := c.carefully(false)
		if retried || c.sent != "" || !vanished(err) {
			return rows, err
		}
		c.forget(c.end(err))
	}
}

// deservesRetry reports whether the quick way may have failed for its plan's age alone.
func (c *call) deservesRetry(err error) bool {
	switch {
	case errors.Is(err, errStale):
		return true
	case mayBeOutdated(err):
		c.forget(err)
		return true
	case badValue(err):
		// The server reads the arguments before the guard runs, as the types that they once had.
		_, err := c.verify()
		return errors.Is(err, errStale) || mayBeOutdated(err) && c.deservesRetry(err)
	}
	return false
}

// quickly runs the plan outside any transaction of the caller's, in one round trip if it can.
func (c *call) quickly() (_ *rows, err error) {
	if err := c.analysis.Query.CheckArguments(c.args); err != nil {
		return nil, err
	}
	if c.plan, err = c.analysis.Plan(c.ctx, c.conn.base, c.strategy, c.args); err != nil {
		return nil, err
	}
	if c.plan.Separable && len(c.analysis.Sets) > 1 {
		if err := c.begin("BEGIN ISOLATION LEVEL REPEATABLE READ"); err != nil {
			return nil, err
		}
		// This also shows a table that was rewritten between the snapshot and the lock, and so would look empty.
		if _, err := c.verify(); err != nil {
			return nil, err
		}
		return c.openSeparate()
	}
	if !c.worthPreparing() {
		return c.openUnion(c.sendOnce(c.plan.Checked()))
	}

	stmt, err := c.conn.prepared.get(c.ctx, preparedKey{c.plan.Watched(), c.analysis, c.plan.Epoch})
	if err != nil {
		return nil, err
	}
	if stmt.verified.IsZero() {
		state, err := c.verify()
		if err != nil {
			return nil, err
		}
		stmt.verified = time.UnixMicro(state.Began).UTC()
	}
	c.sending(c.plan.Watched())
	args := append(slices.Clip(c.args), driver.NamedValue{Ordinal: len(c.args) + 1, Value: stmt.verified})
	rows, err := c.openUnion(stmt.QueryContext(c.ctx, args))
	if errors.Is(err, errStale) {
		stmt.verified = time.Time{}
	}
	return rows, err
}

// carefully runs the plan inside a transaction, the caller's or the driver's own.
func (c *call) carefully(callers bool) (driver.Rows, error) {
	state, err := c.ensureCurrent()
	if err != nil {
		return nil, err
	}
	if c.statement.Class.Explain != "" {
		return c.explain()
	}
	if err := c.analysis.Query.CheckArguments(c.args); err != nil {
		return nil, err
	}
	if c.plan, err = c.analysis.Plan(c.ctx, c.conn.base, c.strategy, c.args); err != nil {
		return nil, err
	}
	// Under READ COMMITTED, two statements would see two snapshots.
	if c.plan.Separable && callers && (state.Isolation == "repeatable read" || state.Isolation == "serializable") {
		return c.openSeparate()
	}
	return c.openUnion(c.send(c.plan.Plain()))
}

// worthPreparing reports whether the plan should stay on the server.
func (c *call) worthPreparing() bool {
	q := c.analysis.Query
	return c.conn.Prepare && c.repeated && !q.HasClockLiteral && len(c.args) < math.MaxUint16
}

// send runs SQL that has no guard.
func (c *call) send(sql string) (driver.Rows, error) {
	if !c.worthPreparing() || c.plan.Replan {
		return c.sendOnce(sql)
	}
	stmt, err := c.conn.prepared.get(c.ctx, preparedKey{sql, c.analysis, c.plan.Epoch})
	if err != nil {
		return nil, err
	}
	c.sending(sql)
	return stmt.QueryContext(c.ctx, c.args)
}

// sendOnce runs SQL without leaving it prepared.
func (c *call) sendOnce(sql string) (driver.Rows, error) {
	c.sending(sql)
	return c.conn.base.QueryContext(c.ctx, sql, c.args)
}

// sending notes that planning is over.
func (c *call) sending(sql string) {
	if c.sent == "" {
		c.planned = time.Now()
	}
	c.sent = sql
}

// finish ends the call, once, and returns the error for the caller.
func (c *call) finish(cause error) error {
	c.conn.reading = false
	err := c.locate(c.end(cause))
	if errors.Is(err, driver.ErrBadConn) && c.sent != "" && c.analysis != nil && c.analysis.Query.Volatile {
		// Package sql would run the statement again.
		err = fmt.Errorf("resultdb: the connection was lost, and the statement may or may not have taken effect: %s", err.Error())
	}
	c.report(err)
	switch {
	case mayBeOutdated(err):
		c.forget(err)
	case c.sent != "" && c.analysis != nil && timedOut(c.ctx, err):
		c.analysis.TimedOut()
	case err == nil && c.conn.recent.Get(c.statement) != c.analysis:
		c.conn.recent.Put(c.statement, c.analysis, planner.Weight(c.statement.Text))
	}
	return err
}

func (c *call) returned() (rows int64) {
	for _, n := range c.counts {
		rows += n
	}
	return rows
}
