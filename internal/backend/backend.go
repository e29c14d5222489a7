// Package backend is the driver underneath, pq or pgx, behind one set of methods.
// It is the only package that knows how the two differ.
package backend

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"
)

// Driver is what a base driver's connection must have.
type Driver interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.ExecerContext
	driver.QueryerContext
}

// A Conn is a connection of the base driver.
type Conn struct {
	Driver
	pgx *pgxConn // nil for pq
}

// New returns conn as a Conn, or an error if RESULTDB cannot work on it.
func New(ctx context.Context, conn driver.Conn) (*Conn, error) {
	const remedy = "give NewConnector a connector of pq or of pgx's stdlib, and put any other wrapper around the result"
	base, ok := conn.(Driver)
	if !ok {
		return nil, fmt.Errorf("resultdb: a %T lacks the context methods: %s", conn, remedy)
	}
	c := &Conn{Driver: base, pgx: findPgx(conn)}
	if c.pgx != nil || fmt.Sprintf("%T", conn) == "*pq.conn" {
		return c, nil
	}
	// A wrapper around pq will do.
	results := 0
	err := c.Script(ctx, []string{"SELECT pg_catalog.version()", "SELECT 2"}, func(rows driver.Rows) error {
		results++
		return drain(rows)
	})
	if err == nil && results != 2 {
		err = errors.New("it returns only one result for two queries")
	}
	if err != nil {
		return nil, fmt.Errorf("resultdb: a %T does not work as pq does (%w): %s", conn, err, remedy)
	}
	return c, nil
}

// Query sends a statement that the server is to analyse and plan for this call alone.
func (c *Conn) Query(ctx context.Context, sql string, args []driver.NamedValue) (driver.Rows, error) {
	if c.pgx != nil {
		args = c.pgx.withMode(c.pgx.unpreparedMode(), args)
	}
	return c.QueryContext(ctx, sql, args)
}

// PrepareNamed prepares a statement, which stays on the server until it is closed.
func (c *Conn) PrepareNamed(ctx context.Context, sql string) (driver.Stmt, error) {
	// Once the server has refused a text's encoding in Prepare, pgx can prepare nothing more. So it sees the text as a comment first.
	if c.pgx != nil && strings.ContainsFunc(sql, func(r rune) bool { return r > unicode.MaxASCII }) {
		if err := c.Exec(ctx, "-- "+strings.NewReplacer("\n", " ", "\r", " ").Replace(sql)); err != nil {
			return nil, err
		}
	}
	return c.PrepareContext(ctx, sql)
}

// Exec runs one or more statements that have no arguments and no rows.
func (c *Conn) Exec(ctx context.Context, sql string) error {
	_, err := c.ExecContext(ctx, sql, nil)
	return err
}

// Script runs statements without arguments in one transaction, and on pq in one round trip.
// It calls read, which must read all the rows, for each statement that starts with SELECT.
func (c *Conn) Script(ctx context.Context, statements []string, read func(driver.Rows) error) error {
	if c.pgx != nil {
		return c.pgxScript(ctx, statements, read)
	}
	rows, err := c.QueryContext(ctx, strings.Join(statements, ";\n"), nil)
	if err != nil {
		return err
	}
	sets, several := rows.(driver.RowsNextResultSet)
	for more := true; more && err == nil; more = several && sets.HasNextResultSet() && sets.NextResultSet() == nil {
		err = read(rows)
	}
	return closeAfter(rows, err)
}

// InTransaction reports whether a transaction block is open. On pq, which knows but does not say, that takes a round trip.
func (c *Conn) InTransaction(ctx context.Context) (open bool, err error) {
	if c.pgx != nil {
		return c.pgx.inTransaction(), nil
	}
	// The two are one reading of the clock only for the message that starts a transaction.
	err = c.Script(ctx, []string{"SELECT pg_catalog.now() <> pg_catalog.statement_timestamp()"}, func(rows driver.Rows) error {
		row := make([]driver.Value, 1)
		err := rows.Next(row)
		open = row[0] == true
		return err
	})
	return open, err
}

// AvoidsPreparing reports whether the base driver is set up for a pooler that
// loses prepared statements: pq by binary_parameters=yes, or pgx by its query mode.
func (c *Conn) AvoidsPreparing() bool {
	if c.pgx != nil {
		return c.pgx.mode != cacheStatement
	}
	// A pq connection does not show its settings, but only with that one does it ask a value for its binary form.
	checker, ok := c.Driver.(driver.NamedValueChecker)
	return ok && errors.Is(checker.CheckNamedValue(&driver.NamedValue{Ordinal: 1, Value: binaryProbe{}}), errAskedForBinary)
}

type binaryProbe struct{}

var errAskedForBinary = errors.New("asked for the binary form")

func (binaryProbe) BinaryValue() ([]byte, error) { return nil, errAskedForBinary }

func drain(rows driver.Rows) error {
	for row := make([]driver.Value, len(rows.Columns())); ; {
		if err := rows.Next(row); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
	}
}

// closeAfter closes rows, and returns the first error.
func closeAfter(rows driver.Rows, err error) error {
	if closeErr := rows.Close(); err == nil {
		return closeErr
	}
	return err
}
