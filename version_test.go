package resultdb_test

import (
	"database/sql"
	"errors"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// These tests assert something else on each version of PostgreSQL. scripts/matrix runs them on all.

func serverMajor(t *testing.T, db *sql.DB) int {
	return scalar[int](t, db, "SHOW server_version_num") / 10000
}

func TestSyntaxNewerThanTheParser(t *testing.T) {
	tests := []struct {
		since      int
		sql, token string
		flat       string
	}{
		{17, `SELECT RESULTDB j.n FROM JSON_TABLE('[7]', '$[*]' COLUMNS (n int PATH '$')) j`, "COLUMNS", "(n): 7"},
		{17, `SELECT RESULTDB j.n FROM (SELECT JSON_VALUE('[7]', '$[0]' RETURNING int) AS n) j`, "RETURNING", "(n): 7"},
		{17, `SELECT RESULTDB j.n FROM (VALUES (7)) j(n) WHERE now() AT LOCAL IS NOT NULL`, "LOCAL", "(n): 7"},
		{17, `WITH j AS (MERGE INTO counter USING (SELECT) s ON true WHEN MATCHED THEN UPDATE SET n = 7 RETURNING n) SELECT RESULTDB j.n FROM j`, "RETURNING", "(n): 7"},
		{18, `WITH j AS (UPDATE counter SET n = 8 RETURNING WITH (OLD AS o) o.n) SELECT RESULTDB j.n FROM j`, "WITH", "(n): 7"},
	}
	everyStrategy(t, func(t *testing.T, db, _ *sql.DB) {
		exec(t, db, "CREATE TABLE counter AS SELECT 7 AS n")
		for _, tt := range tests {
			ordinary := strings.Replace(tt.sql, "RESULTDB", "", 1)
			err := failure(db, tt.sql)
			if serverMajor(t, db) < tt.since {
				want := serverError(t, failure(db, ordinary), "42601").Message
				if got := serverError(t, err, "42601").Message; got != want {
					t.Errorf("%s: message %q, want the server's own, %q", tt.sql, got, want)
				}
				continue
			}
			if !errors.Is(err, resultdb.ErrUnsupported) {
				t.Fatalf("%s: error = %v, want ErrUnsupported", tt.sql, err)
			}
			for _, part := range []string{"PostgreSQL 16", tt.token, "view"} {
				if !strings.Contains(err.Error(), part) {
					t.Errorf("%s: error %q lacks %q", tt.sql, err, part)
				}
			}
			expect(t, db, ordinary, tt.flat)
		}
	})
}

func TestOldAndNewInReturning(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, "CREATE TABLE counter AS SELECT 7 AS n"))
	err := failure(db, "WITH j AS (UPDATE counter SET n = 8 RETURNING old.*) SELECT RESULTDB j.n FROM j")
	if serverMajor(t, db) < 18 {
		_ = serverError(t, err, "42P01")
	} else if !errors.Is(err, resultdb.ErrUnsupported) {
		t.Errorf("error = %v, want ErrUnsupported", err)
	}
	expect(t, db, "WITH j AS (UPDATE counter SET n = 8 FROM counter old RETURNING old.*) SELECT RESULTDB j.n FROM j", "j(n): 7")
}

// Before PostgreSQL 17 these are the user's functions, and since then the server's own syntax.
func TestCallsByTheNamesOfNewerKeywords(t *testing.T) {
	dsn := pgtest.DSN(t, `CREATE TABLE doc AS SELECT 1 AS id, '{"a": 7}'::jsonb AS body;
		CREATE FUNCTION "json_value"(jsonb, jsonpath) RETURNS text LANGUAGE sql AS 'SELECT jsonb_path_query_first($1, $2)::text'`)
	expect(t, open(t, "resultdb", dsn), "SELECT RESULTDB JSON_VALUE(json.body, '$.a') FROM doc json ORDER BY json_value", "doc(json_value): 7")
}

