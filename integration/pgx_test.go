package integration

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

var queryModes = []pgx.QueryExecMode{
	pgx.QueryExecModeCacheStatement, pgx.QueryExecModeCacheDescribe, pgx.QueryExecModeDescribeExec,
	pgx.QueryExecModeExec, pgx.QueryExecModeSimpleProtocol,
}

func pgxConfig(t *testing.T, dsn string, mode pgx.QueryExecMode) *pgxpool.Config {
	t.Helper()
	config, err := pgxpool.ParseConfig(dsn)
	must(t, err)
	delete(config.ConnConfig.RuntimeParams, "fallback_application_name") // a key of pq's
	config.ConnConfig.DefaultQueryExecMode = mode
	return config
}

func pgxConnector(t *testing.T, dsn string, mode pgx.QueryExecMode) driver.Connector {
	return stdlib.GetConnector(*pgxConfig(t, dsn, mode).ConnConfig)
}

func openConnector(t *testing.T, connector driver.Connector) *sql.DB {
	db := sql.OpenDB(connector)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

const valueTables = `
CREATE TYPE mood AS ENUM ('sad', 'glad');
CREATE TABLE v (id int PRIMARY KEY, n numeric(5, 2), f float4, at timestamptz, d date, b bytea, j jsonb, u uuid, tags text[], m mood, s varchar(3));
INSERT INTO v VALUES (1, 1.5, 0.1, '2024-01-01 20:00Z', '2024-02-29', '\x00ff', '{"a": 1}', gen_random_uuid(), '{a,b}', 'sad', 'abc');
INSERT INTO v (id) SELECT generate_series(2, 999); ANALYZE v`

// describeFirstSet returns the columns' types and the values with theirs.
func describeFirstSet(t *testing.T, db *sql.DB, query string, args ...any) (lines []string) {
	t.Helper()
	rows, err := db.Query(query, args...)
	must(t, err)
	defer rows.Close()
	columns, err := rows.ColumnTypes()
	must(t, err)
	dest := make([]any, len(columns))
	for i, c := range columns {
		length, _ := c.Length()
		precision, scale, _ := c.DecimalSize()
		dest[i], lines = new(any), append(lines, fmt.Sprintln(c.Name(), c.DatabaseTypeName(), c.ScanType(), length, precision, scale))
	}
	for rows.Next() {
		must(t, rows.Scan(dest...))
		for _, value := range dest {
			lines = append(lines, fmt.Sprintf("%T %[1]v", *value.(*any)))
		}
	}
	must(t, rows.Err())
	return lines
}

func TestPgxQueryModes(t *testing.T) {
	for _, mode := range queryModes {
		t.Run(mode.String(), func(t *testing.T) {
			dsn := pgtest.DSN(t, sample.Schema+valueTables)
			db, plain := openConnector(t, resultdb.NewConnector(pgxConnector(t, dsn, mode))), openConnector(t, pgxConnector(t, dsn, mode))
			db.SetMaxOpenConns(1)
			t.Run("results", func(t *testing.T) { testResults(t, db.QueryContext) })
			testTransactions(t, db, sql.LevelReadCommitted)

			const from = " FROM v JOIN professors p ON p.id = v.id - 1 WHERE v.id = ANY ($1) AND v.id > $2 ORDER BY v.id"
			args := []any{[]int32{1, 2}, pgtype.Int4{Valid: true}}
			for range 3 {
				wantEqual(t, "values", describeFirstSet(t, db, "SELECT RESULTDB v.*, p.name"+from, args...), describeFirstSet(t, plain, "SELECT v.*"+from, args...))
			}

			// Through pgx's own cache, the flat query would keep its first reading of the constant.
			const zoned = "SELECT RESULTDB v.id FROM v WHERE v.at >= '2024-01-02' AND v.id < $1"
			for i, zone := range strings.Fields("UTC UTC UTC Asia/Tokyo Asia/Tokyo UTC") {
				_, err := db.Exec("SET TimeZone = '" + zone + "'")
				must(t, err)
				if got := describeFirstSet(t, db, zoned, 9); (len(got) == 2) != (zone != "UTC") {
					t.Errorf("call %d, under %s, gives %q", i+1, zone, got)
				}
			}
			_, err := plain.Exec("ALTER TABLE v ALTER id TYPE int8")
			must(t, err)
			wantEqual(t, "a wider argument", len(describeFirstSet(t, db, zoned, int64(1)<<40)), 1)

			const faulty = "SELECT RESULTDB p.id, größe FROM professors p WHERE p.id = $1"
			_, err = db.Exec(faulty, 1)
			if server := new(pgconn.PgError); !errors.As(err, &server) || server.Code != "42703" || server.Position != 23 {
				t.Errorf("error = %#v, want an unknown column at 23", err)
			}
			if prepared := queryValue[int](t, db, "SELECT count(*) FROM pg_prepared_statements WHERE statement ~ '[r]db_'"); (prepared > 0) != (mode == queryModes[0]) {
				t.Errorf("%d plans are prepared", prepared)
			}
		})
	}
}

func TestPgxOptionsAmongTheArguments(t *testing.T) {
	db := openConnector(t, resultdb.NewConnector(pgxConnector(t, pgtest.DSN(t, sample.Schema), queryModes[0])))
	for remedy, arg := range map[string]any{"write $1": pgx.NamedArgs{"id": 1}, "DefaultQueryExecMode": pgx.QueryExecModeExec} {
		if _, err := db.Exec("SELECT RESULTDB p.name FROM professors p WHERE p.id = @id", arg); err == nil || !strings.Contains(err.Error(), remedy) {
			t.Errorf("a %T: error = %v, want one with %q", arg, err, remedy)
		}
	}
	wantEqual(t, "ordinary SQL", queryValue[int](t, db, "SELECT @id::int", pgx.NamedArgs{"id": 7}), 7)
}

// A canceller ends a context after a statement that has some words.
type canceller struct {
	words  string
	cancel context.CancelFunc
	sql    string
}

func (c *canceller) TraceQueryStart(ctx context.Context, _ *pgx.Conn, data pgx.TraceQueryStartData) context.Context {
	c.sql = data.SQL
	return ctx
}

func (c *canceller) TraceQueryEnd(context.Context, *pgx.Conn, pgx.TraceQueryEndData) {
	if strings.Contains(c.sql, c.words) {
		c.cancel()
	}
}

// Unlike pq, pgx leaves the transaction alive when a context ends between two statements.
func TestACancelledTrialLeavesNoSetting(t *testing.T) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	config := pgxConfig(t, pgtest.DSN(t, sample.Schema), pgx.QueryExecModeCacheStatement).ConnConfig
	config.Tracer = &canceller{words: "SET LOCAL statement_timeout", cancel: cancel}
	tx, err := openConnector(t, resultdb.NewConnector(stdlib.GetConnector(*config))).Begin()
	must(t, err)
	defer tx.Rollback()
	for call := 0; ctx.Err() == nil && call < 10; call++ {
		_, err = tx.ExecContext(ctx, "SELECT RESULTDB p.name, g.lid FROM professors p JOIN give g ON g.pid = p.id")
	}
	var settings string
	must(t, tx.QueryRow("SELECT current_setting('statement_timeout') || ' ' || current_setting('transaction_read_only')").Scan(&settings))
	if !errors.Is(err, context.Canceled) || settings != "0 off" {
		t.Errorf("the call ends with %v, and leaves the settings %q", err, settings)
	}
}

