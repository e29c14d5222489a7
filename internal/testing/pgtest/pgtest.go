// Package pgtest gives a package's tests a real PostgreSQL server.
//
//	func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }
package pgtest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"testing"

	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/internal/pgserver"
	"github.com/resultdb-go/resultdb/internal/sample"
)

var server *pgserver.Server

// Main runs the tests with one server for them all, and returns their exit
// code. Examples find the tables of [sample.Schema] under $DATABASE_URL.
func Main(m *testing.M) int {
	code, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, "pgtest:", err)
		return 1
	}
	return code
}

func run(m *testing.M) (code int, err error) {
	ctx := context.Background()
	if server, err = pgserver.Start(ctx); err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, server.Close()) }()

	if err := pgserver.Exec(ctx, server.DSN, sample.Schema); err != nil {
		return 0, fmt.Errorf("load the sample tables: %w", err)
	}
	if err := os.Setenv("DATABASE_URL", server.DSN); err != nil {
		return 0, err
	}
	return m.Run(), nil
}

// Caseless returns the SQL for a type called caseless: text whose collation ignores case.
// That takes ICU, which conda-forge's older servers lack. On one of those the test is skipped.
func Caseless(t testing.TB) string {
	t.Helper()
	const collation = "CREATE COLLATION ci (provider = icu, locale = 'und-u-ks-level2', deterministic = false);"
	if err := pgserver.Exec(context.Background(), DSN(t, ""), collation); pgerr.Code(err) == "0A000" {
		t.Skip(err)
	}
	return collation + "CREATE DOMAIN caseless AS text COLLATE ci;"
}

// DSN runs setupSQL in a schema that lasts as long as the test, and returns a
// DSN with that schema as its search_path. " key=value" can be appended to it.
func DSN(t testing.TB, setupSQL string) string {
	t.Helper()
	if server == nil {
		t.Fatal("pgtest: there is no server: call pgtest.Main from TestMain")
	}
	ctx := context.Background()
	dsn, drop, err := server.NewSchema(ctx)
	if err != nil {
		t.Fatalf("pgtest: %v", err)
	}
	t.Cleanup(func() {
		if err := drop(); err != nil {
			t.Errorf("pgtest: drop the test's schema (is a transaction still open?): %v", err)
		}
	})
	if err := pgserver.Exec(ctx, dsn, setupSQL); err != nil {
		t.Fatalf("pgtest: setup SQL: %v", err)
	}
	return dsn
}
