package resultdb_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

const events = `CREATE TABLE e (id int PRIMARY KEY, at timestamptz, body text);
	INSERT INTO e VALUES (1, '2024-01-01 20:00Z', 'cats'), (2, '2024-01-20 00:00Z', 'dogs');
	INSERT INTO e SELECT generate_series(3, 2000); ANALYZE e`

func TestSettingsChangeBetweenCalls(t *testing.T) {
	for _, c := range []struct{ setting, one, other, condition, underOne, underOther string }{
		{"TimeZone", "'UTC'", "'Asia/Tokyo'", "at >= '2024-01-02'", "e(id): 2", "e(id): 1; 2"},
		{"DateStyle", "ISO, MDY", "ISO, DMY", "at >= '01/02/2024 12:00Z'", "e(id): 2", "e(id):"},
		{"timezone_abbreviations", "'Default'", "'India'", "at >= '2024-01-01 23:00 IST'", "e(id): 2", "e(id): 1; 2"},
		{"IntervalStyle", "postgres", "sql_standard", "id = 1 AND interval '-1 2:00' < interval '-1 day'", "e(id):", "e(id): 1"},
		{"array_nulls", "on", "off", "id = 1 AND ('{NULL}'::text[])[1] IS NULL", "e(id): 1", "e(id):"},
		{"transform_null_equals", "off", "on", "id = 3 AND body = NULL", "e(id):", "e(id): 3"},
		{"extra_float_digits", "1", "-14", "id = length(0.25::float8::text)", "e(id): 4", "e(id): 3"},
		{"bytea_output", "hex", "escape", "id = length('a'::bytea::text)", "e(id): 4", "e(id): 1"},
		{"TimeZone", "'UTC'", "'Asia/Tokyo'", "body IN ('cats', 'dogs') AND at >= '2024-01-02'", "e(id): 2", "e(id): 1; 2"},
		{"array_nulls", "on", "off", "id = 1 AND body <> ALL ('{NULL}')", "e(id):", "e(id): 1"},
		{"xmloption", "content", "document", "id = 1 AND 'a'::xml IS NOT NULL", "e(id): 1", "2200M"},
	} {
		for _, way := range ways {
			t.Run(c.setting+"/"+way.name, func(t *testing.T) {
				if c.setting == "xmloption" && !hasXML(t) {
					c.underOne, c.underOther = "0A000", "0A000"
				}
				db := open(t, "resultdb", pgtest.DSN(t, events))
				for i, turn := range "abaabbaaabbbabab" {
					value, want := c.one, c.underOne
					if turn == 'b' {
						value, want = c.other, c.underOther
					}
					exec(t, db, "SET "+c.setting+" = "+value)
					if got := way.run(t, db, "SELECT RESULTDB e.id FROM e WHERE "+c.condition); got != want {
						t.Fatalf("call %d, under %s, gives %s, want %s", i+1, value, got, want)
					}
				}
			})
		}
	}
}

func TestTextConstantsNeedNoTestOfTheSettings(t *testing.T) {
	for condition, want := range map[string]int{
		"body IN ('cats', 'dogs') AND body NOT LIKE 'A%' AND at IS NOT NULL": 0,
		"body = 'cats' AND at > '2020-01-01'":                                1,
		"body = ANY ('{cats}')":                                              1,
		"body = id::text":                                                    1,
	} {
		db := open(t, "resultdb", pgtest.DSN(t, events))
		warm(t, db, "SELECT RESULTDB e.id FROM e WHERE "+condition)
		if got := scalar[int](t, db, "SELECT count(*) FROM pg_prepared_statements WHERE statement ~ 'sets[ ]WHERE.*Time[Z]one'"); got != want {
			t.Errorf("%s: %d guards read the time zone, want %d", condition, got, want)
		}
	}
}

func hasXML(t *testing.T) bool {
	return failure(open(t, "postgres", pgtest.DSN(t, "")), "SELECT 'a'::xml") == nil
}

