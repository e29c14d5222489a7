package resultdb_test

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

// These test the driver's side of multirows.Query. Package multirows tests how structs are fitted and filled.

func expectValues[T any](t *testing.T, q multirows.Querier, query, want string, args ...any) {
	t.Helper()
	values, err := multirows.Query[T](ctx, q, query, args...)
	if got := fmt.Sprint(values); err != nil || got != want {
		t.Errorf("%s\ngot %s and error %v, want %s", query, got, err, want)
	}
}

type (
	listed struct {
		ID   int
		Name string
		N    int
	}
	shelf struct {
		ID, N int
		Books []int
	}
	signed struct {
		ID, N  int
		Author struct{ Name string }
	}
)

const byAuthors = " FROM book b JOIN author a ON a.id = b.author_id "

func TestCallsAreForTheStructThatReceivesThem(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		expectValues[listed](t, db, "SELECT b.id, a.name, count(*) OVER () AS n"+byAuthors+"ORDER BY 1 LIMIT 2", "[{10 Ada 3} {11 Ada 3}]")
		expectValues[listed](t, db, "SELECT b.id, a.name, count(r.*) AS n"+byAuthors+"LEFT JOIN review r ON r.book_id = b.id ORDER BY n",
			"[{11 Ada 0} {12 Bo 1} {10 Ada 3}]")
		expectValues[listed](t, db, "SELECT b.id, a.name, count(*) OVER () AS n"+byAuthors+"JOIN review r ON r.book_id = b.id ORDER BY 1", "[{10 Ada 2} {12 Bo 2}]")
	})
}

func TestAPageOfGroups(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		const grouped = "SELECT a.id, count(*) AS n, b.id" + withBooks + "GROUP BY a.id, b.id ORDER BY a.id, b.id DESC "
		expectValues[shelf](t, db, grouped+"LIMIT 2", "[{1 1 [11 10]} {2 1 [12]}]")
		expectValues[shelf](t, db, grouped+"LIMIT 3 OF a LIMIT 1 OF b PER a", "[{1 1 [11]} {2 1 [12]} {3 1 []}]")
		// A report keeps the group of the authors without a book, but padding alone is no value.
		expectValues[struct {
			Title sql.NullString
			N     int
		}](t, db, "SELECT b.title, count(*) AS n"+withBooks+"GROUP BY 1 ORDER BY 1", "[{{Engines true} 1} {{Notes true} 2} {{ false} 2}]")
		expectValues[string](t, db, "SELECT b.title"+withBooks+"GROUP BY 1 ORDER BY 1", "[Engines Notes]")
	})
}

func TestNothingIsCalledForTheRowsOffThePage(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		exec(t, admin, "CREATE SEQUENCE calls")
		expectValues[signed](t, db, "SELECT b.id, nextval('calls') AS n, a.name"+byAuthors+"ORDER BY b.id LIMIT 1", "[{10 1 {Ada}}]")
		expectValues[shelf](t, db, "SELECT a.id, nextval('calls') AS n, b.id"+withBooks+"ORDER BY a.id, b.id LIMIT 1", "[{1 2 [10 11]}]")
		expect(t, admin, "SELECT last_value FROM calls", "(last_value): 2")
	})
}

func TestALockedPageOfStructs(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		tx, err := db.Begin()
		check(t, err)
		defer tx.Rollback()
		expectValues[signed](t, tx, "SELECT b.id, a.name"+byAuthors+"ORDER BY b.id LIMIT 1 FOR UPDATE OF b SKIP LOCKED", "[{10 0 {Ada}}]")
		expect(t, admin, "SELECT id FROM book FOR UPDATE SKIP LOCKED", "(id): 11; 12; 13")
		if _, err := multirows.Query[shelf](ctx, tx, "SELECT a.id, b.id"+withBooks+"ORDER BY a.id LIMIT 1 FOR UPDATE OF a"); !errors.Is(err, resultdb.ErrUnsupported) {
			t.Errorf("a LIMIT that would lock other rows too gives the error %v", err)
		}
		expectValues[shelf](t, tx, "SELECT a.id, b.id FROM (SELECT * FROM author ORDER BY id LIMIT 1 FOR UPDATE) a LEFT JOIN book b ON b.author_id = a.id ORDER BY b.id",
			"[{1 0 [10 11]}]")
	})
}

