package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/plan"
)

const (
	hardLectures = `-- who gives a hard lecture?
SELECT RESULTDB p.name, p.age, l.name
FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid
WHERE l.difficulty = $1 ORDER BY p.name, l.name;
`
	hardTables = `
professors
 name    | age
---------+-----
 Prof. A |  49
 Prof. B |  60
(2 rows, 18 bytes)

lectures
 name
-------------------------
 Artificial Intelligence
 Mathematics
(2 rows, 34 bytes)
`
)

func writeFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "query.sql")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func TestSourcesOfSQL(t *testing.T) {
	university(t)
	windows := "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll(hardLectures, "\n", "\r\n"), ""), "\x00") + "\x00"
	invoke("", "-p", "high", hardLectures).wantOutput(t, hardTables)
	invoke("", hardLectures, "--p=high").wantOutput(t, hardTables)
	invoke("", "-p", "high", "--", hardLectures).wantOutput(t, hardTables)
	invoke("", "-p", "high", "-f", writeFile(t, hardLectures)).wantOutput(t, hardTables)
	invoke("", "-p", "high", "-f", writeFile(t, windows)).wantOutput(t, hardTables)
	invoke("\ufeff"+hardLectures+"-- the end", "-p", "high").wantOutput(t, hardTables)
	invoke(hardLectures, "-p", "high", "-f", "-").wantOutput(t, hardTables)

	invoke("", "-f", filepath.Join(t.TempDir(), "absent.sql")).wantFailure(t, exitFailure, "absent.sql")
	invoke("", "-f", writeFile(t, "SELECT\n'caf\xe9'")).wantFailure(t, exitFailure, "query.sql: line 2 is not UTF-8")
}

func TestDSNOverridesTheEnvironment(t *testing.T) {
	dsn := university(t)
	t.Setenv("PGDATABASE", "absent")
	invoke("", "SELECT 1").wantFailure(t, exitFailure, "cannot connect", "absent")
	invoke(hardLectures, "-dsn", dsn, "-p", "high").wantOutput(t, hardTables)
	invoke("", "-dsn", dsn+" resultdb.strategy=joinindex", "EXPLAIN SELECT RESULTDB p.name, g.lid FROM professors p, give g WHERE g.pid = p.id").
		wantParts(t, "joinindex")
}

func TestStrategies(t *testing.T) {
	university(t)
	for _, strategy := range plan.Strategies() {
		invoke(hardLectures, "-strategy", strategy, "-p", "high").wantOutput(t, hardTables)
		invoke("EXPLAIN "+hardLectures, "-strategy", strategy, "-p", "high").wantParts(t, strategy, "Scan")
	}
}

func TestOrdinarySQL(t *testing.T) {
	dsn := university(t)
	invoke("", "INSERT INTO professors VALUES ($1, $2, $3)", "-p", "-7", "-p", "'; --", "-p", `\N`).wantOutput(t, "INSERT 1\n")
	if got := queryText(t, dsn, "SELECT name FROM professors WHERE id = -7 AND age IS NULL"); got != "'; --" {
		t.Errorf("inserted %q", got)
	}
	invoke("", "BEGIN; DELETE FROM give").wantFailure(t, exitFailure, "rolled back")
	invoke("", "BEGIN; DELETE FROM give WHERE pid = 0; COMMIT").wantOutput(t, "DELETE 3\n")
	if left := queryText(t, dsn, "SELECT count(*) FROM give"); left != "3" {
		t.Errorf("%s rows are left, want 3", left)
	}
	invoke("", "COPY give TO STDOUT").wantFailure(t, exitFailure, "use psql")
	if got := invoke("", "-json", "DELETE FROM give"); got != (outcome{0, "{}\n", "DELETE 3\n"}) {
		t.Errorf("with -json: %+v", got)
	}
	invoke("", "VACUUM give").wantOutput(t, "OK\n")
	invoke("", "SET work_mem = '5MB'; SHOW work_mem; DELETE FROM give; SELECT 1 AS a WHERE false; SELECT NULL AS b").wantOutput(t, `
 work_mem
----------
 5MB
(1 row, 3 bytes)

DELETE 0

 a
---
(0 rows, 0 bytes)

 b
------
 NULL
(1 row, 0 bytes)
`)
	invoke("", "EXPLAIN (COSTS OFF) SELECT count(*) FROM give").wantOutput(t, "Aggregate\n  ->  Seq Scan on give\n")
	invoke("", "DROP TABLE IF EXISTS absent").wantFailure(t, 0, `NOTICE: table "absent" does not exist`)
}

