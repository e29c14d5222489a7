package resultdb

import (
	"context"
	"database/sql/driver"
	"strings"

	"github.com/resultdb-go/resultdb/internal/dispatch"
	"github.com/resultdb-go/resultdb/internal/planner"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A conn passes all but RESULTDB statements to pq, and returns pq's statements
// and rows as they are. Like pq's, it is for one goroutine at a time.
type conn struct {
	pq dispatch.Base
	settings
	cache    *planner.Cache
	dispatch *dispatch.Conn
}

var _ interface {
	dispatch.Base
	driver.NamedValueChecker
	driver.Pinger
	driver.SessionResetter
	driver.Validator
} = (*conn)(nil)

func newConn(inner dispatch.Base, s settings, cache *planner.Cache) *conn {
	options := dispatch.Options{Prepare: s.prepare}
	if s.observer != nil {
		options.Observe = func(ctx context.Context, o dispatch.Outcome) { s.observer(ctx, newReport(o)) }
	}
	return &conn{pq: inner, settings: s, cache: cache, dispatch: dispatch.NewConn(inner, options)}
}

// Unwrap returns pq's connection, for use inside [database/sql.Conn.Raw].
func (c *conn) Unwrap() driver.Conn {
	c.dispatch.Unwatch()
	return c.pq
}

func (c *conn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	if requestIn(args) != nil {
		return nestedStmt{c, query}.QueryContext(ctx, args)
	}
	class, err := c.dispatch.Classify(query)
	if err != nil {
		return nil, err
	}
	if !class.ResultDB {
		return c.pq.QueryContext(ctx, query, args)
	}
	s, err := c.cache.Statement(query, class, nil)
	if err != nil {
		return nil, err
	}
	return stmt{c, s}.QueryContext(ctx, args)
}

func (c *conn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	class, err := c.dispatch.Classify(query)
	if err != nil {
		return nil, err
	}
	if !class.ResultDB {
		return c.pq.ExecContext(ctx, query, args)
	}
	s, err := c.cache.Statement(query, class, nil)
	if err != nil {
		return nil, err
	}
	return stmt{c, s}.ExecContext(ctx, args)
}

func (c *conn) PrepareContext(ctx context.Context, query string) (driver.Stmt, error) {
	if strings.HasPrefix(query, result.Marker) {
		return nestedStmt{c, query}, nil
	}
	class, err := c.dispatch.Classify(query)
	if err != nil {
		return nil, err
	}
	if !class.ResultDB {
		c.dispatch.Prepared(class)
		return c.pq.PrepareContext(ctx, query)
	}
	s, err := c.cache.Statement(query, class, nil)
	if err != nil {
		return nil, err
	}
	if err := c.dispatch.Analyse(ctx, s); err != nil {
		return nil, err
	}
	return stmt{c, s}, nil
}

func (c *conn) BeginTx(ctx context.Context, opts driver.TxOptions) (driver.Tx, error) {
	return c.dispatch.BeginTx(ctx, opts)
}

func (c *conn) CheckNamedValue(value *driver.NamedValue) error {
	if request, ok := value.Value.(*result.Request); ok {
		request.Received = true
		return nil
	}
	if checker, ok := c.pq.(driver.NamedValueChecker); ok {
		return checker.CheckNamedValue(value)
	}
	return driver.ErrSkip
}

func (c *conn) Ping(ctx context.Context) error {
	if err := c.dispatch.Busy(); err != nil {
		return err
	}
	if pinger, ok := c.pq.(driver.Pinger); ok {
		return pinger.Ping(ctx)
	}
	return nil
}

func (c *conn) ResetSession(ctx context.Context) error {
	if c.dispatch.Broken() {
		return driver.ErrBadConn
	}
	if resetter, ok := c.pq.(driver.SessionResetter); ok {
		return resetter.ResetSession(ctx)
	}
	return nil
}

func (c *conn) IsValid() bool {
	validator, ok := c.pq.(driver.Validator)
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