func TestAWriteThatDoesNotFitDoesNotRun(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	for query, want := range map[string]string{
		"DELETE FROM fee RETURNING amount":                              "amount",
		"WITH one AS (SELECT 1) UPDATE fee SET id = 2 RETURNING amount": "amount",
		"DELETE FROM fee": "add RETURNING",
	} {
		if _, err := multirows.Query[listed](ctx, db, query); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got error %v, want one with %q", query, err, want)
		}
	}
	_, err := multirows.Query[listed](ctx, db, "UPDATE fee SET id = nope RETURNING id")
	if at := serverError(t, err, "42703").Position; at != 21 {
		t.Errorf("the error is at %d, want 21", at)
	}
	expectValues[listed](t, db, "INSERT INTO fee SELECT id + 1 FROM fee UNION ALL SELECT 2 RETURNING id;", "[{2  0} {2  0}]")
}

// The server expects one row of each table here, for which any join looks cheap. Quadratic ones would take minutes.
func TestUnderratedTablesStayLinear(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, `CREATE TABLE author (id int PRIMARY KEY); INSERT INTO author SELECT generate_series(1, 40000);
		CREATE TABLE book AS SELECT id, id AS author_id FROM author; ANALYZE author, book`)+" statement_timeout=30000")
	const underrated = " WHERE a.id % 1 = 0 AND a.id % 1 + 1 = 1 AND a.id * 0 = 0 "
	for _, query := range []string{
		"SELECT a.id, count(b.*) AS n, b.id" + withBooks + underrated + "ORDER BY b.id DESC",
		"SELECT a.id, rank() OVER (ORDER BY a.id % 1) AS n, b.id" + withBooks + underrated + "ORDER BY a.id DESC, b.id LIMIT 1 OF b PER a",
		"SELECT a.id, 1 AS n, b.id" + withBooks + "WHERE b.id IS DISTINCT FROM 0 ORDER BY a.id DESC",
	} {
		values, err := multirows.Query[shelf](ctx, db, query)
		if err != nil || len(values) != 40000 || fmt.Sprint(values[0]) != "{40000 1 [40000]}" {
			t.Errorf("%s: got %d values and the error %v", query, len(values), err)
		}
	}
}

func TestAPageFindsItsChildrenByAnArrayOfKeys(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop+"CREATE INDEX ON book (author_id);")+" resultdb.strategy=semijoin")
	const page = " a.id, b.id" + withBooks + "ORDER BY a.id, b.id DESC LIMIT $1 OF a"
	expectValues[shelf](t, db, "SELECT"+page, "[{1 0 [11 10]} {2 0 [12]} {3 0 []}]", 3)
	expectValues[shelf](t, db, "SELECT"+page, "[]", 0)
	expect(t, db, "SELECT RESULTDB"+page, "author(id): 1\nbook(id): 10; 11", 1)
	sets, err := read(db.Query("EXPLAIN SELECT RESULTDB"+page, 1))
	if explained := format(sets, true); err != nil || !strings.Contains(explained, "b.author_id = ANY (ARRAY(") {
		t.Errorf("got error %v and the plan\n%s", err, explained)
	}
}

func TestAFlatRowWithoutARootFillsNothing(t *testing.T) {
	type book struct {
		ID     int
		Prizes []string
	}
	type author struct {
		ID    int
		Books []book
	}
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		expectValues[author](t, db, `SELECT a.id, b.id, p.name FROM book b JOIN prize p ON p.author_id = b.author_id
			LEFT JOIN author a ON a.id = b.author_id AND p.name = 'gold' ORDER BY a.id, b.id`, "[{1 [{10 [gold]} {11 [gold]}]}]")
	})
}
