package resultdb_test

import (
	"database/sql"
	"database/sql/driver"
	"fmt"
	"net"
	"net/url"
	"reflect"
	"strings"
	"testing"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestDSNForms(t *testing.T) {
	dsn := pgtest.DSN(t, shop)
	config, err := pq.NewConfig(dsn)
	check(t, err)
	address := url.URL{
		Scheme: "postgres", User: url.UserPassword(config.User, config.Password),
		Host: net.JoinHostPort(config.Host, fmt.Sprint(config.Port)), Path: "/" + config.Database,
		RawQuery: url.Values{
			"sslmode":     {string(config.SSLMode)},
			"search_path": {config.Runtime["search_path"]}, "resultdb.strategy": {"joinindex"},
		}.Encode(),
	}
	t.Setenv("PGAPPNAME", "from the environment")
	for _, dsn := range []string{dsn + " resultdb.strategy = 'joinindex' resultdb.prepare=off", address.String()} {
		db := open(t, "resultdb", dsn)
		if plan := scalar[string](t, db, "EXPLAIN "+authorsAndBooks); !strings.HasPrefix(plan, "Strategy: joinindex") {
			t.Errorf("the DSN's strategy is not used: %s", plan)
		}
		// A pooler would refuse the keys.
		expect(t, db, "SELECT current_setting('application_name') AS app, current_setting('resultdb.strategy', true) AS key", "(app key): from the environment NULL")
	}
}

func TestBadSettings(t *testing.T) {
	dsn := pgtest.DSN(t, shop)
	for suffix, want := range map[string]string{
		" resultdb.strategy=fast":            "auto, distinct, materialized, subquery, joinindex, semijoin",
		" resultdb.stratgy=auto":             "resultdb.strategy or resultdb.prepare",
		" resultdb.prepare=maybe":            "on or off",
		" password=open sesame sslmode=none": "malformed DSN",
	} {
		if err := open(t, "resultdb", dsn+suffix).Ping(); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sesame") {
			t.Errorf("%s: got error %v, want one with %q", suffix, err, want)
		}
	}
	if err := open(t, "resultdb", "postgres://me:sesame@[bad/db").Ping(); err == nil || strings.Contains(err.Error(), "sesame") {
		t.Errorf("a bad URL gave error %v", err)
	}

	db, _ := observed(t, dsn, resultdb.DefaultStrategy("fast"))
	if err := db.Ping(); err == nil || !strings.Contains(err.Error(), "semijoin") {
		t.Errorf("a bad option gave error %v", err)
	}
	if err := limit(t, sql.OpenDB(resultdb.NewConnector(nil))).Ping(); err == nil {
		t.Error("a nil connector gave no error")
	}
	db = open(t, "resultdb", dsn)
	if _, err := db.QueryContext(resultdb.WithStrategy(ctx, "fast"), authorsAndBooks); err == nil || !strings.Contains(err.Error(), "semijoin") {
		t.Errorf("a bad strategy gave error %v", err)
	}
	expect(t, db, authorsAndBooks, authorsAndBooksResult)
}

func TestStrategyPrecedence(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, shop), resultdb.DefaultStrategy("subquery"))
	stmt, err := db.Prepare(authorsAndBooks)
	check(t, err)
	defer stmt.Close()
	for _, want := range []string{"subquery", "distinct", "subquery"} {
		ctx := ctx
		if want == "distinct" {
			ctx = resultdb.WithStrategy(ctx, want)
		}
		_, err := stmt.ExecContext(ctx)
		check(t, err)
		if got := log.last().Strategy; got != want {
			t.Errorf("ran %s, want %s", got, want)
		}
	}
}

func TestOrdinarySQLIsPqs(t *testing.T) {
	dsn := pgtest.DSN(t, shop+"; CREATE TABLE job (resultdb int); INSERT INTO job VALUES (7)")
	db, plain := open(t, "resultdb", dsn), open(t, "postgres", dsn)

	tx, err := db.Begin()
	check(t, err)
	copyIn, err := tx.Prepare("COPY job FROM STDIN")
	check(t, err)
	for _, args := range [][]any{{8}, {9}, {}} {
		_, err := copyIn.Exec(args...)
		check(t, err)
	}
	check(t, copyIn.Close())
	check(t, tx.Commit())

	expect(t, db, "SELECT resultdb FROM job WHERE resultdb = ANY ($1)", "(resultdb): 7; 9", []int64{7, 9})
	const several = "SELECT 1 AS a; SELECT 'SELECT RESULTDB x' AS b WHERE false; SELECT resultdb * 2 FROM job"
	expect(t, db, several, fetch(t, plain, several))
	_ = serverError(t, failure(db, "INSERT INTO author VALUES (1, 'again')"), "23505")

	rows, err := db.Query("SELECT 1")
	check(t, err)
	defer rows.Close()
	if name, err := resultdb.RelationName(rows); err == nil {
		t.Errorf("ordinary rows are named %q", name)
	}
}

