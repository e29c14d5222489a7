package resultdb_test

import (
	"database/sql"
	"fmt"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// Each change would give a wrong result, or an error, under the plan from before it.
var changes = []struct{ name, setup, query, change, want string }{
	{
		name: "a new column", query: "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3",
		change: "ALTER TABLE prize ADD year int DEFAULT 2000", want: "prize(author_id name year): 3 gold 2000\nauthor(id): 3",
	},
	{
		name:   "a label that a function's column is compared with, under the name of a text column",
		setup:  "CREATE TYPE tone AS ENUM ('dry', 'warm'); CREATE TABLE voice AS SELECT 1 AS id, '' AS tag, '{dry}'::tone[] AS tones",
		query:  "SELECT RESULTDB v.id FROM voice v WHERE NOT EXISTS (SELECT FROM unnest(v.tones) tag WHERE tag = 'dry')",
		change: "ALTER TYPE tone RENAME VALUE 'dry' TO 'wry'; ALTER TYPE tone RENAME VALUE 'warm' TO 'dry'", want: "voice(id): 1",
	},
	{
		name: "a dropped column", query: "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id",
		change: "ALTER TABLE prize DROP name", want: "prize(author_id): 1; 3\nauthor(id): 1; 3",
	},
	{
		name: "a column's type", query: "SELECT RESULTDB a.born, b.id FROM author a JOIN book b ON b.author_id = a.id AND a.id = 2",
		change: "DROP VIEW living; ALTER TABLE author ALTER born TYPE text USING 'in ' || born", want: "author(born): in 1950\nbook(id): 12",
	},
	{
		name: "a column that moves to another table", query: "SELECT RESULTDB a.id, born FROM author a JOIN book b ON b.author_id = a.id AND a.id = 2",
		change: "ALTER TABLE author DROP born CASCADE; ALTER TABLE book ADD born int DEFAULT 7", want: "author(id): 2\nbook(born): 7",
	},
	{
		name: "a dropped key", query: "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3",
		change: "ALTER TABLE prize DROP CONSTRAINT prize_pkey; INSERT INTO prize VALUES (3, 'gold')", want: "prize(author_id name): 3 gold\nauthor(id): 3",
	},
	{
		name: "a child table", query: "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3",
		change: "CREATE TABLE old_prize () INHERITS (prize); INSERT INTO old_prize VALUES (3, 'gold')", want: "prize(author_id name): 3 gold\nauthor(id): 3",
	},
	{
		name: "a column that may now be NULL", query: "SELECT RESULTDB a.id, n.v FROM author a LEFT JOIN n ON a.id = 1 WHERE a.id < 3 LIMIT 9",
		setup:  "CREATE TABLE n (v int NOT NULL)",
		change: "ALTER TABLE n ALTER v DROP NOT NULL; INSERT INTO n VALUES (NULL)", want: "author(id): 1; 2\nn(v): NULL",
	},
	{
		name: "a replaced view", query: "SELECT RESULTDB l.*, b.id FROM living l JOIN book b ON b.author_id = l.id",
		change: "CREATE OR REPLACE VIEW living AS SELECT id, name, born FROM author WHERE id = 2", want: "living(id name born): 2 Bo 1950\nbook(id): 12",
	},
	{
		name: "a replaced table", query: "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id",
		change: "DROP TABLE prize; CREATE TABLE prize AS SELECT 2 AS author_id", want: "prize(author_id): 2\nauthor(id): 2",
	},
	{
		name: "a replaced function", query: "SELECT RESULTDB f(a.id), b.id FROM author a JOIN book b ON b.author_id = a.id",
		setup:  "CREATE FUNCTION f(int) RETURNS int STABLE LANGUAGE sql AS 'SELECT 1'",
		change: "DROP FUNCTION f; CREATE FUNCTION f(int) RETURNS SETOF text STABLE LANGUAGE sql AS $$ SELECT 'x' WHERE $1 = 2 $$", want: "author(f): x\nbook(id): 12",
	},
	{
		name: "a new field of a function's rows", query: "SELECT RESULTDB a.id, b.* FROM author a, books_of(a.id) b WHERE a.id = 2",
		change: "ALTER TABLE book ADD pages int DEFAULT 5", want: "author(id): 2\nb(id author_id title price pages): 12 2 Notes NULL 5",
	},
	{
		name: "a new field of a type in a cast", query: `SELECT RESULTDB p.* FROM json_populate_record(NULL::place, '{"zip": 1, "floor": 2}') p`,
		change: "ALTER TYPE place ADD ATTRIBUTE floor int", want: "p(city zip floor): NULL 1 2",
	},
	{
		name: "swapped labels", query: "SELECT RESULTDB f.author_id, a.id FROM profile f JOIN author a ON a.id = f.author_id WHERE f.mood = 'sad'",
		change: "ALTER TYPE mood RENAME VALUE 'sad' TO 'blue'; ALTER TYPE mood RENAME VALUE 'glad' TO 'sad'", want: "profile(author_id): 1\nauthor(id): 1",
	},
	{
		name: "a better overload", query: "SELECT RESULTDB f(a.id), b.id FROM author a JOIN book b ON b.author_id = a.id AND a.id = 2",
		setup:  "CREATE FUNCTION f(numeric) RETURNS text STABLE LANGUAGE sql AS $$ SELECT 'old' $$",
		change: "CREATE FUNCTION f(int) RETURNS int STABLE LANGUAGE sql AS 'SELECT 7'", want: "author(f): 7\nbook(id): 12",
	},
	{
		name: "a renamed type", query: "SELECT RESULTDB f.mood, a.id FROM profile f JOIN author a ON a.id = f.author_id",
		change: "ALTER TYPE mood RENAME TO temper", want: "profile(mood): glad; sad\nauthor(id): 1; 2",
	},
	{
		name: "a field without equality", query: "SELECT RESULTDB f.home, a.id FROM profile f JOIN author a ON a.id = f.author_id",
		change: "ALTER TYPE place ADD ATTRIBUTE map json", want: "profile(home): (,,); (London,1,)\nauthor(id): 1; 2",
	},
}

func TestSchemaChanges(t *testing.T) {
	for _, c := range changes {
		for _, settings := range []string{"", "resultdb.prepare=off", "resultdb.strategy=distinct"} {
			for _, inTx := range []bool{false, true} {
				t.Run(fmt.Sprint(c.name, "/", settings, "/", inTx), func(t *testing.T) {
					dsn := pgtest.DSN(t, shop+";"+c.setup)
					db := open(t, "resultdb", dsn+" "+settings)
					run := func(check func()) {
						if inTx {
							exec(t, db, "BEGIN")
							defer exec(t, db, "COMMIT")
						}
						check()
					}
					run(func() { warm(t, db, c.query) })
					exec(t, open(t, "postgres", dsn), c.change)
					for range 3 {
						run(func() { expect(t, db, c.query, c.want) })
					}
				})
			}
		}
	}
}

func TestArgumentThatFitsOnlyTheNewType(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		const query = "SELECT RESULTDB r.stars, b.id FROM review r JOIN book b ON b.id = r.book_id WHERE r.stars < $1"
		warm(t, db, query, 2)
		flat := failure(admin, strings.Replace(query, "RESULTDB", "", 1), 1<<40)
		if err := failure(db, query, 1<<40); err == nil || err.Error() != flat.Error() {
			t.Errorf("got error %v, want %v", err, flat)
		}
		exec(t, admin, "ALTER TABLE review ALTER stars TYPE bigint")
		expect(t, db, query, "review(stars): 1; 3; 5\nbook(id): 10; 12", 1<<40)
	})
}