func TestFeaturesOfNewerServers(t *testing.T) {
	const numbers = "CREATE TABLE numbers (n int PRIMARY KEY); INSERT INTO numbers VALUES (1), (2), (3)"
	for _, tt := range []struct {
		name       string
		since      int
		setup, sql string
		want       string
	}{{
		name: "NULLS NOT DISTINCT", since: 15,
		setup: "CREATE TABLE u (n int UNIQUE NULLS NOT DISTINCT); INSERT INTO u VALUES (NULL), (1)",
		sql:   "SELECT RESULTDB u.n, numbers.n FROM u LEFT JOIN numbers ON numbers.n = u.n",
		want:  "u(n): 1; NULL\nnumbers(n): 1",
	}, {
		name: "subqueries without an alias", since: 16,
		sql:  "SELECT RESULTDB n, low FROM numbers JOIN (SELECT 1 AS low) ON n > low, (VALUES (2), (2)) WHERE n = column1",
		want: "numbers(n): 2\nunnamed_subquery(low): 1",
	}, {
		name: "numbers with underscores and in other bases", since: 16,
		sql:  "SELECT RESULTDB a.n, b.n FROM numbers a JOIN numbers b ON b.n * 1_000 = a.n * 0x1F4 WHERE 0b1 = 0o1",
		want: "a(n): 2\nb(n): 1",
	}, {
		name: "JSON constructors", since: 16,
		sql:  "SELECT RESULTDB JSON_OBJECT('n' : a.n), JSON_ARRAY(b.n RETURNING jsonb) FROM numbers a JOIN numbers b ON b.n > a.n WHERE b.n::text IS JSON SCALAR",
		want: "a(json_object): {\"n\" : 1}; {\"n\" : 2}\nb(json_array): [2]; [3]",
	}, {
		name: "newer syntax in a view", since: 17,
		setup: "CREATE VIEW j AS SELECT * FROM JSON_TABLE('[2, 2, 5]', '$[*]' COLUMNS (n int PATH '$')) j",
		sql:   "SELECT RESULTDB j.n, numbers.n FROM j JOIN numbers USING (n)",
		want:  "j(n): 2\nnumbers(n): 2",
	}, {
		name: "NOT NULL NOT VALID", since: 18,
		setup: "CREATE TABLE u (n int UNIQUE); INSERT INTO u VALUES (NULL), (NULL); ALTER TABLE u ADD NOT NULL n NOT VALID",
		sql:   "SELECT RESULTDB numbers.n, u.n FROM numbers LEFT JOIN u ON numbers.n = 1",
		want:  "numbers(n): 1; 2; 3\nu(n): NULL",
	}, {
		name: "virtual generated column", since: 18,
		setup: "CREATE TABLE g (n int, twice int GENERATED ALWAYS AS (COALESCE(n * 2, 0)) VIRTUAL); INSERT INTO g VALUES (1), (5)",
		sql:   "SELECT RESULTDB numbers.n, g.* FROM numbers LEFT JOIN g ON g.twice = numbers.n",
		want:  "numbers(n): 1; 2; 3\ng(n twice): 1 2",
	}, {
		name: "temporal key", since: 18,
		setup: `CREATE TABLE rent (room int4range, during int4range, PRIMARY KEY (room, during WITHOUT OVERLAPS));
			INSERT INTO rent VALUES ('[1,2)', '[1,2)'), ('[1,2)', '[2,3)')`,
		sql:  "SELECT RESULTDB rent.room, numbers.n FROM rent JOIN numbers ON rent.during @> numbers.n",
		want: "rent(room): [1,2)\nnumbers(n): 1; 2",
	}, {
		name: "foreign key NOT ENFORCED", since: 18,
		setup: "CREATE TABLE f (n int NOT NULL REFERENCES numbers NOT ENFORCED); INSERT INTO f VALUES (1), (9)",
		sql:   "SELECT RESULTDB f.n FROM f JOIN numbers USING (n)",
		want:  "f(n): 1",
	}} {
		t.Run(tt.name, func(t *testing.T) {
			dsn := pgtest.DSN(t, numbers)
			db := open(t, "resultdb", dsn)
			_, err := db.Exec(tt.setup)
			if serverMajor(t, db) < tt.since {
				if err == nil {
					err = failure(db, tt.sql)
				}
				_ = serverError(t, err, "42601")
				return
			}
			check(t, err)
			for _, strategy := range plan.Strategies() {
				t.Run(strategy, func(t *testing.T) {
					expect(t, open(t, "resultdb", dsn+" resultdb.strategy="+strategy), tt.sql, tt.want)
				})
			}
		})
	}
}
