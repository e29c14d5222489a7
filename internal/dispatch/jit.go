package dispatch

import (
	"context"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/pgerr"
)

// The server compiles a statement whose estimated cost is high. For a plan that is the sum of all its
// steps, each of which it would compile, though none runs for long. The flat query may pay nothing.

// suspendJIT turns the server's JIT compiler off if the plan asks for that. The call must be in a transaction.
func (c *call) suspendJIT() error {
	if !c.plan.AvoidsJIT || c.suspendedJIT {
		return nil
	}
	changed, err := catalog.Read(c.conn.base.Query(c.ctx, "SELECT pg_catalog.set_config('jit', 'off', true) WHERE pg_catalog.current_setting('jit')::boolean", nil))
	c.suspendedJIT = err == nil && len(changed.Rows) > 0 && c.status != idle
	return err
}

// resumeJIT leaves the caller's transaction as it was, given how the work in it went. Rolling back does so too.
func (c *call) resumeJIT(cause error) error {
	suspended := c.suspendedJIT
	if c.suspendedJIT = false; !suspended || pgerr.As(cause) != nil {
		return cause
	}
	if err := c.conn.base.Exec(context.WithoutCancel(c.ctx), "SET LOCAL jit = on"); cause == nil {
		return err
	}
	return cause
}
