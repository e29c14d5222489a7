package resultdb

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/planner"
)

func init() { sql.Register("resultdb", Driver{}) }

// Driver is the driver that is registered as "resultdb".
type Driver struct{}

var (
	_ driver.DriverContext = Driver{}
	_ io.Closer            = (*connector)(nil)
)

// Open opens a connection that shares no plans with others. Package sql calls OpenConnector instead.
func (d Driver) Open(dsn string) (driver.Conn, error) {
	c, err := d.OpenConnector(dsn)
	if err != nil {
		return nil, err
	}
	return c.Connect(context.Background())
}

// OpenConnector returns a connector for any DSN that pq takes, with or without
// resultdb.* keys. As with pq, a fault in the DSN shows at the first connection.
func (Driver) OpenConnector(dsn string) (driver.Connector, error) {
	return &connector{dsn: dsn, cache: planner.NewCache()}, nil
}

// NewConnector returns a connector for [sql.OpenDB] that adds SELECT RESULTDB to
// the connections of base: a [pq.Connector], a wrapper around one such as
// [pq.ConnectorWithNoticeHandler] returns, or what pgx's stdlib.GetConnector or
// stdlib.GetPoolConnector returns. On any other, each connection fails.
//
// The options take the place of the DSN's resultdb.* keys, which base would pass on to the server.
func NewConnector(base driver.Connector, opts ...Option) driver.Connector {
	c := &connector{base: base, cache: planner.NewCache(), options: opts}
	if base == nil {
		c.options = []Option{{func(*settings) error {
			return errors.New("resultdb: NewConnector needs a connector of pq or pgx, not nil")
		}}}
	}
	return c
}

// A connector has either a base connector or a DSN.
type connector struct {
	base    driver.Connector
	dsn     string
	options []Option
	cache   *planner.Cache
}

func (c *connector) Driver() driver.Driver { return Driver{} }

func (c *connector) Connect(ctx context.Context) (driver.Conn, error) {
	s := settings{strategy: plan.Auto}
	for _, option := range c.options {
		if option.apply == nil {
			continue
		}
		if err := option.apply(&s); err != nil {
			return nil, err
		}
	}
	base := c.base
	if base == nil {
		// pq reads the environment anew for each connection, and so do we.
		config, err := parseDSN(c.dsn, &s)
		if err != nil {
			return nil, err
		}
		if base, err = pq.NewConnectorConfig(config); err != nil {
			return nil, err
		}
	}
	opened, err := base.Connect(ctx)
	if err != nil {
		return nil, err
	}
	inner, err := backend.New(ctx, opened)
	if err != nil {
		return nil, errors.Join(err, opened.Close())
	}
	return newConn(inner, s, c.cache), nil
}

// Close lets [sql.DB.Close] reach a base connector that wants it.
func (c *connector) Close() error {
	if closer, ok := c.base.(io.Closer); ok {
		return closer.Close()
	}
	return nil
}
