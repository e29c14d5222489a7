package resultdb_test

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

const withBooks = " FROM author a LEFT JOIN book b ON b.author_id = a.id "

// marked returns a text without its mark ^, and the position of what follows that.
func marked(text string) (string, int) {
	before, after, _ := strings.Cut(text, "^")
	return before + after, 1 + utf8.RuneCountInString(before)
}

// Each refusal has a remedy, and the statement that follows it.
var refusals = []struct {
	sql, remedy, followed, want string
	args                        []any
}{
	{
		sql: "a.id, 'é', ^count(*)" + withBooks, remedy: "count(b.*)",
		followed: "a.id, count(b.*)" + withBooks, want: "author(id count): 1 2; 2 1; 3 0; 4 0",
	},
	{
		sql: "a.id" + withBooks + "ORDER BY a.id LIMIT 1 OF ^x", remedy: "use one of a, b",
		followed: "a.id" + withBooks + "ORDER BY a.id LIMIT 1 OF a", want: "author(id): 1",
	},
	{
		sql: "b.id" + withBooks + "ORDER BY b.id LIMIT 2 OF a LIMIT 1 OF b PER ^x", remedy: "use one of a, b",
		followed: "b.id" + withBooks + "ORDER BY b.id LIMIT 2 OF a LIMIT 1 OF b PER a", want: "book(id): 10; 12",
	},
	{
		sql: "b.id" + withBooks + "ORDER BY b.id LIMIT 1 OF b PER ^b", remedy: "its parent after PER",
		followed: "b.id" + withBooks + "ORDER BY b.id LIMIT 1 OF b PER a", want: "book(id): 10; 12",
	},
	{
		sql: "a.id" + withBooks + "ORDER BY a.id LIMIT 1 ^OF", remedy: "write its alias",
		followed: "a.id" + withBooks + "ORDER BY a.id LIMIT 1 OF a", want: "author(id): 1",
	},
	{
		sql: "a.id" + withBooks + "ORDER BY a.id LIMIT 1 OF ^a.id", remedy: "just the alias",
		followed: "a.id" + withBooks + "ORDER BY a.id LIMIT 1 OF a", want: "author(id): 1",
	},
	{
		sql: "a.id" + withBooks + "ORDER BY a.id LIMIT ^-1 OF a", remedy: "from 0 to 9223372036854775807",
		followed: "a.id" + withBooks + "ORDER BY a.id LIMIT 0 OF a", want: "author(id):",
	},
	{
		sql: "a.id" + withBooks + "ORDER BY a.name, b.id OFFSET ^9223372036854775808 OF a", remedy: "from 0 to 9223372036854775807",
		followed: "a.id" + withBooks + "ORDER BY a.name, b.id LIMIT 9223372036854775807 OFFSET 9223372036854775807 OF a", want: "author(id):",
	},
	{
		sql: "b.id" + withBooks + "ORDER BY b.id LIMIT ^0 OF b PER a", remedy: "from 1 to",
		followed: "b.id" + withBooks + "ORDER BY b.id LIMIT 1 OF b PER a", want: "book(id): 10; 12",
	},
	{
		sql: "b.id" + withBooks + "ORDER BY b.id LIMIT ^$1 OF b PER a", args: []any{0}, remedy: "from 1 to",
		followed: "b.id" + withBooks + "ORDER BY b.id LIMIT 1 OF b PER a", want: "book(id): 10; 12",
	},
	{
		sql: "a.id" + withBooks + "ORDER BY a.id OFFSET ^$1 OF a", args: []any{"-7"}, remedy: "from 0 to",
		followed: "a.id" + withBooks + "ORDER BY a.id OFFSET 3 OF a", want: "author(id): 4",
	},
	{
		sql: "b.id" + withBooks + "ORDER BY a.id, b.id ^LIMIT 1 LIMIT 1 OF b PER a", remedy: "by OF and a relation's alias",
		followed: "b.id" + withBooks + "ORDER BY a.id, b.id LIMIT 1 OF a LIMIT 1 OF b PER a", want: "book(id): 10",
	},
	{
		sql: "b.id" + withBooks + "ORDER BY a.id, b.id LIMIT 1 OF b PER a ^OFFSET 1", remedy: "by OF and a relation's alias",
		followed: "b.id" + withBooks + "ORDER BY a.id, b.id LIMIT 1 OF b PER a OFFSET 1 OF a", want: "book(id): 12",
	},
	{
		sql: "b.id" + withBooks + "ORDER BY b.id ^LIMIT 1 OFFSET 1 OF b PER a", remedy: "LATERAL subquery",
		followed: "b.id FROM author a, LATERAL (SELECT id FROM book WHERE author_id = a.id ORDER BY id LIMIT 1 OFFSET 1) b", want: "b(id): 11",
	},
	{
		sql: "a.id" + withBooks + "^HAVING count(*) > 1", remedy: "compare a subquery in WHERE",
		followed: "a.id" + withBooks + "WHERE (SELECT count(*) FROM book WHERE book.author_id = a.id) > 1", want: "author(id): 1",
	},
	{
		sql: "a.id, ^xmlagg(xmlforest(b.id))" + withBooks, remedy: "subquery or LATERAL in FROM",
		followed: "a.id, x.ids FROM author a, LATERAL (SELECT array_agg(id) AS ids FROM book WHERE author_id = a.id) x WHERE a.id = 2", want: "author(id): 2\nx(ids): {12}",
	},
	{
		sql: "a.name, count(*)" + withBooks + "GROUP BY a.name ORDER BY 1 LIMIT 1 OF b", remedy: "add its key to GROUP BY",
		followed: "a.name, count(*)" + withBooks + "GROUP BY a.name, b.id ORDER BY 1 LIMIT 1 OF b", want: "author(name count): Ada 1",
	},
	{
		sql: "a.id, b.id" + withBooks + "ORDER BY a.id LIMIT 1 OF a FOR UPDATE OF a", remedy: "lock and limit the relation in a subquery",
		followed: "a.id, b.id FROM (SELECT * FROM author ORDER BY id LIMIT 1 FOR UPDATE) a LEFT JOIN book b ON b.author_id = a.id", want: "a(id): 1\nbook(id): 10; 11",
	},
	{
		sql: "b.id, count(l.*) FROM book b JOIN living l ON l.id = b.author_id FOR UPDATE", remedy: "by FOR UPDATE OF",
		followed: "b.id, count(l.*) FROM book b JOIN living l ON l.id = b.author_id FOR UPDATE OF b", want: "book(id count): 12 1",
	},
	{
		sql: "j.born, count(j.title) FROM (author a JOIN book b ON b.author_id = a.id) j WHERE random() < 2", remedy: "drop that alias",
		followed: "born, count(title) FROM author a JOIN book b ON b.author_id = a.id WHERE random() < 2", want: "author(born count): 1815 2; 1950 1",
	},
}

