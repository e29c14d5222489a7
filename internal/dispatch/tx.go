package dispatch

import (
	"context"
	"database/sql/driver"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// A status tells whether the caller is in a transaction.
type status int

const (
	idle status = iota
	// justBegun is a transaction in which nothing has run, so nothing is lost by beginning it again.
	justBegun
	inTx
	// unknown follows a statement such as Exec("BEGIN").
	unknown
)

// learnStatus asks the server whether the caller is in a transaction, unless that is known.
func (c *Conn) learnStatus(ctx context.Context) error {
	if c.status != unknown && !c.bypassed {
		return nil
	}
	open, err := c.base.InTransaction(ctx)
	switch {
	case err != nil:
	case open:
		c.status = inTx
	default:
		c.status = idle
	}
	return err
}

// A tx is the caller's transaction.
type tx struct {
	conn    *Conn
	base    driver.Tx
	ctx     context.Context
	options driver.TxOptions
}

// BeginTx begins the caller's transaction.
func (c *Conn) BeginTx(ctx context.Context, options driver.TxOptions) (driver.Tx, error) {
	wasIdle := c.status == idle // pgx does not refuse a second BEGIN
	if err := c.Admit(lex.Class{MayTransact: true}); err != nil {
		return nil, err
	}
	base, err := c.base.BeginTx(ctx, options)
	if err != nil {
		return nil, err
	}
	if c.status = inTx; wasIdle {
		c.status = justBegun
	}
	c.tx = &tx{c, base, ctx, options}
	return c.tx, nil
}

func (t *tx) Commit() error   { return t.ended(t.base.Commit()) }
func (t *tx) Rollback() error { return t.ended(t.base.Rollback()) }

func (t *tx) ended(err error) error {
	if t.conn.status, t.conn.tx = idle, nil; err != nil {
		t.conn.status = unknown
	}
	return err
}

// restart replaces a transaction that the driver's SQL has aborted before any of the caller's ran.
func (t *tx) restart() error {
	err := t.base.Rollback()
	if err == nil {
		var base driver.Tx
		if base, err = t.conn.base.BeginTx(t.ctx, t.options); err == nil {
			t.base = base
			return nil
		}
	}
	t.conn.discard() // or the caller's next statements would commit one by one
	return err
}

// The flat query would have no transaction to be idle in while its rows are read.
const noIdleTimeout = "; SET LOCAL idle_in_transaction_session_timeout = 0"

// begin starts a transaction of the driver's own, unless one is open. End must follow whatever happens.
func (c *call) begin(sql string) error {
	if c.began || c.status != idle {
		return nil
	}
	c.began = true
	return c.conn.base.Exec(c.ctx, sql+noIdleTimeout)
}

// end ends the driver's own transaction, if there is one, given how the work in it went.
func (c *call) end(cause error) error {
	if !c.began {
		return cause
	}
	c.began = false
	ctx := context.WithoutCancel(c.ctx)
	if cause == nil {
		if cause = c.conn.base.Exec(ctx, "COMMIT"); cause == nil {
			return nil
		}
	}
	if c.conn.base.Exec(ctx, "ROLLBACK") != nil {
		c.conn.discard() // nothing else is sure to release the locks
	}
	return cause
}