func TestCounts(t *testing.T) {
	dsn := university(t)
	invoke("", `UPDATE professors SET age = age + 1 WHERE id < 2;
		WITH old AS (SELECT id FROM professors) DELETE FROM give WHERE pid IN (SELECT id FROM old);
		INSERT INTO give SELECT 0, id FROM lectures`).wantOutput(t, "UPDATE 2\nDELETE 6\nINSERT 4\n")
	invoke("", "UPDATE professors SET age = $1 WHERE false", "-p", "1").wantOutput(t, "UPDATE 0\n")
	invoke("", "UPDATE professors SET age = 7 WHERE id = 0 RETURNING age").wantOutput(t, " age\n-----\n   7\n(1 row, 1 byte)\n")
	invoke("", "WITH update AS (SELECT 5 AS n) SELECT n FROM update FOR UPDATE").wantParts(t, " 5\n(1 row")
	if queryText(t, dsn, "SHOW server_version_num") >= "15" {
		invoke("", "MERGE INTO give USING (SELECT) s ON true WHEN MATCHED THEN DELETE").wantOutput(t, "MERGE 4\n")
	}
}

func TestExpandedRowsAndNULL(t *testing.T) {
	university(t)
	const query = `SELECT RESULTDB t.*, p.name FROM (VALUES (NULL, E'a\nb'), ('NULL', '''NULL''')) t(v, "größe"), professors p WHERE p.id = 0 ORDER BY v`
	invoke("", "-x", query).wantOutput(t, `
t
-[ RECORD 1 ]-
v     | 'NULL'
größe | ''NULL''
-[ RECORD 2 ]-
v     | NULL
größe | a\nb
(2 rows, 13 bytes)

professors
-[ RECORD 1 ]-
name | Prof. A
(1 row, 7 bytes)
`)
	invoke("", query).wantParts(t, " 'NULL' | ''NULL''\n NULL   | a")
}

func TestJSON(t *testing.T) {
	university(t)
	invoke(hardLectures, "-json", "-p", "high").wantOutput(t, `
{
  "professors": [
    {"name": "Prof. A", "age": 49},
    {"name": "Prof. B", "age": 60}
  ],
  "lectures": [
    {"name": "Artificial Intelligence"},
    {"name": "Mathematics"}
  ]
}
`)
	invoke(hardLectures, "-json", "-p", "none").wantOutput(t, "{\n  \"professors\": [],\n  \"lectures\": []\n}\n")
	invoke("", "-json", `SELECT 1 AS a, 2 AS a, 3 AS a_2; SELECT 9223372036854775807 AS i, 0.10000000000000000000010 AS n, 'NaN'::numeric AS nan,
		1e300::float8 AS f, '-Infinity'::float4 AS inf, true AS b, NULL::int AS z, '12' AS s, E'{"k":\n 1.10}'::json AS j`).wantOutput(t, `
{
  "result": [
    {"a": 1, "a_3": 2, "a_2": 3}
  ],
  "result_2": [
    {"i": 9223372036854775807, "n": 0.10000000000000000000010, "nan": "NaN", "f": 1e+300, "inf": "-Infinity", "b": true, "z": null, "s": "12", "j": {"k":1.10}}
  ]
}
`)

	cut := invoke("", "-json", "SELECT 1 / (5000 - n) FROM generate_series(1, 5000) n")
	cut.wantFailure(t, exitFailure, "division by zero")
	if json.Valid([]byte(cut.stdout)) {
		t.Error("a result that was cut short is valid JSON")
	}
}