func TestRefusalsOfComputedItemsAndPagesHaveRemediesThatWork(t *testing.T) {
	tx, err := open(t, "resultdb", pgtest.DSN(t, shop)).Begin()
	check(t, err)
	defer tx.Rollback()
	for _, r := range refusals {
		query, position := marked("SELECT RESULTDB " + r.sql)
		err := failure(tx, query, r.args...)
		if !errors.Is(err, resultdb.ErrUnsupported) || !strings.Contains(err.Error(), r.remedy) {
			t.Fatalf("%s: got error %v, want a refusal with %q", query, err, r.remedy)
		}
		if place := fmt.Sprintf("at character %d;", position); strings.Contains(r.sql, "^") && !strings.Contains(err.Error(), place) {
			t.Errorf("%s: error %q lacks %q", query, err, place)
		}
		if strings.Contains(err.Error(), "-7") {
			t.Errorf("error %q has the argument", err)
		}
		expect(t, tx, "SELECT RESULTDB "+r.followed, r.want)
	}
}

// The server checks such a statement in another form, of another length.
func TestServerErrorsInComputedItemsAndPagesPointIntoTheText(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	for _, text := range []string{
		"a.id, 'é', count(^b.nope)" + withBooks,
		"a.id, count(b.*), ^nope" + withBooks,
		"a.id, count(b.*) FROM author a LEFT JOIN book b ON ^nope",
		"a.id, count(b.*)" + withBooks + "WHERE ^nope",
		"a.id, count(b.*)" + withBooks + "ORDER BY sum(b.id), ^nope LIMIT 1 OF a",
		"a.id, count(b.*)" + withBooks + "LIMIT 1 OF b PER a LIMIT ^nope OF a",
	} {
		query, position := marked("SELECT RESULTDB " + text)
		if got := serverError(t, failure(db, query), "42703").Position; got != position {
			t.Errorf("%s: the error is at %d, want %d", query, got, position)
		}
	}
}

