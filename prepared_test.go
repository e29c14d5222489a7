package resultdb_test

import (
	"database/sql"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// A wire counts how often pq turns from writing to waiting for the server.
type wire struct{ trips atomic.Int64 }

func (w *wire) Dial(network, address string) (net.Conn, error) {
	return w.DialTimeout(network, address, 0)
}

func (w *wire) DialTimeout(network, address string, timeout time.Duration) (net.Conn, error) {
	conn, err := net.DialTimeout(network, address, timeout)
	return &countingConn{Conn: conn, wire: w}, err
}

type countingConn struct {
	net.Conn
	wire  *wire
	wrote bool
}

func (c *countingConn) Write(p []byte) (int, error) {
	c.wrote = true
	return c.Conn.Write(p)
}

func (c *countingConn) Read(p []byte) (int, error) {
	if c.wrote {
		c.wrote = false
		c.wire.trips.Add(1)
	}
	return c.Conn.Read(p)
}

// grown follows shop where statements must be prepared, as those on one-page tables are not in a transaction.
const grown = `;
	ALTER TABLE author SET (autovacuum_enabled = off); ALTER TABLE review SET (autovacuum_enabled = off);
	INSERT INTO author SELECT n, 'nobody' FROM generate_series(100, 1000) n;
	INSERT INTO review SELECT 99 FROM generate_series(100, 1000);
	ANALYZE author, review`

func TestRoundTrips(t *testing.T) {
	base, err := pq.NewConnector(pgtest.DSN(t, shop+grown))
	check(t, err)
	var w wire
	base.Dialer(&w)
	db := limit(t, sql.OpenDB(resultdb.NewConnector(base)))
	unprepared := limit(t, sql.OpenDB(resultdb.NewConnector(base, resultdb.NoPrepare())))
	expectTrips := func(what string, want int64, q querier, query string, args ...any) {
		t.Helper()
		before := w.trips.Load()
		fetch(t, q, query, args...)
		if got := w.trips.Load() - before; got != want {
			t.Errorf("%s takes %d round trips, want %d", what, got, want)
		}
	}

	const query = authorsAndBooks + " WHERE a.id < $1"
	warm(t, db, query, 1)
	expectTrips("a repeated statement", 1, db, query, 9)
	expectTrips("ordinary SQL", 1, db, "SELECT 1")
	expectTrips("ordinary SQL with an argument", 2, db, "SELECT $1::int", 1)

	fetch(t, db, authorsAndBooks+" WHERE a.id IN (1, 2) AND b.title <> 'a'")
	expectTrips("a statement with other literals", 1, db, authorsAndBooks+" WHERE a.id IN (2, 3, 4) AND b.title <> 'b'")
	expect(t, db, authorsAndBooks+" WHERE a.id IN (1) AND b.title <> 'Notes'", "author(name): Ada\nbook(title): Engines")

	fetch(t, unprepared, authorsAndBooks)
	expectTrips("a repeated statement that is not prepared", 1, unprepared, authorsAndBooks)

	tx, err := db.Begin()
	check(t, err)
	warm(t, tx, query, 1)
	expectTrips("a repeated statement in a transaction", 2, tx, query, 9)
	check(t, tx.Commit())
	expectTrips("a repeated statement after a transaction", 1, db, query, 9)

	exec(t, db, "ANALYZE author")
	warm(t, db, query, 1)
	expectTrips("a repeated statement after ANALYZE", 1, db, query, 9)
}

const countPrepared = "SELECT count(*) FROM pg_prepared_statements"

func TestPreparedStatementsAreBounded(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	for i := range 140 {
		warm(t, db, fmt.Sprint(authorsAndBooks, " WHERE a.id <> ", i))
	}
	if n := scalar[int](t, db, countPrepared); n != 128 {
		t.Errorf("the server holds %d statements, want 128", n)
	}
}

func TestPreparingCanBeTurnedOff(t *testing.T) {
	dsn := pgtest.DSN(t, shop)
	for settings, want := range map[string]bool{
		"": true, "resultdb.prepare=off": false, "binary_parameters=yes": false, "binary_parameters=yes resultdb.prepare=on": true,
	} {
		db := open(t, "resultdb", dsn+" "+settings)
		warm(t, db, authorsAndBooks+" WHERE a.id < $1", 9)
		expect(t, db, authorsAndBooks+" WHERE a.id < $1", authorsAndBooksResult, 9)
		if n := scalar[int](t, db, countPrepared); n > 0 != want {
			t.Errorf("with %q the server holds %d statements", settings, n)
		}
	}
}

func TestAConnectorsBinaryParametersTurnPreparingOff(t *testing.T) {
	dsn := pgtest.DSN(t, shop)
	for settings, want := range map[string]bool{"": true, " binary_parameters=yes": false} {
		db, _ := observed(t, dsn+settings)
		warm(t, db, authorsAndBooks)
		if n := scalar[int](t, db, countPrepared); n > 0 != want {
			t.Errorf("with %q the server holds %d statements", settings, n)
		}
	}
}

func TestPreparedStatementsMayVanish(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		exec(t, db, "CREATE FUNCTION forget() RETURNS void LANGUAGE plpgsql AS 'BEGIN EXECUTE $$DEALLOCATE ALL$$; END'")
		for _, drop := range []string{"DISCARD ALL", "SELECT forget()", "BEGIN; DEALLOCATE ALL"} {
			for _, query := range []string{authorsAndBooks, authorsAndBooks + " FOR SHARE"} {
				warm(t, db, query)
				exec(t, db, drop)
				expect(t, db, query, authorsAndBooksResult)
			}
		}
		exec(t, db, "COMMIT")
	})
}