// The server notices none of these changes, or only by failing the SQL that was written before.
func TestObjectsChangeBetweenCalls(t *testing.T) {
	for _, c := range []struct{ name, setup, query, before, change, after string }{{
		name: "a text search configuration", setup: "CREATE TEXT SEARCH CONFIGURATION my (COPY = english)",
		query: "e.id FROM e WHERE to_tsvector('my', body) @@ 'cat'", before: "e(id): 1",
		change: "DROP TEXT SEARCH CONFIGURATION my; CREATE TEXT SEARCH CONFIGURATION my (COPY = simple)", after: "e(id):",
	}, {
		name: "the schema of a column's type", setup: "CREATE SCHEMA @_a; CREATE TYPE @_a.size AS ENUM ('s'); ALTER TABLE e ADD size @_a.size DEFAULT 's'",
		query: "e.size, f.id FROM e JOIN e f USING (id) WHERE id = 1", before: "e(size): s\nf(id): 1",
		change: "ALTER SCHEMA @_a RENAME TO @_b", after: "e(size): s\nf(id): 1",
	}, {
		name: "the schema of a parameter's type",
		setup: `CREATE SCHEMA @_a; CREATE DOMAIN @_a.small AS int;
			CREATE FUNCTION twice(@_a.small) RETURNS int STABLE LANGUAGE sql AS 'SELECT 2 * $1'`,
		query: "e.id FROM e WHERE id = twice($1)", before: "e(id): 2", change: "ALTER SCHEMA @_a RENAME TO @_b", after: "e(id): 2",
	}, {
		name: "a function in column notation", setup: "CREATE FUNCTION label(e) RETURNS int STABLE LANGUAGE sql AS 'SELECT 7'",
		query: "e.label, f.id FROM e JOIN e f USING (id) WHERE id = 1", before: "e(label): 7\nf(id): 1",
		change: "DROP FUNCTION label; CREATE FUNCTION label(e) RETURNS text STABLE LANGUAGE sql AS 'SELECT $1.body'", after: "e(label): cats\nf(id): 1",
	}, {
		name: "a collation", setup: `CREATE COLLATION mine FROM "C"`,
		query: "e.id FROM e WHERE body < 'd' COLLATE mine", before: "e(id): 1",
		change: `DROP COLLATION mine; CREATE COLLATION mine FROM "POSIX"`, after: "e(id): 1",
	}, {
		name: "a cast", setup: "CREATE TYPE size AS ENUM ('s'); ALTER TABLE e ADD size size DEFAULT 's'",
		query: "e.size::text FROM e WHERE id = 1", before: "e(size): s",
		change: "CREATE FUNCTION spell(size) RETURNS text LANGUAGE sql AS $$ SELECT 'small' $$; CREATE CAST (size AS text) WITH FUNCTION spell", after: "e(size): small",
	}, {
		name: "what an immutable function reads", setup: "CREATE FUNCTION last() RETURNS int IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN max(id) FROM e; END'",
		query: "e.id FROM e WHERE id = last()", before: "e(id): 2000", change: "INSERT INTO e VALUES (2001)", after: "e(id): 2001",
	}} {
		for _, way := range ways {
			t.Run(c.name+"/"+way.name, func(t *testing.T) {
				dsn := pgtest.DSN(t, events)
				db, admin := open(t, "resultdb", dsn), open(t, "postgres", dsn)
				fill := strings.NewReplacer("@_", scalar[string](t, admin, "SELECT current_schema()")+"_").Replace
				exec(t, admin, fill(c.setup))
				defer exec(t, admin, fill("DROP SCHEMA IF EXISTS @_a, @_b CASCADE"))
				args := []any{1}[:strings.Count(c.query, "$1")]
				way.expect(t, db, "SELECT RESULTDB "+c.query, c.before, args...)
				exec(t, admin, fill(c.change))
				way.expect(t, db, "SELECT RESULTDB "+c.query, c.after, args...)
			})
		}
	}
}

func TestTwoSchemaChangesAfterTheSnapshot(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		const query = "SELECT RESULTDB f(a.id), b.id FROM author a JOIN book b ON b.author_id = a.id AND a.id = 2"
		exec(t, admin, "CREATE FUNCTION f(int) RETURNS int STABLE LANGUAGE sql AS 'SELECT 1'")
		warm(t, db, query)
		exec(t, db, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
		defer exec(t, db, "COMMIT")
		for _, typ := range []string{"text", "bool"} {
			exec(t, admin, "DROP FUNCTION f; CREATE FUNCTION f(int) RETURNS "+typ+" STABLE LANGUAGE sql AS $$ SELECT 'true'::"+typ+" $$")
			exec(t, db, "SELECT FROM pg_"+map[string]string{"text": "am", "bool": "cast"}[typ]) // a new lock makes the session notice
			expect(t, db, query, "author(f): true\nbook(id): 12")
		}
	})
}

