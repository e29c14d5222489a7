package resultdb_test

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// The second set has $1 bytes in each of its four rows.
const insertAndRead = `WITH n AS (INSERT INTO review (stars) VALUES (0) RETURNING stars)
	SELECT RESULTDB n.stars, a.id, repeat(a.id::text, $1) FROM n, author a`

func TestEffectsCommitAsTheFlatQuerysWould(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		for call := 1; call <= 4; call++ {
			if call == 4 {
				exec(t, admin, "ALTER TABLE review ADD note text")
			}
			rows, err := db.Query(insertAndRead, 1)
			check(t, err)
			rows.Next()
			written := scalar[int](t, admin, "SELECT count(*) FROM review WHERE stars = 0")
			check(t, rows.Close())
			if written != call {
				t.Fatalf("call %d has returned a row, and %d have committed", call, written)
			}
		}
	})
}

func TestEffectsSurviveACancelAfterTheFirstSet(t *testing.T) {
	dsn := pgtest.DSN(t, shop)
	db, admin := open(t, "resultdb", dsn), open(t, "postgres", dsn)
	for call, size := range []int{1, 1, 8 << 20} { // the last is too large for the socket
		cancelled, cancel := context.WithCancel(ctx)
		rows, err := db.QueryContext(cancelled, insertAndRead, size)
		check(t, err)
		for rows.Next() {
		}
		cancel()
		for db.Stats().InUse > 0 { // until package sql has closed the rows
			time.Sleep(time.Millisecond)
		}
		_ = rows.Close()
		expect(t, admin, "SELECT count(*) FROM review WHERE stars = 0", fmt.Sprint("(count): ", call+1))
	}
}

func TestEffectsRunOnceWhenThePlanIsOutOfDate(t *testing.T) {
	dsn := pgtest.DSN(t, shop+"; CREATE TABLE log (id serial)")
	db, admin := open(t, "resultdb", dsn), open(t, "postgres", dsn)
	const query = "WITH l AS (INSERT INTO log DEFAULT VALUES RETURNING *) SELECT RESULTDB l.*, 1 / (a.id - $1) AS n FROM l, author a WHERE a.id = 2"
	warm(t, db, query, 1)
	exec(t, admin, "ALTER TABLE log ADD note text")
	expect(t, db, query, "l(id note): 4 NULL\nauthor(n): 1", 1)
	_ = serverError(t, failure(db, query, 2), "22012")
	expect(t, db, query, "l(id note): 6 NULL\nauthor(n): 1", 1)
}

func TestASlowReaderKeepsItsConnection(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		for _, query := range []string{authorsAndBooks, authorsAndBooks + " FOR SHARE"} {
			warm(t, db, query)
			exec(t, db, "SET idle_in_transaction_session_timeout = 200")
			rows, err := db.Query(query)
			time.Sleep(300 * time.Millisecond)
			if sets, err := read(rows, err); err != nil || format(sets, false) != authorsAndBooksResult {
				t.Fatalf("%s: got %v and error %v", query, sets, err)
			}
			expect(t, db, "SHOW idle_in_transaction_session_timeout", "(idle_in_transaction_session_timeout): 200ms")
			exec(t, db, "RESET idle_in_transaction_session_timeout")
		}
	})
}

func TestAPreparedStatementBetweenTwoSetsIsRefused(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		conn, err := db.Conn(ctx)
		check(t, err)
		defer conn.Close()
		insert, err := conn.PrepareContext(ctx, "INSERT INTO book VALUES (14, 1, 'New')")
		check(t, err)
		rows, err := conn.QueryContext(ctx, authorsAndBooks)
		check(t, err)
		for rows.Next() {
		}
		if _, err := insert.Exec(); err == nil || !strings.Contains(err.Error(), "close its rows first") {
			t.Errorf("got error %v", err)
		}
		check(t, insert.Close())
		rows.NextResultSet()
		if sets, err := read(rows, nil); err != nil || format(sets, false) != "book(title): Engines; Notes" {
			t.Errorf("the second set is %v, with error %v", sets, err)
		}
		expect(t, conn, "SELECT count(*) FROM pg_prepared_statements WHERE statement LIKE 'INSERT%'", "(count): 0")
	})
}

// No lock of a reader's keeps these changes out, and a snapshot does not hide them.
func TestChangesBetweenTwoSets(t *testing.T) {
	for _, c := range []struct{ name, table, change string }{
		{"a partition", "parted", "ALTER TABLE parted ATTACH PARTITION more FOR VALUES IN (2)"},
		{"a child table", "plain", "ALTER TABLE more INHERIT plain"},
		{"a function", "chosen", "CREATE OR REPLACE FUNCTION pick() RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN 2; END'"},
	} {
		t.Run(c.name, func(t *testing.T) {
			dsn := pgtest.DSN(t, shop+`; CREATE TABLE plain AS SELECT 1 AS id; CREATE TABLE more AS SELECT 2 AS id;
				CREATE TABLE parted (id int) PARTITION BY LIST (id); CREATE TABLE one PARTITION OF parted FOR VALUES IN (1); INSERT INTO parted VALUES (1);
				CREATE FUNCTION pick() RETURNS int STABLE LANGUAGE plpgsql AS 'BEGIN RETURN 1; END'; CREATE VIEW chosen AS SELECT pick() AS id`)
			db := open(t, "resultdb", dsn+" resultdb.strategy=distinct")
			query := "SELECT RESULTDB a.id, t.id FROM author a JOIN " + c.table + " t USING (id)"
			warm(t, db, query)
			rows, err := db.Query(query)
			check(t, err)
			exec(t, open(t, "postgres", dsn), c.change)
			if sets, err := read(rows, nil); err != nil || format(sets, false) != "author(id): 1\n"+c.table+"(id): 1" {
				t.Errorf("got error %v and\n%s", err, format(sets, false))
			}
		})
	}
}

func TestACallWhileOrdinaryRowsAreOpenHarmsNothing(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop+grown))
	warm(t, db, authorsAndBooks)
	conn, err := db.Conn(ctx)
	check(t, err)
	defer conn.Close()
	const ordinary = "SELECT generate_series(1, 3) AS n"
	prepared, err := conn.PrepareContext(ctx, ordinary)
	check(t, err)
	defer prepared.Close()
	for _, query := range []func() (*sql.Rows, error){
		func() (*sql.Rows, error) { return conn.QueryContext(ctx, ordinary) },
		func() (*sql.Rows, error) { return prepared.Query() },
	} {
		rows, err := query()
		check(t, err)
		if err := failure(conn, authorsAndBooks); err == nil || !strings.Contains(err.Error(), "close its rows first") {
			t.Errorf("got error %v", err)
		}
		if sets, err := read(rows, nil); err != nil || format(sets, false) != "(n): 1; 2; 3" {
			t.Fatalf("the open rows give %v and error %v", sets, err)
		}
		expect(t, conn, authorsAndBooks, authorsAndBooksResult)
	}
}
