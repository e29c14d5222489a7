package resultdb

import (
	"context"
	"database/sql/driver"

	"github.com/resultdb-go/resultdb/internal/planner"
)

// A stmt is a RESULTDB statement on a connection. What it leaves on the server
// belongs to the connection, so there is nothing to close.
type stmt struct {
	conn      *conn
	statement *planner.Statement
}

var _ interface {
	driver.Stmt
	driver.StmtQueryContext
	driver.StmtExecContext
} = stmt{}

func (s stmt) NumInput() int { return s.statement.Params }

func (s stmt) Close() error { return nil }

func (s stmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	return s.conn.dispatch.Query(ctx, s.statement, s.conn.strategyFor(ctx), args, nil)
}

// ExecContext reads the result to its end. The rows affected are those of all sets.
func (s stmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	return s.conn.dispatch.Exec(ctx, s.statement, s.conn.strategyFor(ctx), args)
}

func (s stmt) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), named(args))
}

func (s stmt) Exec(args []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), named(args))
}