func TestConnHasAllOfPqsInterfaces(t *testing.T) {
	wrapper, err := resultdb.Driver{}.Open(pgtest.DSN(t, shop))
	check(t, err)
	defer wrapper.Close()
	inner := reflect.TypeOf(wrapper.(interface{ Unwrap() driver.Conn }).Unwrap())
	if !strings.HasPrefix(inner.String(), "*pq.") {
		t.Fatalf("Unwrap gives a %s", inner)
	}
	for i := range inner.NumMethod() {
		// pq's connection is also its own driver.Tx.
		if name := inner.Method(i).Name; name != "Commit" && name != "Rollback" && !reflect.ValueOf(wrapper).MethodByName(name).IsValid() {
			t.Errorf("pq's connection has %s, and ours does not", name)
		}
	}
}

func TestNewConnectorKeepsTheNoticeHandler(t *testing.T) {
	base, err := pq.NewConnector(pgtest.DSN(t, shop+`;
		CREATE FUNCTION shout(int) RETURNS bool LANGUAGE plpgsql AS $$ BEGIN RAISE NOTICE 'author %', $1; RETURN true; END $$`))
	check(t, err)
	var notices []string
	db := limit(t, sql.OpenDB(resultdb.NewConnector(pq.ConnectorWithNoticeHandler(base, func(e *pq.Error) { notices = append(notices, e.Message) }))))
	fetch(t, db, "SELECT RESULTDB a.id, shout(a.id), b.id FROM author a JOIN book b ON b.author_id = a.id AND a.id = 2")
	if fmt.Sprint(notices) != "[author 2]" {
		t.Errorf("got notices %q", notices)
	}
}

func TestDeadConnectionIsReplaced(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		warm(t, db, authorsAndBooks)
		exec(t, admin, "SELECT pg_terminate_backend($1, 60000)", scalar[int](t, db, "SELECT pg_backend_pid()"))
		expect(t, db, authorsAndBooks, authorsAndBooksResult)
	})
}

func TestArguments(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	const query = authorsAndBooks + " WHERE a.id = ANY ($1) AND b.title <> $2"
	for range 3 {
		expect(t, db, query, "author(name): Ada\nbook(title): Engines; Notes", []int{1, 4}, "'; DROP TABLE book; --")
	}
	if err := failure(db, query, "secret"); err == nil || strings.Contains(err.Error(), "secret") || !strings.Contains(err.Error(), "2 parameters") {
		t.Errorf("one argument for two parameters gave error %v", err)
	}
}

func TestNoArgumentsFailAsWithPq(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	_ = serverError(t, failure(db, authorsAndBooks+" WHERE a.id = $1"), "42P02")
}

func TestPrepareReportsFaults(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	_, err := db.Prepare("SELECT RESULTDB nope FROM author")
	_ = serverError(t, err, "42703")
}

func TestRefusesWhatTheParserWouldMisread(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	if err := failure(db, authorsAndBooks+"\x00 WHERE false"); err == nil || !strings.Contains(err.Error(), "NUL") {
		t.Errorf("a NUL byte gave error %v", err)
	}
	_ = serverError(t, failure(db, authorsAndBooks+" WHERE a.name = '\xff'"), "22021")

	const backslash = authorsAndBooks + ` WHERE a.name <> 'a\\'`
	warm(t, db, backslash)
	exec(t, db, "SET standard_conforming_strings = off")
	if err := failure(db, backslash); err == nil || !strings.Contains(err.Error(), "E'…'") {
		t.Errorf("a backslash gave error %v", err)
	}
}

func TestALongListOfParameters(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		var params []string
		var args []any
		for i := range 300 {
			params, args = append(params, fmt.Sprint("$", i+1)), append(args, i-148) // 2 is in the middle
		}
		args[149] = 99
		list := " IN (" + strings.Join(params, ", /* größe */ ") + ")"
		expect(t, db, authorsAndBooks+" WHERE a.id"+list+" AND b.id > $151", "author(name): Bo\nbook(title): Notes", args...)
		expect(t, db, "SELECT RESULTDB a.id"+list+" AS listed FROM author a WHERE a.id = 2", "author(listed): true", args...)
	})
}
