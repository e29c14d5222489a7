// Package dispatch runs RESULTDB statements on a connection.
package dispatch

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/lru"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/planner"
	"github.com/resultdb-go/resultdb/internal/result"
)

// Base is what the driver needs of pq's connection.
type Base interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.ExecerContext
	driver.QueryerContext
}

// Options are what the user decides.
type Options struct {
	Prepare bool
	Observe func(context.Context, Outcome)
}

// A Conn is the driver's state on a connection.
type Conn struct {
	base Base
	Options
	// recent has the analysis that last held for a statement on this connection.
	recent   *lru.Cache[*planner.Statement, *planner.Analysis]
	prepared preparedStatements

	status transactionStatus
	// unwatched is set once a transaction can begin or end without passing through here.
	unwatched bool
	// reading is set while the sets of a result are open.
	reading bool
	// broken is set once the connection is discarded.
	broken bool
}

// NewConn returns the state for a new connection.
func NewConn(base Base, options Options) *Conn {
	return &Conn{base: base, Options: options, recent: lru.New[*planner.Statement, *planner.Analysis](maxPrepared), prepared: newPreparedStatements(base)}
}

// Unwatch notes that statements may run without passing through here.
func (c *Conn) Unwatch() { c.unwatched = true }

// Prepared notes that an ordinary statement was prepared.
func (c *Conn) Prepared(class lex.Class) {
	c.unwatched = c.unwatched || class.MayTransact
	c.Prepare = c.Prepare && !class.MayDeallocate // we would not see it run
}

// Broken reports whether the connection was discarded.
func (c *Conn) Broken() bool { return c.broken }

// Busy returns an error while the sets of a result are open.
func (c *Conn) Busy() error {
	if c.reading {
		return errBusy
	}
	return nil
}

// Analyse analyses a statement unless it has been.
func (c *Conn) Analyse(ctx context.Context, s *planner.Statement) error {
	return (&call{conn: c, ctx: ctx, statement: s}).prepare()
}

// Query runs a statement.
func (c *Conn) Query(ctx context.Context, s *planner.Statement, strategy plan.Strategy, args []driver.NamedValue, request *result.Request) (driver.Rows, error) {
	return (&call{conn: c, ctx: ctx, statement: s, strategy: strategy, args: args, request: request}).query()
}

// Exec runs a statement, and reads its result to the end.
func (conn *Conn) Exec(ctx context.Context, s *planner.Statement, strategy plan.Strategy, args []driver.NamedValue) (driver.Result, error) {
	c := &call{conn: conn, ctx: ctx, statement: s, strategy: strategy, args: args}
	result, err := c.query()
	if err != nil {
		return nil, err
	}
	if sets, ok := result.(*rows); ok {
		for err == nil {
			err = sets.NextResultSet()
		}
	}
	if closeErr := result.Close(); err == nil || errors.Is(err, io.EOF) {
		err = closeErr
	}
	if err != nil {
		return nil, err
	}
	return driver.RowsAffected(c.returned()), nil
}

// Classify also notes what an ordinary statement may do to the session.
func (c *Conn) Classify(query string) (lex.Class, error) {
	if c.reading {
		return lex.Class{}, errBusy
	}
	class := lex.Classify(query)
	if class.MayTransact {
		c.status = unknown
	}
	if class.MayDeallocate {
		c.prepared.doubt()
	}
	return class, nil
}

// BeginTx begins the caller's transaction.
func (c *Conn) BeginTx(ctx context.Context, opts driver.TxOptions) (driver.Tx, error) {
	if c.reading {
		return nil, errBusy
	}
	c.status = unknown
	inner, err := c.base.BeginTx(ctx, opts)
	if err != nil {
		return nil, err
	}
	c.status = inTx
	return &tx{inner, c}, nil
}

// discard closes a connection whose state is unknown, and keeps it out of the pool.
func (c *Conn) discard() {
	_ = c.Close() // an earlier error is the one to report
	c.broken = true
}

func (c *Conn) Close() error {
	if c.broken {
		return nil // closed already
	}
	return c.base.Close()
}