func TestConcurrentMissesShareOneAnalysis(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, shop))
	db.SetMaxOpenConns(8)
	var group sync.WaitGroup
	for range 8 {
		group.Add(1)
		go func() {
			defer group.Done()
			if sets, err := read(db.Query(authorsAndBooks)); err != nil || format(sets, false) != authorsAndBooksResult {
				t.Errorf("got %v and error %v", sets, err)
			}
		}()
	}
	group.Wait()
	analyses := 0
	for _, r := range log.reports {
		if !r.Cached {
			analyses++
		}
	}
	if analyses != 1 {
		t.Errorf("%d calls analysed the statement, want 1", analyses)
	}
}

// sentSQL returns the statement that ran last on db's one connection.
func sentSQL(t *testing.T, db, admin *sql.DB, query string, args ...any) string {
	pid := scalar[int](t, db, "SELECT pg_backend_pid()")
	fetch(t, db, query, args...)
	return scalar[string](t, admin, "SELECT query FROM pg_stat_activity WHERE pid = $1", pid)
}

func TestPlansFollowTheArgumentsAndTheTables(t *testing.T) {
	dsn := pgtest.DSN(t, `CREATE TABLE p (id int PRIMARY KEY, name text) WITH (autovacuum_enabled = off);
		CREATE TABLE c (id int PRIMARY KEY, p int) WITH (autovacuum_enabled = off); CREATE INDEX ON c (p);
		INSERT INTO p VALUES (0, ''); INSERT INTO c VALUES (0, 0); ANALYZE p, c`)
	db, admin := open(t, "resultdb", dsn), open(t, "postgres", dsn)
	const query = "SELECT RESULTDB p.id, c.id FROM p JOIN c ON c.p = p.id WHERE p.id BETWEEN 0 AND $1"
	// Only the guard of a statement that the server is to plan for each call has an OR.
	replanned := func(arg int) bool {
		warm(t, db, query, arg)
		sent := sentSQL(t, db, admin, query, arg)
		return strings.Contains(scalar[string](t, db, "SELECT statement FROM pg_prepared_statements WHERE starts_with(statement, $1) ORDER BY prepare_time DESC", sent), "IS NOT NULL OR")
	}
	if !replanned(1) {
		t.Error("a plan for one-page tables is kept, however they grow")
	}
	exec(t, admin, "INSERT INTO p SELECT i, '' FROM generate_series(1, 20000) i; INSERT INTO c SELECT i, i / 2 FROM generate_series(1, 40000) i; ANALYZE p, c")
	if replanned(1) {
		t.Error("the plan has not followed the tables' growth")
	}
	if !replanned(1e6) {
		t.Error("the plan has not followed the argument")
	}
	warm(t, db, query, 1_000_000) // the server considers a generic plan from the sixth run on
	if generic := scalar[int](t, db, "SELECT sum(generic_plans) FROM pg_prepared_statements WHERE statement LIKE '%IS NOT NULL OR%'"); generic > 0 {
		t.Errorf("the plan ran %d times without regard to its argument", generic)
	}

	db = open(t, "resultdb", dsn)
	if replanned(1) {
		t.Error("a small statement is planned for each call")
	}
	exec(t, admin, "BEGIN; LOCK c")
	exec(t, db, "SET statement_timeout = 1000")
	_ = serverError(t, failure(db, query, 1), "57014")
	exec(t, admin, "COMMIT")
	exec(t, db, "RESET statement_timeout")
	if !replanned(1) {
		t.Error("the plan stays after it has timed out")
	}
}