func TestAKeyThatASnapshotSeesTwice(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		const query = "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3"
		warm(t, db, query)
		exec(t, db, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
		defer exec(t, db, "COMMIT")
		exec(t, admin, "DELETE FROM prize WHERE author_id = 3")
		exec(t, db, "INSERT INTO prize VALUES (3, 'gold')")
		expect(t, db, "SELECT count(*) FROM prize WHERE author_id = 3", "(count): 2")
		expect(t, db, query, "prize(author_id name): 3 gold\nauthor(id): 3")
	})
}

func TestAVolatileDefaultRunsOnce(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		exec(t, admin, `CREATE SEQUENCE calls;
			CREATE FUNCTION turn(n int8 DEFAULT nextval('calls')) RETURNS SETOF int8 STABLE LANGUAGE plpgsql AS 'BEGIN RETURN NEXT n; END';
			CREATE FUNCTION next(n int8 DEFAULT nextval('calls')) RETURNS int8 STABLE LANGUAGE plpgsql AS 'BEGIN RETURN n; END';
			CREATE VIEW following AS SELECT next() AS n OFFSET 0;
			CREATE FUNCTION step(int8, int) RETURNS int8 LANGUAGE sql AS $$ SELECT nextval('calls') $$;
			CREATE AGGREGATE counted(int) (SFUNC = step, STYPE = int8)`)
		for _, from := range []string{"turn() t(n)", "(SELECT next() AS n OFFSET 0) t", "following t", "(SELECT counted(1) AS n) t"} {
			exec(t, admin, "SELECT setval('calls', 1, false)")
			expect(t, db, "SELECT RESULTDB a.id, b.id FROM "+from+" JOIN author a ON a.id = t.n JOIN book b ON b.author_id = a.id", "author(id): 1\nbook(id): 10; 11")
		}
	})
}

func TestAFirstCallWaitsForNoOtherSession(t *testing.T) {
	locked, free := pgtest.DSN(t, shop), pgtest.DSN(t, shop)
	db, admin := open(t, "resultdb", locked), open(t, "postgres", locked)
	db.SetMaxOpenConns(2)
	exec(t, admin, "BEGIN; LOCK author")
	waiting := make(chan error)
	go func() { waiting <- failure(db, authorsAndBooks) }()
	for !scalar[bool](t, admin, "SELECT EXISTS (SELECT FROM pg_locks WHERE relation = 'author'::regclass AND NOT granted)") {
		select {
		case err := <-waiting:
			t.Fatalf("the first call did not wait, and ended with %v", err)
		case <-time.After(time.Millisecond):
		}
	}

	tenant, err := db.Conn(ctx)
	check(t, err)
	defer tenant.Close()
	exec(t, tenant, "SET search_path = "+scalar[string](t, open(t, "postgres", free), "SELECT current_schema()"))
	patient, cancel := context.WithTimeout(ctx, 20*time.Second)
	defer cancel()
	query := authorsAndBooks
	call := func() {
		if sets, err := read(tenant.QueryContext(patient, query)); err != nil || format(sets, false) != authorsAndBooksResult {
			t.Errorf("got %v and error %v", sets, err)
		}
	}
	call()
	exec(t, admin, "COMMIT")
	check(t, <-waiting)

	// Nor does it touch the tables of an analysis that it has borrowed from another session.
	warm(t, db, authorsAndBooks+" WHERE true")
	exec(t, admin, "BEGIN; LOCK author")
	defer exec(t, admin, "COMMIT")
	query += " WHERE true"
	call()
}

func TestAGenericPlanCostsNoMoreThanItsWork(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop+"; ANALYZE author, book")+" plan_cache_mode=force_generic_plan")
	const query = authorsAndBooks + " WHERE a.id < $1"
	warm(t, db, query, 9)
	expect(t, db, query, authorsAndBooksResult, 9)
	expect(t, db, "SELECT count(*) FROM pg_prepared_statements WHERE statement LIKE '%generate' || '_series%'", "(count): 0")
}

// database/sql looks at the context before it calls the driver, so only a raw call can end it in between every time.
func TestAContextThatEndsBeforeTheAnalysisGivesItsOwnError(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop))
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	conn, err := db.Conn(t.Context())
	check(t, err)
	err = conn.Raw(func(raw any) error {
		_, err := raw.(driver.QueryerContext).QueryContext(ended, authorsAndBooks, nil)
		return err
	})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v, want the context's error", err)
	}
	check(t, conn.Close())
	expect(t, db, authorsAndBooks, authorsAndBooksResult)
}
