package dispatch

import (
	"context"

	"github.com/resultdb-go/resultdb/internal/pgerr"
)

// contain runs some work that the result does not depend on, under a savepoint that
// also undoes its SET LOCAL commands. It drops the work's error, unless the call cannot go on.
func (c *call) contain(work func() error) error {
	// Read-only mode stops the effects that the binder cannot see, such as those of a user's cast.
	if err := c.conn.base.Exec(c.ctx, "SAVEPOINT resultdb_aside; SET LOCAL transaction_read_only = on"); err != nil {
		return err
	}
	failure := work()
	err := c.undo()
	if failure != nil && (err != nil || c.ctx.Err() != nil) {
		return failure
	}
	return err
}

// undo rolls back to the savepoint, which also restores the settings. On a busy server
// a trial's short timeout can strike even that. The error lifts the timeout, so it tries again.
func (c *call) undo() (err error) {
	ctx := context.WithoutCancel(c.ctx)
	for range 3 {
		if err = c.conn.base.Exec(ctx, "ROLLBACK TO resultdb_aside"); err == nil {
			err = c.conn.base.Exec(ctx, "RELEASE resultdb_aside")
		}
		if pgerr.Code(err) != "57014" {
			break
		}
	}
	return err
}
