// Package drivers opens databases for tests, on pq or on pgx.
//
// This module does not depend on pgx. To run the tests on it, the integration
// module has the go command replace base.go; see its TestSuitesOnPgx.
package drivers

import (
	"context"
	"database/sql"
	"slices"
	"testing"

	"github.com/resultdb-go/resultdb"
)

// Open is sql.Open for "resultdb", or for "postgres", which is the base driver
// alone and prepares nothing.
func Open(t testing.TB, name, dsn string, options ...resultdb.Option) *sql.DB {
	t.Helper()
	db, err := open(name, dsn, options)
	if err != nil {
		t.Fatal(err)
	}
	return db
}

// QueryUnprepared runs ordinary SQL so that the base driver keeps nothing of it.
func QueryUnprepared(ctx context.Context, conn *sql.Conn, query string, args ...any) (*sql.Rows, error) {
	return conn.QueryContext(ctx, query, slices.Concat(unpreparedMode, args)...)
}
