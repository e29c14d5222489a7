package resultdb

import (
	"context"
	"database/sql/driver"
	"io"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// The base driver's statements and rows are wrapped only so that dispatch
// hears when one runs and while the other is open.

type baseStmt interface {
	driver.Stmt
	driver.StmtQueryContext
	driver.StmtExecContext
}

type ordinaryStmt struct {
	baseStmt
	conn  *conn
	class lex.Class
}

func (c *conn) prepareOrdinary(ctx context.Context, query string, class lex.Class) (driver.Stmt, error) {
	stmt, err := c.base.PrepareContext(ctx, query)
	if base, ok := stmt.(baseStmt); ok && err == nil {
		return &ordinaryStmt{base, c, class}, nil
	}
	if err == nil {
		// This is pq's COPY. The next call will ask about the transaction, which pq refuses until the COPY has ended.
		_ = c.dispatch.Admit(lex.Class{MayTransact: true})
	}
	return stmt, err
}

func (s *ordinaryStmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	if err := s.conn.dispatch.Admit(s.class); err != nil {
		return nil, err
	}
	return s.conn.ordinaryRows(s.baseStmt.QueryContext(ctx, args))
}

func (s *ordinaryStmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	if err := s.conn.dispatch.Admit(s.class); err != nil {
		return nil, err
	}
	return s.baseStmt.ExecContext(ctx, args)
}

func (s *ordinaryStmt) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), named(args))
}

func (s *ordinaryStmt) Exec(args []driver.Value) (driver.Result, error) {
	return s.ExecContext(context.Background(), named(args))
}

func (s *ordinaryStmt) Close() error { return s.conn.dispatch.CloseStmt(s.baseStmt) }

type baseRows interface {
	driver.RowsColumnTypeDatabaseTypeName
	driver.RowsColumnTypeScanType
	driver.RowsColumnTypeLength
	driver.RowsColumnTypePrecisionScale
}

type ordinaryRows struct {
	baseRows
	conn *conn
}

func (c *conn) ordinaryRows(rows driver.Rows, err error) (driver.Rows, error) {
	base, ok := rows.(baseRows)
	if err != nil || !ok {
		return rows, err
	}
	c.dispatch.SetOrdinaryRows(true)
	return &ordinaryRows{base, c}, nil
}

func (r *ordinaryRows) Close() error {
	r.conn.dispatch.SetOrdinaryRows(false)
	return r.baseRows.Close()
}

// Only pq's rows have the remaining methods.

func (r *ordinaryRows) HasNextResultSet() bool {
	sets, ok := r.baseRows.(driver.RowsNextResultSet)
	return ok && sets.HasNextResultSet()
}

func (r *ordinaryRows) NextResultSet() error {
	if sets, ok := r.baseRows.(driver.RowsNextResultSet); ok {
		return sets.NextResultSet()
	}
	return io.EOF
}

func (r *ordinaryRows) Result() driver.Result {
	if rows, ok := r.baseRows.(interface{ Result() driver.Result }); ok {
		return rows.Result()
	}
	return driver.ResultNoRows
}

func (r *ordinaryRows) Tag() string {
	if rows, ok := r.baseRows.(interface{ Tag() string }); ok {
		return rows.Tag()
	}
	return ""
}