func TestPgxPool(t *testing.T) {
	config := pgxConfig(t, pgtest.DSN(t, sample.Schema+"; CREATE TABLE other (n int)"), queryModes[0])
	config.MaxConns = 1
	pool, err := pgxpool.NewWithConfig(t.Context(), config)
	must(t, err)
	defer pool.Close()
	db := sql.OpenDB(resultdb.NewConnector(stdlib.GetPoolConnector(pool)))
	defer db.Close()
	db.SetMaxIdleConns(0) // or they would be missing from the pool

	plans := func() (prepared, runs int) {
		const count = "SELECT count(*), COALESCE(sum(generic_plans + custom_plans), 0) FROM pg_prepared_statements WHERE statement ~ '[r]db_'"
		must(t, pool.QueryRow(t.Context(), count, pgx.QueryExecModeExec).Scan(&prepared, &runs))
		return prepared, runs
	}
	ctx := resultdb.WithStrategy(t.Context(), "semijoin")
	for range 6 {
		must(t, easyLectures.check(ctx, db.QueryContext))
	}
	if prepared, runs := plans(); prepared != 1 || runs != 5 {
		t.Errorf("over six loans of a connection, %d plans were prepared and ran %d times, want 1 and 5", prepared, runs)
	}

	for name, disturb := range map[string]func(*pgx.Conn) error{
		"DeallocateAll": func(c *pgx.Conn) error { return c.DeallocateAll(ctx) },
		"DISCARD ALL":   func(c *pgx.Conn) error { _, err := c.Exec(ctx, "DISCARD ALL"); return err },
		"a temporary table": func(c *pgx.Conn) error {
			_, err := c.Exec(ctx, "CREATE TEMP TABLE IF NOT EXISTS give AS SELECT g.*, 0 AS extra FROM give g, generate_series(1, 2)")
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			for _, before := range []string{"no transaction", "", "LOCK other"} {
				for range 3 {
					must(t, checkAfter(ctx, db, before))
				}
				must(t, pool.AcquireFunc(ctx, func(c *pgxpool.Conn) error { return disturb(c.Conn()) }))
				must(t, checkAfter(ctx, db, before))
			}
		})
	}

	type professor struct {
		Name     string
		Lectures []struct{ Name string }
	}
	got, err := multirows.QueryOne[professor](ctx, db, `SELECT p.name, lectures.name FROM professors p
		JOIN lectures ON lectures.id = p.id WHERE p.id = ANY ($1)`, []int{1})
	must(t, err)
	wantEqual(t, "QueryOne", fmt.Sprint(got), "{Prof. B [{Databases}]}")
}