func TestAJoinThatNoSetNeedsIsStillChecked(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		const query = authorsAndBooks + " LEFT JOIN review r ON r.book_id = b.id AND r.stars = "
		warm(t, db, query+"'1'")
		_ = serverError(t, failure(db, query+"'x'"), "22P02")
		warm(t, db, query+"'1'")
		exec(t, admin, "ALTER TABLE review RENAME stars TO score")
		_ = serverError(t, failure(db, query+"'1'"), "42703")
	})
}

func TestSchemaChangeThatIsRolledBack(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		const query = "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3"
		warm(t, db, query)
		exec(t, db, "BEGIN; ALTER TABLE prize DROP name")
		expect(t, db, query, "prize(author_id): 3\nauthor(id): 3")
		exec(t, db, "ROLLBACK")
		expect(t, db, query, "prize(author_id name): 3 gold\nauthor(id): 3")
	})
}

func TestSchemaChangeAfterTheSnapshot(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		const query = "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3"
		warm(t, db, query)
		exec(t, db, "BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
		exec(t, admin, "ALTER TABLE prize ADD year int DEFAULT 2000")
		expect(t, db, query, "prize(author_id name year): 3 gold 2000\nauthor(id): 3")
		exec(t, admin, "CREATE FUNCTION only_one(int) RETURNS SETOF int STABLE LANGUAGE sql AS 'SELECT 1 WHERE $1 = 1'")
		expect(t, db, "SELECT RESULTDB only_one(a.id), b.id FROM author a JOIN book b ON b.author_id = a.id", "author(only_one): 1\nbook(id): 10; 11")
		exec(t, db, "COMMIT")
		expect(t, db, query, "prize(author_id name year): 3 gold 2000\nauthor(id): 3")
	})
}

