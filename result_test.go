package resultdb_test

import (
	"database/sql"
	_ "embed"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

//go:embed testdata/results.txt
var results string

//go:embed testdata/computed.txt
var computed string

type resultCase struct {
	title, query, want string
	args               []any
	ordered            bool
}

func resultCases() (cases []resultCase) {
	for _, block := range slices.Concat(strings.Split(results, "\n== ")[1:], strings.Split(computed, "\n== ")[1:]) {
		var c resultCase
		head, want, _ := strings.Cut(block, "\n--\n")
		lines := strings.Split(head, "\n")
		c.title, c.want = lines[0], strings.TrimSpace(want)
		for _, line := range lines[1:] {
			if arg, ok := strings.CutPrefix(line, "arg "); ok {
				c.args = append(c.args, arg)
			} else if line == "ordered" {
				c.ordered = true
			} else {
				c.query += line + "\n"
			}
		}
		cases = append(cases, c)
	}
	return cases
}

func (c resultCase) check(t *testing.T, where string, sets []set, err error) {
	t.Helper()
	if words, ok := strings.CutPrefix(c.want, "refused "); ok {
		if !errors.Is(err, resultdb.ErrUnsupported) || !strings.Contains(err.Error(), words) {
			t.Fatalf("%s: got error %v, want a refusal with %q", where, err, words)
		}
	} else if code, ok := strings.CutPrefix(c.want, "error "); ok {
		_ = serverError(t, err, code)
	} else if got := format(sets, c.ordered); err != nil || got != c.want {
		t.Fatalf("%s: got error %v and\n%s\nwant\n%s", where, err, got, c.want)
	}
}

// TestResults takes each case along every way that a statement can go.
func TestResults(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	for _, c := range resultCases() {
		t.Run(c.title, func(t *testing.T) {
			for _, strategy := range plan.Strategies() {
				ctx := resultdb.WithStrategy(ctx, strategy)
				for range 2 {
					sets, err := read(db.QueryContext(ctx, c.query, c.args...))
					c.check(t, strategy, sets, err)
				}
				for _, level := range []sql.IsolationLevel{sql.LevelReadCommitted, sql.LevelRepeatableRead} {
					tx, err := db.BeginTx(ctx, &sql.TxOptions{Isolation: level})
					check(t, err)
					sets, err := read(tx.QueryContext(ctx, c.query, c.args...))
					if errors.Is(err, resultdb.ErrUnsupported) {
						exec(t, tx, "SELECT 1")
					}
					check(t, tx.Rollback())
					c.check(t, fmt.Sprint(strategy, " in ", level), sets, err)
				}
			}
		})
	}
}

func TestColumnsAndValuesAreTheBaseDrivers(t *testing.T) {
	describe := func(s set) (text string) {
		for _, c := range s.columns {
			length, hasLength := c.Length()
			precision, scale, hasPrecision := c.DecimalSize()
			text += fmt.Sprintln(c.Name(), c.DatabaseTypeName(), c.ScanType(), length, hasLength, precision, scale, hasPrecision)
		}
		for _, row := range s.rows {
			for _, value := range row {
				text += fmt.Sprintf("%T %v\n", value, value)
			}
		}
		return text
	}
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		const query = "SELECT RESULTDB f.*, b.* FROM profile f JOIN book b USING (author_id) ORDER BY f.author_id, b.id"
		var want []set
		for _, flat := range []string{"SELECT * FROM profile ORDER BY 1", "SELECT * FROM book WHERE id < 13 ORDER BY 1"} {
			sets, err := read(admin.Query(flat))
			check(t, err)
			want = append(want, sets...)
		}
		for range 3 { // as text, and then partly binary once prepared
			got, err := read(db.Query(query))
			check(t, err)
			for i := range want {
				if describe(got[i]) != describe(want[i]) {
					t.Fatalf("got\n%s\nwant\n%s", describe(got[i]), describe(want[i]))
				}
			}
		}
	})
}

