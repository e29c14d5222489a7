package dispatch

import (
	"github.com/resultdb-go/resultdb/internal/catalog"
)

// The server plans a prepared statement for the arguments of each of its first five calls. Only if a
// generic plan then promises to be cheaper does it keep one. For id <= $1 it never does, since that plan
// must expect a third of the table, though planning may take many times as long as the work.
//
// So when a trial has found the generic plan quicker, the driver makes those five calls
// itself, under settings with which they are planned in haste, look costly and do nothing.
const (
	customPlans = 5
	rehearsal   = "SET LOCAL cpu_operator_cost = 1e9; SET LOCAL jit = off; " +
		"SET LOCAL geqo = on; SET LOCAL geqo_threshold = 6; SET LOCAL geqo_pool_size = 2; SET LOCAL geqo_generations = 1"
	notRehearsing = "pg_catalog.current_setting('cpu_operator_cost') <> '1e+09'"
)

// preparePlan prepares the call's plan with a guard, which may be empty. The call must be in a transaction.
func (c *call) preparePlan(key preparedKey, guard string) (prepared, error) {
	if c.plan.Generic && guard != "" {
		guard = notRehearsing + " AND " + guard
	} else if c.plan.Generic {
		guard = notRehearsing
	}
	stmt, err := c.conn.prepared.prepare(c.ctx, c.conn.base, key, c.plan.Statement(guard))
	if err != nil || !c.plan.Generic {
		return stmt, err
	}
	return stmt, c.contain(rehearsal, func() error {
		for range customPlans {
			if _, err := catalog.Read(stmt.QueryContext(c.ctx, c.Args)); err != nil {
				return err
			}
		}
		return nil
	})
}
