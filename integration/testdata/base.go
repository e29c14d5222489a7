// This file takes the place of internal/testing/drivers/base.go in TestSuitesOnPgx.

package drivers

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"regexp"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/resultdb-go/resultdb"
)

const OnPq = false

var ErrorTypes = []string{"*pgconn.PgError", "*pgconn.PrepareError"}

var unpreparedMode = []any{pgx.QueryExecModeDescribeExec}

var ownKeys = regexp.MustCompile(`resultdb\.(strategy|prepare=off)=?(\w*)`)

func open(name, dsn string, options []resultdb.Option) (*sql.DB, error) {
	for _, key := range ownKeys.FindAllStringSubmatch(dsn, -1) {
		if key[1] == "strategy" {
			options = append(options, resultdb.DefaultStrategy(key[2]))
		} else {
			options = append(options, resultdb.NoPrepare())
		}
	}
	config, err := pgx.ParseConfig(ownKeys.ReplaceAllString(dsn, ""))
	if err != nil {
		return nil, err
	}
	delete(config.RuntimeParams, "fallback_application_name") // a key of pq's
	if name == "postgres" {
		config.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec
		return sql.OpenDB(connector{stdlib.GetConnector(*config)}), nil
	}
	return sql.OpenDB(resultdb.NewConnector(connector{stdlib.GetConnector(*config)}, options...)), nil
}

// pgx drops a connection that returns to the pool inside a transaction. The tests
// use db.Exec("BEGIN") on a pool of one, so this connector's do not.
type connector struct{ driver.Connector }

func (c connector) Connect(ctx context.Context) (driver.Conn, error) {
	opened, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return conn{opened.(*stdlib.Conn)}, nil
}

type conn struct{ *stdlib.Conn }

func (c conn) Unwrap() driver.Conn { return c.Conn }

func (c conn) ResetSession(ctx context.Context) error {
	if native := c.Conn.Conn(); !native.IsClosed() && native.PgConn().TxStatus() != 'I' {
		return nil
	}
	return c.Conn.ResetSession(ctx)
}