func TestErrorPositionsAreTheCallers(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		expectAt := func(q querier, query, code, culprit string) {
			t.Helper()
			want := len([]rune(query[:strings.Index(query, culprit)])) + 1
			if got := serverError(t, failure(q, query), code).Position; got != want {
				t.Errorf("%s: position %d, want %d", query, got, want)
			}
		}
		expectAt(db, "/* größe */ SELECT RESULTDB PRESERVING a.id,\n nope FROM author a", "42703", "nope")
		expectAt(db, "EXPLAIN (COSTS OFF) SELECT RESULTDB a.id FROM author a WHERE AND", "42601", "AND")

		const unfinished = "SELECT RESULTDB a.id FROM author a WHERE a.id = $1 AND"
		if got := serverError(t, failure(db, unfinished, 1), "42601").Position; got != len(unfinished)+1 {
			t.Errorf("the end of the input is at %d", got)
		}

		// A text of a known shape goes to the server only as rewritten.
		fetch(t, db, authorsAndBooks+" WHERE a.born = '1'")
		tx, err := db.Begin()
		check(t, err)
		expectAt(tx, authorsAndBooks+" WHERE a.born = 'ä'", "22P02", "'ä'")
		check(t, tx.Rollback())
		fetch(t, db, authorsAndBooks+" WHERE a.born = '1'")
		expectAt(db, authorsAndBooks+" WHERE a.born = 'ö'", "22P02", "'ö'")
	})
}

func TestEvaluatedOnce(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		exec(t, admin, `CREATE TABLE n AS SELECT generate_series(1, 300) AS i;
			CREATE VIEW lucky AS SELECT i FROM n WHERE random() < 0.5;
			CREATE VIEW luckier AS SELECT * FROM lucky;
			CREATE FUNCTION coin(int) RETURNS bool LANGUAGE plpgsql AS 'BEGIN RETURN random() < 0.5; END';
			CREATE SEQUENCE calls`)
		for _, from := range []string{
			"n a JOIN n b ON a.i = b.i AND coin(a.i)",
			"n a JOIN luckier b ON a.i = b.i",
			"n a JOIN n b TABLESAMPLE BERNOULLI (50) ON a.i = b.i",
			"(SELECT i FROM n ORDER BY random() LIMIT 20) a LEFT JOIN n b ON a.i = b.i",
			"n a JOIN n b ON a.i = b.i WHERE a.i IN (SELECT i FROM lucky)",
			"n a JOIN LATERAL (SELECT a.i WHERE coin(a.i)) b ON true",
		} {
			sets, err := read(db.Query("SELECT RESULTDB a.i, b.i FROM " + from))
			check(t, err)
			sets[0].name, sets[1].name = "", ""
			if a, b := format(sets[:1], false), format(sets[1:], false); a != b || len(sets[0].rows) == 0 {
				t.Errorf("%s: the sets disagree:\n%s\n%s", from, a, b)
			}
		}

		fetch(t, db, "SELECT RESULTDB a.id, b.id FROM author a, book b, (SELECT nextval('calls') FROM generate_series(1, 5) OFFSET 0) c WHERE a.id = 1 AND b.id = 10")
		if calls := scalar[int](t, admin, "SELECT last_value FROM calls"); calls != 5 {
			t.Errorf("an unselected relation made %d calls, want 5", calls)
		}

		const update = `WITH dearer AS (UPDATE book b SET price = price + $1 FROM author a WHERE a.id = b.author_id AND a.born < 1900 RETURNING b.*, a.born),
			noted AS (INSERT INTO review (stars) VALUES (0))
			SELECT RESULTDB d.price, d.born, p.name FROM dearer d JOIN prize p USING (author_id)`
		expect(t, db, update, "dearer(price born): 10.50 1815; 21.00 1815\nprize(name): gold; silver", 1)
		expect(t, db, update, "dearer(price born): 11.50 1815; 22.00 1815\nprize(name): gold; silver", 1)
		expect(t, admin, "SELECT count(*) FROM review WHERE stars = 0", "(count): 2")
	})
}

