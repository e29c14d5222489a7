package resultdb_test

import (
	"database/sql"
	"database/sql/driver"
	"fmt"
	"net"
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
	noTrials := resultdb.DefaultStrategy("semijoin")
	db := limit(t, sql.OpenDB(resultdb.NewConnector(base, noTrials)))
	unprepared := limit(t, sql.OpenDB(resultdb.NewConnector(base, noTrials, resultdb.NoPrepare())))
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

	const other = "SELECT RESULTDB a.born, b.price FROM author a JOIN book b ON b.author_id = a.id WHERE a.id = $1 LIMIT 5"
	expectTrips("a new statement on known tables, beyond pq's two,", 2+2, db, other, 1)

	tx, err := db.Begin()
	check(t, err)
	expectTrips("a repeated statement at the start of a transaction", 1, tx, query, 9)
	warm(t, tx, query, 1)
	expectTrips("a repeated statement later in a transaction", 2, tx, query, 9)
	check(t, tx.Commit())
	expectTrips("a repeated statement after a transaction", 1, db, query, 9)

	exec(t, db, "ANALYZE author")
	warm(t, db, query, 1)
	expectTrips("a repeated statement after ANALYZE", 1, db, query, 9)
}

const countPrepared = "SELECT count(*) FROM pg_prepared_statements WHERE statement ~ '-- resultdb [0-9a-f]+$'"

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
		for _, query := range []string{authorsAndBooks, authorsAndBooks + " FOR SHARE"} {
			ways[1].expect(t, db, query, authorsAndBooksResult)
			exec(t, db, "SELECT forget()")
			ways[1].expect(t, db, query, authorsAndBooksResult)
		}
		ways[2].expect(t, db, authorsAndBooks, authorsAndBooksResult)
		conn, err := db.Conn(ctx)
		check(t, err)
		check(t, conn.Raw(func(c any) error {
			_, err := c.(interface{ Unwrap() driver.Conn }).Unwrap().(driver.ExecerContext).ExecContext(ctx, "DEALLOCATE ALL", nil)
			return err
		}))
		check(t, conn.Close())
		ways[2].expect(t, db, authorsAndBooks, authorsAndBooksResult)
	})
}

const parentsAndChildren = `CREATE TABLE p (id int PRIMARY KEY, name text) WITH (autovacuum_enabled = off);
	CREATE TABLE c (id int PRIMARY KEY, p int) WITH (autovacuum_enabled = off); CREATE INDEX ON c (p);
	INSERT INTO p VALUES (0, ''); INSERT INTO c VALUES (0, 0); ANALYZE p, c`

const moreFamilies = "INSERT INTO p SELECT i, '' FROM generate_series(1, 20000) i; INSERT INTO c SELECT i, i / 2 FROM generate_series(1, 40000) i"

const someFamilies = "SELECT RESULTDB p.id, c.id FROM p JOIN c ON c.p = p.id WHERE p.id BETWEEN 0 AND $1"

// withoutTrials is for a test that needs the same plan in each call.
const withoutTrials = " resultdb.strategy=semijoin"

// preparedAs returns the name of the prepared statement that a call of someFamilies ends up with, or "" if the server plans each call.
func preparedAs(t *testing.T, db *sql.DB, last int) string {
	const runs = "SELECT name, generic_plans + custom_plans AS runs FROM pg_prepared_statements WHERE statement ~ 'OFFSET 0[)] sets WHERE'"
	warm(t, db, someFamilies, last)
	exec(t, db, "DROP TABLE IF EXISTS before; CREATE TABLE before AS "+runs)
	fetch(t, db, someFamilies, last)
	return scalar[string](t, db, "SELECT COALESCE(max(name), '') FROM ("+runs+" EXCEPT TABLE before) ran")
}

func TestAPlanForTinyTablesEndsWhenTheyGrow(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, parentsAndChildren)+withoutTrials)
	first := preparedAs(t, db, 1)
	if again := preparedAs(t, db, 1); first == "" || again != first {
		t.Fatalf("the statement is prepared as %q, and then as %q", first, again)
	}
	exec(t, db, moreFamilies)
	if grown := preparedAs(t, db, 1); grown == "" || grown == first {
		t.Errorf("the statement is prepared as %q, and was as %q", grown, first)
	}
}

func TestPlansFollowTheArguments(t *testing.T) {
	dsn := pgtest.DSN(t, parentsAndChildren+";"+moreFamilies+"; ANALYZE p, c")
	db, admin := open(t, "resultdb", dsn+withoutTrials), open(t, "postgres", dsn)
	if preparedAs(t, db, 1) == "" {
		t.Error("a small statement is planned for each call")
	}
	if preparedAs(t, db, 1_000_000) != "" {
		t.Error("the plan has not followed the argument")
	}

	db = open(t, "resultdb", dsn+withoutTrials)
	warm(t, db, someFamilies, 1)
	exec(t, admin, "BEGIN; LOCK c")
	exec(t, db, "SET statement_timeout = 1000")
	_ = serverError(t, failure(db, someFamilies, 1), "57014")
	exec(t, admin, "COMMIT")
	exec(t, db, "RESET statement_timeout")
	if preparedAs(t, db, 1) != "" {
		t.Error("the plan stays after it has timed out")
	}
}
