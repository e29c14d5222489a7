package resultdb

import (
	"context"
	"database/sql/driver"
	"strings"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/dispatch"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/planner"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A conn hands RESULTDB statements to dispatch, and passes all others to the
// base driver untouched. It is for one goroutine at a time.
type conn struct {
	settings
	base     *backend.Conn
	dispatch *dispatch.Conn
	cache    *planner.Cache
}

var _ interface {
	backend.Driver
	driver.NamedValueChecker
	driver.Pinger
	driver.SessionResetter
	driver.Validator
} = (*conn)(nil)

func newConn(base *backend.Conn, s settings, cache *planner.Cache) *conn {
	options := dispatch.Options{Prepare: s.prepare == "on" || s.prepare == "" && !base.AvoidsPreparing()}
	if s.observer != nil {
		options.Observe = func(ctx context.Context, o dispatch.Outcome) { s.observer(ctx, newReport(o)) }
	}
	return &conn{s, base, dispatch.NewConn(base, options), cache}
}

// Unwrap returns the base driver's connection, for use inside [database/sql.Conn.Raw].
func (c *conn) Unwrap() driver.Conn {
	c.dispatch.Bypass()
	return c.base.Driver
}

// statement returns the RESULTDB statement for a text, or nil if the text is ordinary SQL that may be sent now.
func (c *conn) statement(query string, class lex.Class) (*stmt, error) {
	if !class.ResultDB {
		return nil, c.dispatch.Admit(class)
	}
	s, err := c.cache.Statement(query, class, nil)
	return &stmt{c, s}, err
}

func (c *conn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	if requestIn(args) != nil {
		return nestedStmt{c, query}.QueryContext(ctx, args)
	}
	s, err := c.statement(query, lex.Classify(query))
	switch {
	case err != nil:
		return nil, err
	case s != nil:
		return s.QueryContext(ctx, args)
	}
	return c.ordinaryRows(c.base.QueryContext(ctx, query, args))
}

func (c *conn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	s, err := c.statement(query, lex.Classify(query))
	switch {
	case err != nil:
		return nil, err
	case s != nil:
		return s.ExecContext(ctx, args)
	}
	return c.base.ExecContext(ctx, query, args)
}

func (c *conn) PrepareContext(ctx context.Context, query string) (driver.Stmt, error) {
	if strings.HasPrefix(query, result.Marker) {
		return nestedStmt{c, query}, nil
	}
	class := lex.Classify(query)
	s, err := c.statement(query, class)
	switch {
	case err != nil:
		return nil, err
	case s == nil:
		return c.prepareOrdinary(ctx, query, class)
	}
	if err := c.dispatch.Prepare(ctx, s.statement); err != nil {
		return nil, err
	}
	return s, nil
}

func (c *conn) BeginTx(ctx context.Context, opts driver.TxOptions) (driver.Tx, error) {
	return c.dispatch.BeginTx(ctx, opts)
}

func (c *conn) CheckNamedValue(value *driver.NamedValue) error {
	if request, ok := value.Value.(*result.Request); ok {
		request.Received = true
		return nil
	}
	if checker, ok := c.base.Driver.(driver.NamedValueChecker); ok {
		return checker.CheckNamedValue(value)
	}
	return driver.ErrSkip
}

func (c *conn) Ping(ctx context.Context) error {
	if err := c.dispatch.Admit(lex.Class{}); err != nil {
		return err
	}
	if pinger, ok := c.base.Driver.(driver.Pinger); ok {
		return pinger.Ping(ctx)
	}
	return nil
}

func (c *conn) ResetSession(ctx context.Context) error {
	if c.dispatch.Broken() {
		return driver.ErrBadConn
	}
	if resetter, ok := c.base.Driver.(driver.SessionResetter); ok {
		return resetter.ResetSession(ctx)
	}
	return nil
}

func (c *conn) IsValid() bool {
	validator, ok := c.base.Driver.(driver.Validator)
	return !c.dispatch.Broken() && (!ok || validator.IsValid())
}

func (c *conn) Close() error { return c.dispatch.Close() }

// The methods from before contexts, which pq has too.

func (c *conn) Prepare(query string) (driver.Stmt, error) {
	return c.PrepareContext(context.Background(), query)
}

func (c *conn) Begin() (driver.Tx, error) { return c.BeginTx(context.Background(), driver.TxOptions{}) }

func (c *conn) Query(query string, args []driver.Value) (driver.Rows, error) {
	return c.QueryContext(context.Background(), query, named(args))
}

func (c *conn) Exec(query string, args []driver.Value) (driver.Result, error) {
	return c.ExecContext(context.Background(), query, named(args))
}

func named(values []driver.Value) []driver.NamedValue {
	args := make([]driver.NamedValue, len(values))
	for i, value := range values {
		args[i] = driver.NamedValue{Ordinal: i + 1, Value: value}
	}
	return args
}
