package dispatch

import (
	"context"
	"database/sql/driver"

	"github.com/resultdb-go/resultdb/internal/catalog"
)

// transactionStatus tells whether the caller is in a transaction. pq knows, but does not say.
type transactionStatus int

const (
	idle transactionStatus = iota
	inTx
	// unknown follows a statement such as Exec("BEGIN").
	unknown
)

// A tx is the caller's transaction.
type tx struct {
	pq   driver.Tx
	conn *Conn
}

func (t *tx) Commit() error   { return t.ended(t.pq.Commit()) }
func (t *tx) Rollback() error { return t.ended(t.pq.Rollback()) }

func (t *tx) ended(err error) error {
	if t.conn.status = idle; err != nil {
		t.conn.status = unknown
	}
	return err
}

// inTransaction reports whether the caller is in a transaction. It asks the server only if in doubt.
func (c *Conn) inTransaction(ctx context.Context) (bool, error) {
	if c.status == unknown || c.unwatched {
		// The two are one reading of the clock only for the message that starts a transaction.
		results, err := catalog.Run(ctx, c.base, "SELECT WHERE pg_catalog.now() <> pg_catalog.statement_timestamp()")
		if err != nil {
			return false, err
		}
		if c.status = idle; len(results[0].Rows) > 0 {
			c.status = inTx
		}
	}
	return c.status == inTx, nil
}

// begin starts a transaction of the driver's own, which end must follow whatever happens.
func (c *call) begin(sql string) error {
	c.began = true
	_, err := c.conn.base.ExecContext(c.ctx, sql, nil)
	return err
}

// end ends the driver's own transaction, if there is one, given how the work in it went.
func (c *call) end(cause error) error {
	if !c.began {
		return cause
	}
	c.began = false
	exec := func(sql string) error {
		_, err := c.conn.base.ExecContext(context.Background(), sql, nil) // the caller's may be done
		return err
	}
	if cause == nil {
		if cause = exec("COMMIT"); cause == nil {
			return nil
		}
	}
	if exec("ROLLBACK") != nil {
		c.conn.discard() // nothing else is sure to release the locks
	}
	return cause
}
