package resultdb_test

import (
	"context"
	"database/sql"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

const threeSets = `SELECT RESULTDB a.id, b.id, r.stars FROM author a
	LEFT JOIN book b ON b.author_id = a.id LEFT JOIN review r ON r.book_id = b.id`

func TestNextResultSetSkipsUnreadRows(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		for toRead := range 3 {
			rows, err := db.Query(threeSets)
			check(t, err)
			var names []string
			for more := true; more; more = rows.NextResultSet() {
				name, err := resultdb.RelationName(rows)
				check(t, err)
				names = append(names, name)
				for range toRead {
					if !rows.Next() {
						t.Fatalf("%s ended early: %v", name, rows.Err())
					}
				}
			}
			check(t, rows.Err())
			if got := strings.Join(names, " "); got != "author book review" {
				t.Errorf("reading %d rows of each gave the sets %s", toRead, got)
			}
		}
	})
}

func TestEveryEndOfTheRowsEndsTheTransaction(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		released := func(after string) {
			t.Helper()
			if _, err := admin.Exec("BEGIN; SET LOCAL lock_timeout = '20s'; LOCK author; COMMIT"); err != nil {
				t.Fatalf("after %s: %v", after, err)
			}
		}
		rows, err := db.Query(threeSets)
		check(t, err)
		check(t, rows.Close())
		check(t, rows.Close())
		released("Close")

		if id := scalar[int](t, db, threeSets+" ORDER BY a.id DESC"); id != 4 {
			t.Errorf("QueryRow gave %d, want 4", id)
		}
		released("QueryRow")

		result, err := db.Exec(threeSets)
		check(t, err)
		if n, _ := result.RowsAffected(); n != 4+3+3 {
			t.Errorf("Exec counted %d rows, want 10", n)
		}
		released("Exec")

		failing := strings.Replace(threeSets, "r.stars", "1 / (r.stars - 3)", 1)
		_ = serverError(t, failure(db, failing), "22012")
		_, err = db.Exec(failing)
		_ = serverError(t, err, "22012")
		released("an error in the last set")

		cancelled, cancel := context.WithCancel(ctx)
		rows, err = db.QueryContext(cancelled, threeSets)
		check(t, err)
		cancel()
		_ = rows.Close() // it may or may not have noticed yet
		expect(t, db, authorsAndBooks, authorsAndBooksResult)
		released("a cancellation")
	})
}

func TestAStatementBetweenTwoSetsIsRefused(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		conn, err := db.Conn(ctx)
		check(t, err)
		defer conn.Close()
		rows, err := conn.QueryContext(ctx, authorsAndBooks)
		check(t, err)
		for rows.Next() {
		}
		for _, query := range []string{"DELETE FROM book", threeSets} {
			if err := failure(conn, query); err == nil || !strings.Contains(err.Error(), "close its rows first") {
				t.Errorf("%s: got error %v", query, err)
			}
		}
		rows.NextResultSet()
		sets, err := read(rows, nil)
		check(t, err)
		if got := format(sets, false); got != "book(title): Engines; Notes" {
			t.Errorf("the second set is %s", got)
		}
		expect(t, conn, authorsAndBooks, authorsAndBooksResult)
	})
}

func TestEffectsSurviveAnEarlyClose(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		scalar[int](t, db, "WITH gone AS (DELETE FROM review RETURNING *) SELECT RESULTDB b.id, g.stars FROM gone g JOIN book b ON b.id = g.book_id")
		expect(t, admin, "SELECT count(*) FROM review", "(count): 0")
	})
}

func TestAFailedCommitIsAnError(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop+"; ALTER TABLE book ADD UNIQUE (price) DEFERRABLE INITIALLY DEFERRED"))
	err := failure(db, "WITH b AS (UPDATE book SET price = 1 RETURNING *) SELECT RESULTDB a.id, b.id FROM author a JOIN b ON b.author_id = a.id")
	_ = serverError(t, err, "23505")
}

func TestRowsCostNoAllocationsBeyondPqs(t *testing.T) {
	dsn := pgtest.DSN(t, "CREATE TABLE n (i int PRIMARY KEY); INSERT INTO n SELECT generate_series(1000, 5999)")
	allocations := func(db *sql.DB, query string) float64 {
		warm(t, db, query)
		return testing.AllocsPerRun(3, func() {
			rows, err := db.Query(query)
			check(t, err)
			for more := true; more; more = rows.NextResultSet() {
				for rows.Next() {
				}
			}
			check(t, rows.Err())
		})
	}
	pqs := allocations(open(t, "postgres", dsn), "SELECT i FROM n UNION ALL SELECT i FROM n")
	// Not auto, whose calls now and then read a rival's rows too.
	for _, strategy := range []string{"semijoin", "client"} {
		ours := allocations(open(t, "resultdb", dsn+" resultdb.strategy="+strategy), "SELECT RESULTDB a.i, b.i FROM n a JOIN n b USING (i)")
		if ours > pqs+100 {
			t.Errorf("%s: 10,000 rows take %.0f allocations, and %.0f through pq", strategy, ours, pqs)
		}
	}
}