// checkAfter runs a statement alone, or in a transaction after some other SQL or none.
func checkAfter(ctx context.Context, db *sql.DB, before string) error {
	if before == "no transaction" {
		return easyLectures.check(ctx, db.QueryContext)
	}
	tx, err := db.Begin()
	if err == nil && before != "" {
		_, err = tx.Exec(before)
	}
	if err != nil {
		return err
	}
	return errors.Join(easyLectures.check(ctx, tx.QueryContext), tx.Commit())
}

func TestPgxBehindPgBouncer(t *testing.T) {
	pooler := startPgBouncer(t, newCluster(t, sample.Schema+versionedTables), "transaction")
	for _, mode := range queryModes {
		t.Run(mode.String(), func(t *testing.T) {
			db := openConnector(t, resultdb.NewConnector(pgxConnector(t, pooler, mode), resultdb.NoPrepare()))
			// In that mode pgx takes two round trips for each query, which can reach two server connections.
			testLoad(t, db, func(statement) bool { return mode != pgx.QueryExecModeDescribeExec })
			wantNothingLeft(t, open(t, pooler+" binary_parameters=yes"))
		})
	}
}

// An opaqueConnector hides which driver it wraps.
type opaqueConnector struct {
	driver.Connector
	wrap func(*stdlib.Conn) driver.Conn
}

func (c opaqueConnector) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := c.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return c.wrap(conn.(*stdlib.Conn)), nil
}

func TestABaseDriverThatCannotWorkFailsAtConnect(t *testing.T) {
	type contextConn interface {
		driver.Conn
		driver.ConnBeginTx
		driver.ConnPrepareContext
		driver.ExecerContext
		driver.QueryerContext
	}
	for cause, wrap := range map[string]func(*stdlib.Conn) driver.Conn{
		"lacks the context methods": func(c *stdlib.Conn) driver.Conn { return struct{ driver.Conn }{c} },
		"does not work as pq does":  func(c *stdlib.Conn) driver.Conn { return struct{ contextConn }{c} },
	} {
		db := openConnector(t, resultdb.NewConnector(opaqueConnector{pgxConnector(t, pgtest.DSN(t, ""), queryModes[0]), wrap}))
		if err := db.Ping(); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), "pgx's stdlib") {
			t.Errorf("error = %v, want one with %q and a remedy", err, cause)
		}
	}
}
