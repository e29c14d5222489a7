package faults

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/pgserver"
	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/internal/testing/drivers"
)

// cluster is these tests' own server, since they restart it.
var cluster *pgserver.Cluster

var strategies = []string{"auto", "distinct", "materialized", "subquery", "joinindex", "semijoin", "client"}

// patience bounds the wait for something that is bound to happen.
const patience = 2 * time.Minute

// childVariable holds the DSN in a process that a test has started.
const childVariable = "RESULTDB_FAULTS_CHILD"

const schema = sample.Schema + `
CREATE TABLE a (id integer PRIMARY KEY, name text);
CREATE TABLE b (id integer PRIMARY KEY, name text);
CREATE TABLE c (id integer PRIMARY KEY, name text);
INSERT INTO a SELECT i, 'row a' || i FROM generate_series(1, 3) i;
INSERT INTO b SELECT i, 'row b' || i FROM generate_series(1, 3) i;
INSERT INTO c SELECT i, 'row c' || i FROM generate_series(1, 3) i;

-- The sequence counts attempts, also those rolled back.
CREATE TABLE effects (id serial);

-- gate passes a value once nobody holds advisory lock 1. It claims to be stable, so every strategy takes it.
CREATE FUNCTION gate(value text) RETURNS text STABLE LANGUAGE plpgsql
	AS 'BEGIN PERFORM pg_advisory_xact_lock_shared(1); RETURN value; END';

CREATE ROLE reader LOGIN PASSWORD 'reader';
GRANT SELECT ON ALL TABLES IN SCHEMA public TO reader;
`

func TestMain(m *testing.M) {
	if os.Getenv(childVariable) != "" {
		os.Exit(m.Run())
	}
	code, err := run(m)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		code = 1
	}
	os.Exit(code)
}

func run(m *testing.M) (code int, err error) {
	ctx := context.Background()
	if cluster, err = pgserver.NewCluster(ctx, "fsync = off", "jit = off"); err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, cluster.Close()) }()
	if err := pgserver.Exec(ctx, cluster.DSN, schema); err != nil {
		return 0, err
	}
	janitor := goleak.IgnoreCurrent()
	return m.Run(), goleak.Find(janitor, goleak.IgnoreAnyFunction("os/signal.NotifyContext.func1")) // the fuzzer's
}

func open(t testing.TB, driver, dsn string) *sql.DB {
	t.Helper()
	db := drivers.Open(t, driver, dsn)
	t.Cleanup(func() { _ = db.Close() }) // its connections may be dead
	return db
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type queryer interface {
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
}

// read returns a result as a line for each set, with its name, columns and sorted rows.
// Like most callers, it trusts Query and Err to tell of any failure.
func read(ctx context.Context, db queryer, query string, args ...any) (string, error) {
	rows, err := db.QueryContext(ctx, query, args...)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var sets []string
	for more := true; more; more = rows.NextResultSet() {
		name, _ := resultdb.RelationName(rows)
		columns, _ := rows.Columns()
		var lines []string
		for rows.Next() {
			values, dest := make([]sql.NullString, len(columns)), make([]any, len(columns))
			for i := range dest {
				dest[i] = &values[i]
			}
			if err := rows.Scan(dest...); err != nil {
				return "", err
			}
			var fields []string
			for _, value := range values {
				fields = append(fields, value.String)
			}
			lines = append(lines, strings.Join(fields, "|"))
		}
		slices.Sort(lines)
		sets = append(sets, fmt.Sprintf("%s(%s): %s", name, strings.Join(columns, ", "), strings.Join(lines, ", ")))
	}
	return strings.Join(sets, "\n"), rows.Err()
}

// eventually waits until a query returns true.
func eventually(t testing.TB, db *sql.DB, what, condition string, args ...any) {
	t.Helper()
	for deadline := time.Now().Add(patience); ; time.Sleep(2 * time.Millisecond) {
		var holds bool
		must(t, db.QueryRow(condition, args...).Scan(&holds))
		if holds {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func receive[T any](t testing.TB, what string, c <-chan T) T {
	t.Helper()
	select {
	case value := <-c:
		return value
	case <-time.After(patience):
		t.Fatalf("gave up waiting for %s", what)
		panic("unreachable")
	}
}