func TestACountOfWrittenRowsWritesThemOnce(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		expect(t, db, `WITH n AS (INSERT INTO fee VALUES (2, 1), (2, 1) RETURNING *)
			SELECT RESULTDB a.id, count(n.*), n.amount FROM author a LEFT JOIN n USING (id) ORDER BY 2 DESC LIMIT 1 OF a`, "author(id count): 2 2\nn(amount): 1")
		expect(t, admin, "SELECT count(*) FROM fee", "(count): 3")
	})
}

func TestALockedPageLocksOnlyItsRows(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		tx, err := db.Begin()
		check(t, err)
		defer tx.Rollback()
		expect(t, tx, "SELECT RESULTDB b.id, a.name FROM book b JOIN author a ON a.id = b.author_id ORDER BY b.id LIMIT 1 OF b FOR UPDATE OF b", "book(id): 10\nauthor(name): Ada")
		expect(t, admin, "SELECT id FROM book FOR UPDATE SKIP LOCKED", "(id): 11; 12; 13")
	})
}

// Three collections of 2,000 rows would make eight billion flat rows. None has a key or an index.
func TestNothingComputesTheProductOfCollections(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, `CREATE TABLE p AS SELECT 1 AS id, 0 AS rank UNION ALL SELECT 2, 0;
		CREATE TABLE c AS SELECT 1 AS p, n, NULL::date AS deleted FROM generate_series(1, 2000) n;
		CREATE VIEW v AS SELECT * FROM c; CREATE VIEW t AS SELECT p, n, min(deleted) AS deleted FROM c GROUP BY 1, 2; ANALYZE p, c`)+" statement_timeout=60000")
	const from = " FROM p LEFT JOIN c ON c.p = p.id LEFT JOIN v ON v.p = p.id LEFT JOIN t ON t.p = p.id "
	for _, c := range []struct{ sql, want string }{
		{"p.id, count(c.*), max(v.n), sum(t.n), count(*) OVER () AS total" + from, "p(id count max sum total): 1 2000 2000 2001000 2; 2 0 NULL NULL 2"},
		{"p.id, count(c.*), count(v.*) AS v" + from + "WHERE c.deleted IS NULL AND v.deleted IS NULL AND t.deleted IS NULL", "p(id count v): 1 2000 2000; 2 0 0"},
		{"p.id" + from + "ORDER BY p.rank, c.n, v.n, t.n LIMIT 1 OF p", "p(id): 1"},
		{"c.n, v.n, t.n" + from + "ORDER BY c.n, v.n DESC, t.n LIMIT 1 OF c PER p LIMIT 2 OF v PER p LIMIT 1 OF t PER p", "c(n): 1\nv(n): 1999; 2000\nt(n): 1"},
		{"p.id, count(x.*), count(y.*) AS y FROM p LEFT JOIN LATERAL (SELECT * FROM c WHERE p = p.id LIMIT 1999) x ON true " +
			"LEFT JOIN LATERAL (SELECT * FROM c WHERE p = p.id LIMIT 1999) y ON true LEFT JOIN v ON v.p = p.id", "p(id count y): 1 1999 1999; 2 0 0"},
		{"p.id, count(t.*) FROM p JOIN c ON c.p = p.id JOIN v ON v.p = c.p JOIN t ON t.p = v.p", "p(id count): 1 2000"},
	} {
		expect(t, db, "SELECT RESULTDB "+c.sql, c.want)
	}
}