func TestValuesReadAsOnTheServer(t *testing.T) {
	dsn := university(t) + " timezone=Asia/Kolkata"
	for _, value := range []string{
		`date '2024-02-29'`, `date '0044-03-15 BC'`, `date '12345-01-01'`, `date 'infinity'`,
		`timestamp '2024-02-29 01:02:03.040'`, `timestamptz '2024-02-29 12:00Z'`, `timestamptz '1800-01-01 12:00Z'`,
		`time '24:00'`, `time '00:00:00.5'`, `timetz '12:00-08'`, `interval '1 day 2 s'`,
		`0.1::float4`, `1234567::float8`, `1e15::float8`, `0.00001::float8`, `'NaN'::float8`, `1.50`,
		`'\x00ff'::bytea`, `ARRAY['a b', NULL]`, `true`, `'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid`,
	} {
		want := queryText(t, dsn, "SELECT ("+value+")::text")
		invoke("", "-dsn", dsn, "SELECT RESULTDB v FROM (SELECT "+value+" AS v) r").wantParts(t, "-\n", " "+want+"\n")
	}
}

func TestControlCharactersDoNotReachTheTerminal(t *testing.T) {
	university(t)
	const nasty = "a\x1b[2J\r\a\x7f\u009b\u202eb"
	const query = `SELECT RESULTDB v AS "` + nasty + `", to_jsonb(v) FROM (SELECT $1::text AS v) "` + nasty + `"`
	asJSON := invoke("", "-json", "-p", nasty, query)
	for _, o := range []outcome{
		asJSON,
		invoke("", "-p", nasty, query),
		invoke("", "-p", nasty, "EXPLAIN "+query),
		invoke("", `SELECT "`+nasty+`"`),
		invoke("", `DO $$ BEGIN RAISE NOTICE '`+nasty+`'; RAISE 'x' USING DETAIL = '`+nasty+`'; END $$`),
	} {
		if all := o.stdout + o.stderr; strings.ContainsAny(all, "\x1b\r\a\x7f\u009b\u202e") || !strings.Contains(all, "[2J") {
			t.Errorf("the output is %q", all)
		}
	}
	var decoded map[string][]map[string]string
	must(t, json.Unmarshal([]byte(asJSON.stdout), &decoded))
	if rows := decoded[nasty]; len(rows) != 1 || rows[0][nasty] != nasty || rows[0]["to_jsonb"] != nasty {
		t.Errorf("the JSON decodes to %q", decoded)
	}
}

func TestErrorsPointAtTheirPlace(t *testing.T) {
	university(t)
	const misspelt = "\ufeff-- größe\r\nSELECT RESULTDB p.name,\r\n\t'日本' || p.nmae\r\nFROM professors p;"
	for _, args := range [][]string{{}, {"-json"}, {"-compare"}} {
		invoke("", append(args, "-f", writeFile(t, misspelt))...).wantFailure(t, exitFailure, `query.sql:3:10: column p.nmae does not exist (SQLSTATE 42703)
      '日本' || p.nmae
                ^
hint: Perhaps you meant`)
	}
	invoke("SELECT 1;\nSELECT 1 +\n\n").wantFailure(t, exitFailure, "<stdin>:2:11: syntax error at end of input")
	invoke("SELECT RESULTDB id\nFROM WHERE").wantFailure(t, exitFailure, "<stdin>:2:6: syntax error")
	invoke("SELECT RESULTDB p.id,\n  count(\n*) FROM professors p, lectures l").wantFailure(t, exitFailure, "<stdin>:2:3: unsupported statement")
	invoke("", "SELECT "+strings.Repeat("1, ", 500)+"oops"+strings.Repeat(", 1", 500)).wantFailure(t, exitFailure,
		"<argument>:1:1508: ", "\n  …"+strings.Repeat("1, ", 20)+"oops", "…\n"+strings.Repeat(" ", 63)+"^\n")
	invoke("SELECT RESULTDB id\nFROM\u00a0lectures l").wantFailure(t, exitFailure, "Line 2 has U+00A0")
	invoke(`\d give`).wantFailure(t, exitFailure, "psql's own")
	invoke("SELECT 1; SELECT 1 / 0").wantFailure(t, exitFailure, "division by zero")
	invoke("SELECT RESULTDB id FROM lectures WHERE id IN ($1, $2)", "-p", "1").wantFailure(t, exitFailure, "2 parameters")

	o := invoke("SELECT RESULTDB id FROM lectures WHERE id = $1", "-p", "secret")
	if o.wantFailure(t, exitFailure, "invalid input syntax for type integer: $1"); strings.Contains(o.stderr, "secret") {
		t.Errorf("the error has the parameter's value: %s", o.stderr)
	}
}