func TestPrivilegesAreTheFlatQuerys(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		role := scalar[string](t, admin, "SELECT current_schema()")
		exec(t, admin, strings.ReplaceAll(`CREATE ROLE @; GRANT @ TO current_user; GRANT USAGE ON SCHEMA @ TO @;
			CREATE SCHEMA @_hidden; CREATE TYPE @_hidden.size AS ENUM ('s', 'l');
			ALTER TABLE book ADD size @_hidden.size DEFAULT 's';
			CREATE COLLATION @_hidden.plain FROM "C"; ALTER TABLE book ALTER title TYPE text COLLATE @_hidden.plain;
			GRANT INSERT ON prize TO @; GRANT SELECT ON author TO @; GRANT SELECT (author_id, title, size) ON book TO @; GRANT SELECT (stars) ON review TO @;
			ALTER TABLE author ENABLE ROW LEVEL SECURITY; CREATE POLICY young ON author USING (born > 1900)`, "@", role))
		t.Cleanup(func() {
			exec(t, admin, strings.ReplaceAll("DROP SCHEMA @_hidden CASCADE; DROP OWNED BY @; DROP ROLE @", "@", role))
		})

		const query = "SELECT RESULTDB a.id, b.title, r.stars FROM author a LEFT JOIN book b ON b.author_id = a.id LEFT JOIN review r ON r.stars > a.id + 2"
		const unselected = "SELECT RESULTDB a.id FROM author a LEFT JOIN prize p ON p.author_id = a.id"
		warm(t, db, query)
		warm(t, db, unselected)
		exec(t, db, "SET ROLE "+role)
		for range 3 {
			expect(t, db, query, "author(id): 2; 4\nbook(title): Notes\nreview(stars): 5")
			expect(t, db, "SELECT RESULTDB a.id, size FROM author a JOIN book ON author_id = a.id WHERE size = $1", "author(id): 2\nbook(size): s", "s")
		}
		expect(t, db, "SELECT RESULTDB PRESERVING title FROM author a JOIN book ON author_id = a.id", "book(title author_id): Notes 2\nauthor(id): 2")
		_ = serverError(t, failure(db, unselected), "42501")
		expect(t, db, `WITH denied(n) AS (SELECT name FROM prize), unread AS (TABLE denied), young AS (TABLE author)
			SELECT RESULTDB y.name, title FROM young y JOIN book ON author_id = y.id`, "young(name): Bo\nbook(title): Notes")
		expect(t, db, "WITH i AS (INSERT INTO prize VALUES (2, 'tin') RETURNING 2 AS id) SELECT RESULTDB a.name FROM i JOIN author a USING (id)", "author(name): Bo")

		// Losing a membership touches no table.
		group := role + "_group"
		exec(t, admin, "CREATE ROLE "+group+"; GRANT SELECT ON prize TO "+group+"; GRANT "+group+" TO "+role)
		defer exec(t, admin, "DROP OWNED BY "+group+"; DROP ROLE "+group)
		warm(t, db, unselected)
		exec(t, admin, "REVOKE "+group+" FROM "+role)
		_ = serverError(t, failure(db, unselected), "42501")
		exec(t, db, "RESET ROLE")
		expect(t, db, query, "author(id): 1; 2; 3; 4\nbook(title): Engines; Notes\nreview(stars): 5")
	})
}

func TestUserTypesCompareAsTheirPartsDo(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		exec(t, admin, `CREATE DOMAIN amount AS numeric; CREATE DOMAIN span AS interval; CREATE TYPE pair AS (n amount, s interval); CREATE DOMAIN doc AS json;
CREATE TABLE u (n amount, s span, p pair, list amount[], j doc);
INSERT INTO u VALUES (1, '1 day', '(1,1 day)', '{1}', '[1]'), (1.0, '24:00', '(1.0,24:00)', '{1.0}', '[ 1]')`)
		for column, want := range map[string]int{"n": 1, "s": 1, "p": 1, "list": 1, "j": 2} {
			sets, err := read(db.Query("SELECT RESULTDB u." + column + ", a.id FROM u, author a"))
			if check(t, err); len(sets[0].rows) != want {
				t.Errorf("%s has the rows %s, want %d", column, sets[0].rows, want)
			}
		}
	})
}