func TestSessionsDoNotShareWhatDiffers(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		const query = "SELECT RESULTDB p.*, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3"
		db.SetMaxOpenConns(3)
		wants := map[*sql.Conn]string{}
		for _, column := range []string{"", "x", "y"} {
			conn, err := db.Conn(ctx)
			check(t, err)
			defer conn.Close()
			warm(t, conn, query)
			if wants[conn] = "prize(author_id name): 3 gold\nauthor(id): 3"; column != "" {
				exec(t, conn, "CREATE TEMP TABLE prize AS SELECT 3 AS author_id, 0 AS "+column+" FROM generate_series(1, 2)")
				wants[conn] = "prize(author_id " + column + "): 3 0\nauthor(id): 3"
			}
		}
		for range 3 {
			for conn, want := range wants {
				expect(t, conn, query, want)
			}
		}
	})
}

func TestSearchPath(t *testing.T) {
	other := scalar[string](t, open(t, "postgres", pgtest.DSN(t, `CREATE TABLE author AS SELECT 1 AS id, 'Zed' AS title;
		CREATE TABLE book AS SELECT 1 AS author_id, 0 AS name`)), "SELECT current_schema()")
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		const query = "SELECT RESULTDB name, title FROM author a JOIN book b ON b.author_id = a.id"
		for range 2 {
			warm(t, db, query)
			exec(t, db, "SET search_path = "+other)
			expect(t, db, query, "book(name): 0\nauthor(title): Zed")
			exec(t, db, "RESET search_path")
			expect(t, db, query, authorsAndBooksResult)
		}
	})
}

func TestANewTableHidesAnOldOne(t *testing.T) {
	const query = "SELECT RESULTDB p.name, a.id FROM prize p JOIN author a ON a.id = p.author_id AND a.id = 3"
	for name, c := range map[string]struct{ before, later, schema string }{
		"a first temporary table":  {"SELECT 1", "SELECT 1", "pg_temp"},
		"a second temporary table": {"CREATE TEMP TABLE other ()", "SELECT 1", "pg_temp"},
		"pg_temp in the path":      {"SET search_path = pg_temp, @", "SELECT 1", "pg_temp"},
		"an earlier schema":        {"CREATE SCHEMA @_front; SET search_path = @_front, @", "SELECT 1", "@_front"},
		"a new schema":             {"SET search_path = @_front, @", "CREATE SCHEMA @_front", "@_front"},
	} {
		t.Run(name, func(t *testing.T) {
			everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
				own := strings.NewReplacer("@", scalar[string](t, admin, "SELECT current_schema()")).Replace
				defer exec(t, admin, own("DROP SCHEMA IF EXISTS @_front CASCADE"))
				exec(t, db, own(c.before))
				temporary := scalar[int](t, db, "SELECT pg_my_temp_schema()::int8")
				warm(t, db, query)
				if scalar[int](t, db, "SELECT pg_my_temp_schema()::int8") != temporary {
					t.Error("the driver has made a temporary schema")
				}
				exec(t, db, own(c.later))
				exec(t, db, own("CREATE TABLE "+c.schema+".prize AS SELECT 3 AS author_id, 'tin' AS name"))
				expect(t, db, query, "prize(name): tin\nauthor(id): 3")
			})
		})
	}
}

func TestANewTypeHidesAnOldOne(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		later := scalar[string](t, open(t, "postgres", pgtest.DSN(t, "CREATE DOMAIN short AS char(1)")), "SELECT current_schema()")
		exec(t, db, "SET search_path = "+scalar[string](t, admin, "SELECT current_schema()")+", "+later)
		const query = "SELECT RESULTDB a.name::short, b.id FROM author a JOIN book b ON b.author_id = a.id AND a.id = 2"
		warm(t, db, query)
		exec(t, admin, "CREATE DOMAIN short AS text")
		expect(t, db, query, "author(name): Bo\nbook(id): 12")
	})
}

func TestConstantsAreReadAsEachRunWouldReadThem(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		const zoned = "SELECT RESULTDB a.id, f.mood FROM author a JOIN profile f ON f.author_id = a.id WHERE f.seen < '2020-01-02 03:00'"
		exec(t, db, "SET timezone = 'UTC'")
		warm(t, db, zoned)
		expect(t, db, zoned, "author(id): 1\nprofile(mood): glad")
		exec(t, db, "SET timezone = 'Asia/Tokyo'")
		expect(t, db, zoned, "author(id):\nprofile(mood):")

		timely := strings.Replace(zoned, "2020-01-02 03:00", "now", 1)
		warm(t, db, timely)
		exec(t, db, "UPDATE profile SET seen = now()")
		expect(t, db, timely, "author(id): 1; 2\nprofile(mood): glad; sad")
	})
}
