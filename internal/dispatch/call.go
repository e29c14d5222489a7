package dispatch

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"time"

	"github.com/resultdb-go/resultdb/internal/deal"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/planner"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A Request is a RESULTDB statement to run.
type Request struct {
	Statement *planner.Statement
	// Strategy may be any text that the user gave.
	Strategy plan.Strategy
	Args     []driver.NamedValue
	// Nesting is from multirows.Query, or nil.
	Nesting *result.Request
}

// A call is one run of a Request, from Query until its rows end.
type call struct {
	Request
	conn *Conn
	ctx  context.Context

	status   status // of the caller's transaction, when the call began
	began    bool   // a transaction of the driver's own is open
	repeated bool   // the statement has been used before, so it is worth preparing

	analysis *planner.Analysis
	analysed bool // the server had to be asked about the statement
	chooser  *planner.Chooser
	plan     *planner.Plan

	// trial, if the call has timed a rival plan first, has the outcome.
	trial *planner.Trial
	// overflowed is set once the flat rows have been too many to split on the client.
	overflowed bool
	// warmingUp is set if the call has done work that later ones are spared.
	warmingUp bool
	// suspendedJIT is set while a setting of the caller's transaction has to be restored.
	suspendedJIT bool

	sent     string // the plan's SQL, once it has gone to the server
	answered bool   // and the server has begun to answer it
	// ignoreCancel keeps the end of ctx from reaching a statement with effects. It returns false if that is too late.
	ignoreCancel func() bool

	start, planned time.Time
	latency        time.Duration // of the first row, if it is typical
	waited         time.Duration // for the plan's rows, if they are timed
	counts         []int64       // of the rows of each set
	rows           int64         // in all sets once they have been read to their end, and -1 before
}

func (c *Conn) newCall(ctx context.Context, r Request) (*call, error) {
	if err := c.checkFree(); err != nil {
		return nil, err
	}
	return &call{Request: r, conn: c, ctx: ctx, start: time.Now(), rows: -1, repeated: r.Statement.Use(), ignoreCancel: func() bool { return true }}, nil
}

// Query runs a statement. The rows are a [*Rows], but for those of EXPLAIN.
func (c *Conn) Query(ctx context.Context, r Request) (driver.Rows, error) {
	call, err := c.newCall(ctx, r)
	if err != nil {
		return nil, err
	}
	rows, err := call.query()
	if err != nil {
		return nil, call.finish(err)
	}
	return rows, nil
}

// Prepare analyses a statement unless it has been, so that a faulty one fails now.
func (c *Conn) Prepare(ctx context.Context, s *planner.Statement) error {
	call, err := c.newCall(ctx, Request{Statement: s})
	if err != nil {
		return err
	}
	if err = call.enter(); err == nil && call.analysis == nil {
		err = call.end(call.makeCurrent())
	} else if call.status == justBegun {
		c.status = justBegun // nothing was sent
	}
	return call.locate(err)
}

// enter finds out where the call stands, and guesses an analysis.
func (c *call) enter() error {
	if err := c.conn.learnStatus(c.ctx); err != nil {
		return err
	}
	if c.status = c.conn.status; c.status == justBegun {
		c.conn.status = inTx
	}
	// To run a statement that unseen SQL has dropped would abort the caller's transaction.
	if c.status == inTx && (c.conn.bypassed || c.conn.borrowed) {
		c.conn.borrowed = false
		if err := c.conn.prepared.recount(c.ctx, c.conn.base); err != nil {
			return err
		}
	}
	if c.analysis = c.conn.recent.Get(c.Statement); c.analysis == nil {
		c.analysis = c.Statement.Guess()
	}
	return nil
}

func (c *call) query() (_ driver.Rows, err error) {
	if c.Strategy, err = plan.ParseStrategy(string(c.Strategy)); err != nil {
		return nil, err
	}
	if err := c.enter(); err != nil {
		return nil, err
	}
	if err := c.checkArguments(); err != nil {
		return nil, err
	}
	if c.Statement.Class.Explain != "" {
		return c.explain()
	}
	source, err := c.open()
	for errors.Is(err, deal.ErrFull) || errors.Is(err, errOutgrown) { // no row has been handed out, and nothing has had effects
		if errors.Is(err, errOutgrown) {
			c.chooser.Outgrown()
		} else {
			c.chooser.Overflowed()
			c.overflowed = true
		}
		c.sent, c.answered, c.warmingUp = "", false, true
		source, err = c.open()
	}
	if err != nil {
		return nil, err
	}
	if !c.warmingUp && !c.analysed {
		c.latency = time.Since(c.planned)
	}
	if c.Nesting != nil {
		c.Nesting.Layout = c.plan.Layout
	}
	return newRows(c, c.timed(source)), nil
}

// open finds a plan that holds, and sends it.
//
// Whatever is cached may be out of date, and there are two ways to be safe from that.
// A guarded plan tests itself, which takes no round trip, but the call must be able to
// start over: outdated SQL may fail. Otherwise the tables are locked and compared first.
func (c *call) open() (source, error) {
	for try := 0; ; try++ {
		var s source
		var err error
		guarded := c.mayGuard(try)
		if guarded {
			s, err = c.sendGuarded(try > 0)
		} else {
			s, err = c.sendLocked()
		}
		// Under the locks, only the driver's prepared statements can turn out to be missing.
		if err == nil || !guarded && (c.status == inTx || !vanished(err) || c.mayHaveHadEffects() || try > guardedTries) {
			return s, err
		}
		if err := c.startOver(err); err != nil {
			return nil, err
		}
	}
}

// guardedTries is how often a call sends a guarded plan. A stream of DDL could fail any number of them.
const guardedTries = 2

func (c *call) mayGuard(try int) bool {
	if c.status == justBegun {
		// The guard of a statement with effects would abort the transaction, and so might an analysis from the cache.
		return try == 0 && c.analysis != nil && !c.analysis.Query.Volatile
	}
	return c.status == idle && try < guardedTries
}

// finish ends the call, once, and returns the error for the caller.
func (c *call) finish(cause error) error {
	err := c.locate(c.end(c.resumeJIT(cause)))
	c.conn.free()
	if !c.ignoreCancel() && errors.Is(err, context.Canceled) && c.ctx.Err() != nil {
		err = c.ctx.Err() // which may be a deadline
	}
	if errors.Is(err, driver.ErrBadConn) && c.mayHaveHadEffects() {
		// Package sql would run the statement again.
		err = fmt.Errorf("resultdb: the connection was lost, and the statement may or may not have taken effect: %s", err.Error())
	}
	c.report(err)
	if err == nil && c.counts != nil {
		c.chooser.Ran(planner.Run{Plan: c.plan, Took: c.waited, Latency: c.latency, Total: time.Since(c.planned), Rows: c.rows, Trial: c.trial})
	}
	switch {
	case c.analysis == nil:
	case blamesSQL(err):
		c.forget(err)
	case c.sent != "" && timedOut(c.ctx, err):
		c.chooser.TimedOut()
	case err == nil && c.conn.recent.Get(c.Statement) != c.analysis && !c.analysis.Watch.State.KeysMayRepeat:
		c.conn.recent.Put(c.Statement, c.analysis, planner.Weight(c.Statement.Text))
	}
	return err
}

func (c *call) mayHaveHadEffects() bool {
	return c.sent != "" && c.analysis != nil && c.analysis.Query.Volatile
}
