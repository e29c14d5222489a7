package dispatch

import (
	"context"
	"database/sql/driver"
	"errors"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
)

// sendGuarded sends a plan that tests itself. Like the flat query, it runs in no transaction of the driver's.
func (c *call) sendGuarded(suspect bool) (_ source, err error) {
	if suspect {
		err = c.makeCurrent()
	} else if c.analysis == nil {
		err = c.analyseFromCache()
	}
	if err != nil {
		return nil, err
	}
	if err := c.choosePlan(); err != nil {
		return nil, err
	}
	if c.plan.AvoidsJIT { // which takes a transaction
		return c.sendLocked()
	}
	if c.plan.Separable && c.analysis.Separable && len(c.plan.Sets) > 1 && c.status == idle {
		return c.openCursors()
	}
	// The cheap guard fails after each ANALYZE, which for a statement with effects is an error in the server's log.
	if !c.worthPreparing() || c.analysis.Query.Volatile {
		if err := c.end(nil); err != nil {
			return nil, err
		}
		return c.openUnion(c.plan.Guarded(), nil)
	}

	key := c.planKey(true)
	stmt := c.conn.prepared.get(key)
	if stmt == nil {
		if stmt, err = c.prepareGuarded(key); err != nil {
			return nil, err
		}
		if c.status == justBegun { // its guard fails in this transaction, and the tables are locked now
			return c.openUnion(key.sql, nil)
		}
	}
	if err := c.end(nil); err != nil {
		return nil, err
	}
	s, err := c.openUnion(key.sql, stmt)
	if errors.Is(err, errStale) || blamesSQL(err) {
		c.conn.prepared.drop(key) // its guard never holds again once the server has analysed it anew
	}
	return s, err
}

// prepareGuarded prepares the plan as [catalog.Watch.PreparedGuard] demands.
func (c *call) prepareGuarded(key preparedKey) (prepared, error) {
	if err := c.begin("BEGIN"); err != nil {
		return nil, err
	}
	writeGuard := func() (string, error) {
		return c.analysis.Watch.PreparedGuard(c.ctx, c.conn.base, c.analysis.Query.OnlyTextConstants)
	}
	guard, err := writeGuard()
	if err != nil {
		return nil, err
	}
	stmt, err := c.preparePlan(key, guard)
	if err == nil {
		_, err = c.verify()
	}
	if err == nil {
		var again string
		if again, err = writeGuard(); err == nil && again != guard {
			err = errStale
		}
	}
	if err != nil {
		c.conn.prepared.drop(key)
	}
	return stmt, err
}

// sendLocked locks the tables, makes the analysis current and sends its plan, all in one transaction.
func (c *call) sendLocked() (source, error) {
	if err := c.makeCurrent(); err != nil {
		return nil, err
	}
	if err := c.choosePlan(); err != nil {
		return nil, err
	}
	if err := c.suspendJIT(); err != nil {
		return nil, err
	}
	stmt, err := c.prepareUnguarded()
	if err != nil {
		return nil, err
	}
	s, err := c.openUnion(c.plan.Unguarded(), stmt)
	if err != nil || !c.began || !c.analysis.Query.Volatile {
		return s, err
	}
	// The effects must not wait for the reader.
	s, err = readWhole(s, c.plan.Slots)
	return s, c.end(err)
}

func (c *call) choosePlan() (err error) {
	if err := c.analysis.Query.CheckArguments(c.Args); err != nil {
		return err
	}
	if err := c.newChooser(); err != nil {
		return err
	}
	if c.trial == nil && !c.overflowed {
		if err := c.tryRival(); err != nil {
			return err
		}
	}
	c.plan, err = c.chooser.Plan()
	return err
}

func (c *call) newChooser() error {
	strategy := c.Strategy
	if c.overflowed {
		strategy = plan.Auto
	}
	chooser, err := c.analysis.Chooser(c.ctx, c.conn.base, strategy, c.Args)
	if err == nil {
		c.chooser = chooser
	}
	return err
}

// mayPrepare reports whether the call may use statements that stay prepared on the server.
func (c *call) mayPrepare() bool { return c.conn.options.Prepare && c.repeated }

func (c *call) worthPreparing() bool {
	return c.mayPrepare() && c.analysis.Preparable && !c.plan.Replan
}

func (c *call) planKey(guarded bool) preparedKey {
	return preparedKey{c.plan.Unguarded(), guarded, c.plan.Generic, c.analysis, c.plan.Epoch}
}

// prepareUnguarded returns the plan as a prepared statement, or nil if it should not be one.
// It may run only where the analysis is current, so the server never reads it in another state.
func (c *call) prepareUnguarded() (prepared, error) {
	if !c.worthPreparing() || c.analysis.Tiny {
		return nil, nil
	}
	key := c.planKey(false)
	if stmt := c.conn.prepared.get(key); stmt != nil {
		return stmt, nil
	}
	return c.preparePlan(key, "")
}

// send sends SQL of the plan with the call's arguments, as stmt unless that is nil.
func (c *call) send(sql string, stmt prepared) (driver.Rows, error) {
	if c.planned.IsZero() {
		c.planned = time.Now()
	}
	ctx := c.ctx
	if c.analysis.Query.Volatile && ctx.Done() != nil && ctx.Err() == nil {
		// See Rows.endOfSet.
		c.ignoreCancel() // for the try before
		var cancel context.CancelFunc
		ctx, cancel = context.WithCancel(context.WithoutCancel(c.ctx))
		c.ignoreCancel = context.AfterFunc(c.ctx, cancel)
	}
	c.sent = sql
	return c.execute(ctx, sql, stmt)
}

func (c *call) execute(ctx context.Context, sql string, stmt prepared) (driver.Rows, error) {
	if stmt != nil {
		return stmt.QueryContext(ctx, c.Args)
	}
	return c.conn.base.Query(ctx, sql, c.Args)
}
