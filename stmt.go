package resultdb

import (
	"context"
	"database/sql/driver"
	"errors"
	"io"

	"github.com/resultdb-go/resultdb/internal/dispatch"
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
	return s.conn.dispatch.Query(ctx, dispatch.Request{Statement: s.statement, Strategy: s.conn.strategyFor(ctx), Args: args})
}

// ExecContext reads the result to its end. The rows affected are those of all sets.
func (s stmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	rows, err := s.QueryContext(ctx, args)
	if err != nil {
		return nil, err
	}
	sets, ok := rows.(*dispatch.Rows)
	if !ok {
		return driver.RowsAffected(0), rows.Close()
	}
	for err == nil {
		err = sets.NextResultSet()
	}
	if !errors.Is(err, io.EOF) {
		return nil, err
	}
	return driver.RowsAffected(sets.Count()), nil
}

func (s stmt) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), named(args))
}

func (s stmt) Exec(args []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), named(args))
}
