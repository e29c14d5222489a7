package dispatch

import (
	"github.com/resultdb-go/resultdb/internal/catalog"
)

// The server plans a prepared statement for the arguments of each of its first five calls. Only if a
// generic plan then promises to be cheaper does it keep one. For id <= $1 it never does, since that plan
// must expect a third of the table, though planning may take many times as long as the work.
//
// So when a trial has found the generic plan quicker, the driver rehearses the statement. It makes the five
// calls itself, under settings with which they are planned in haste and look costly. A sixth makes the generic plan.
const (
	customPlans = 5
	inHaste     = "SET LOCAL cpu_operator_cost = 1e9; " +
		"SET LOCAL geqo = on; SET LOCAL geqo_threshold = 6; SET LOCAL geqo_pool_size = 2; SET LOCAL geqo_generations = 1"

	// With planOnly, a statement whose guard includes notPlanOnly is planned and does nothing.
	// That plan is also never compiled, which its high estimates would have the server do in each call.
	planOnly    = "SET LOCAL jit_above_cost = 9.87651e99" // which no user would choose
	notPlanOnly = "pg_catalog.current_setting('jit_above_cost') <> '9.87651e+99'"
)

// preparePlan prepares the call's plan with a guard, which may be empty. The call must be in a transaction.
func (c *call) preparePlan(key preparedKey, guard string) (prepared, error) {
	if c.plan.Generic && guard == "" { // a prepared guard fails in this transaction anyway
		guard = notPlanOnly
	}
	stmt, err := c.conn.prepared.prepare(c.ctx, c.conn.base, key, c.plan.Statement(guard))
	if c.warmingUp = true; err != nil || !c.plan.Generic {
		return stmt, err
	}
	return stmt, c.contain(func() error { return c.rehearse(stmt) })
}

func (c *call) rehearse(stmt prepared) error {
	run := func(settings string, times int) error {
		err := c.conn.base.Exec(c.ctx, settings)
		for n := 0; n < times && err == nil; n++ {
			_, err = catalog.Read(stmt.QueryContext(c.ctx, c.Args))
		}
		return err
	}
	if len(c.Args) == 0 {
		return run(planOnly, 1)
	}
	if err := run(planOnly+"; SAVEPOINT resultdb_haste; "+inHaste, customPlans); err != nil {
		return err
	}
	return run("ROLLBACK TO resultdb_haste", 1)
}
