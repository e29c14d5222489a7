// Package dispatch runs a RESULTDB statement on a connection: it finds a plan that
// holds, sends it, streams its sets and ends. Start reading at call.open.
//
// It owns the statements that stay prepared and the driver's own transactions.
// For those it must hear of all else that runs on the connection.
package dispatch

import (
	"context"
	"database/sql/driver"
	"errors"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/lru"
	"github.com/resultdb-go/resultdb/internal/planner"
)

// Options are what the user decides.
type Options struct {
	// Prepare lets repeated statements stay prepared on the server.
	Prepare bool
	Observe func(context.Context, Outcome)
}

// A Conn is the driver's state on a connection. It is for one goroutine at a time.
type Conn struct {
	base    *backend.Conn
	options Options
	*session

	status status
	tx     *tx // the caller's, if BeginTx began it
	// bypassed is set once statements can run without passing through here.
	bypassed bool
	// borrowed is set until the session is known to be as the driver left it. A pgxpool lends it to other code too.
	borrowed bool

	// reading is set while the sets of a result are open, and ordinaryRows while other rows are.
	reading, ordinaryRows bool
	// unclosed has the ordinary statements whose Close had to wait for the sets.
	unclosed []driver.Stmt
	// broken is set once the connection is discarded.
	broken bool
}

// A session is what the driver has left on the server, and knows of it.
type session struct {
	// recent has the analysis that last held for a statement.
	recent   *lru.Cache[*planner.Statement, *planner.Analysis]
	prepared preparedStatements
}

// NewConn returns the state for a new connection.
func NewConn(base *backend.Conn, options Options) *Conn {
	s := backend.PerSession(base, func() *session {
		return &session{lru.New[*planner.Statement, *planner.Analysis](maxPrepared), newPreparedStatements()}
	})
	return &Conn{base: base, options: options, session: s, borrowed: s.prepared.statements.Len() > 0}
}

var (
	// At the end of a flat query's rows the connection is free, but not at the end of a set.
	errReadingSets = errors.New("resultdb: the connection is still reading the sets of a result: read the remaining ones or close its rows first")
	errReadingRows = errors.New("resultdb: the connection is still reading the result of another query: close its rows first")
)

// Admit must be called before ordinary SQL of a class is sent. It returns an error if the connection is not free.
func (c *Conn) Admit(class lex.Class) error {
	switch {
	case c.reading:
		return errReadingSets
	case class.MayTransact:
		c.status = unknown
	case c.status == justBegun:
		c.status = inTx
	}
	c.prepared.mayBeGone = c.prepared.mayBeGone || class.MayDeallocate
	return nil
}

// SetOrdinaryRows tells whether the rows of an ordinary query are open.
func (c *Conn) SetOrdinaryRows(open bool) { c.ordinaryRows = open }

// Bypass tells that from now on, SQL may be sent without Admit.
func (c *Conn) Bypass() { c.bypassed = true }

// CloseStmt closes an ordinary statement, as soon as the connection is free.
func (c *Conn) CloseStmt(stmt driver.Stmt) error {
	if c.reading {
		c.unclosed = append(c.unclosed, stmt)
		return nil
	}
	return stmt.Close()
}

// checkFree returns an error if any rows are open. pq does not check that for a prepared statement.
func (c *Conn) checkFree() error {
	switch {
	case c.reading:
		return errReadingSets
	case c.ordinaryRows:
		return errReadingRows
	}
	return nil
}

// free notes that the sets of a result have ended.
func (c *Conn) free() {
	for _, stmt := range c.unclosed {
		_ = stmt.Close() // its caller has gone, and a broken connection shows by itself
	}
	c.reading, c.unclosed = false, nil
}

// Broken reports whether the connection must leave the pool.
func (c *Conn) Broken() bool { return c.broken }

// discard closes a connection whose state is unknown.
func (c *Conn) discard() {
	_ = c.Close() // an earlier error is the one to report
	c.broken = true
}

// Close closes the base driver's connection.
func (c *Conn) Close() error {
	if c.broken {
		return nil // closed already
	}
	return c.base.Close()
}
