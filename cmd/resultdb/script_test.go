package main

import (
	"encoding/json"
	"strings"
	"testing"
)

const (
	professorA = "SELECT RESULTDB name FROM professors WHERE id = 0;\n"
	tableA     = "professors\n name\n---------\n Prof. A\n(1 row, 7 bytes)\n"
)

func TestSavedScripts(t *testing.T) {
	university(t)
	for name, script := range map[string]string{
		"SET":           "SET work_mem = '8MB';\n" + professorA,
		"transaction":   "SET work_mem = '8MB';\nBEGIN ISOLATION LEVEL REPEATABLE READ;\nSET LOCAL jit = off;\n" + professorA + "COMMIT;\n",
		"savepoint":     "START TRANSACTION; SAVEPOINT s; " + professorA + "ROLLBACK TO s; COMMIT AND CHAIN; END",
		"stop on error": "\\set ON_ERROR_STOP on\n" + professorA,
		"semicolons":    "/* ; */ ;; -- it's;\nDO $x$ BEGIN PERFORM ';'; END $x$;\n" + professorA + "; -- the end;",
		"atomic body":   "CREATE FUNCTION pg_temp.f(int) RETURNS int BEGIN ATOMIC SELECT 1; SELECT CASE WHEN true THEN $1 END; END;\n" + professorA,
		"two files":     "SET jit = off;\n\ufeff-- the second\n\ufeff" + professorA,
	} {
		t.Run(name, func(t *testing.T) {
			windows := strings.ReplaceAll(script, "\n", "\r\n")
			for _, saved := range []string{script, "\ufeff" + windows, windows + "\x1a", strings.ReplaceAll(script, "\n", "\r")} {
				invoke("", "-f", writeFile(t, saved)).wantOutput(t, tableA)
			}
			invoke("", "-c", "\ufeff"+windows).wantOutput(t, tableA)
		})
	}
	invoke(professorA+professorA).wantOutput(t, tableA+"\n"+tableA)
	invoke("", "-c", "SET TimeZone = 'Asia/Tokyo'", "-f", writeFile(t, "SELECT RESULTDB t FROM to_timestamp(0) t")).wantParts(t, "09:00:00+09")

	var sets map[string][]map[string]any
	must(t, json.Unmarshal([]byte(invoke(professorA+"SELECT 1 AS n;"+professorA, "-json").stdout), &sets))
	if len(sets) != 3 || sets["professors_2"][0]["name"] != "Prof. A" || sets["result"][0]["n"] != 1.0 {
		t.Errorf("got %v", sets)
	}
}

func TestParametersOfAScript(t *testing.T) {
	university(t)
	const script = `SET jit = off; PREPARE own(int) AS SELECT $1;
		UPDATE professors SET name = $1 WHERE id = $2;
		SELECT RESULTDB name FROM professors WHERE id = $2`
	invoke(script, "-p", "Ann", "-p", "1").wantParts(t, "UPDATE 1\n\nprofessors\n", " Ann\n(1 row")
	invoke(script, "-p", "Ann").wantFailure(t, exitUsage, "<stdin>:2: no -p gives a value")
	invoke("SELECT $1::text;\nSELECT $2::int", "-p", "a", "-p", "b").wantFailure(t, exitFailure, "<stdin>:2: invalid input syntax for type integer: $2")
}

func TestErrorsOfAScriptNameFileAndLine(t *testing.T) {
	university(t)
	const head = "-- größe\r\nSET jit = off;\r\n\r\n"
	for script, want := range map[string]string{
		"SELECT 'é'; SELECT RESULTDB nope FROM professors;":    "query.sql:4:29: column \"nope\" does not exist",
		"-- a comment\nSELECT RESULTDB 1 / id\nFROM lectures;": "query.sql:5: division by zero",
		"SELECT RESULTDB id FROM lectures\nUNION SELECT 1;":    "query.sql:5:1: unsupported statement",
		"SELECT RESULTDB id FROM lectures\nSELECT 2;":          "query.sql:5:1: syntax error",
		"SELECT 'open;\nSELECT 2;":                             "query.sql:4:8: unterminated",
		"SELECT 1;\n\\timing\n":                                "query.sql:5:1: backslash commands",
		"SELECT RESULTDB id FROM lectures l\nLIMIT 1 OF x;":    "query.sql:5:12: unsupported statement",
		"SELECT :name":               "no psql variables",
		"COMMIT;\nBEGIN;\nSELECT 1;": "query.sql:5: this transaction was left open",
		"VACUUM":                     "run this statement on its own",
		"COPY give TO STDOUT":        "query.sql:4: COPY",
	} {
		invoke("", "-f", writeFile(t, head+script)).wantFailure(t, exitFailure, want)
	}
}

func TestWhatAScriptCommits(t *testing.T) {
	dsn := university(t)
	invoke("", "CREATE TABLE log (n int UNIQUE DEFERRABLE INITIALLY DEFERRED)").wantOutput(t, "OK\n")
	for _, tt := range []struct{ script, kept, failure string }{
		{"+1; +2", "1,2", ""},
		{"+1;\n" + professorA + "SELECT 1 / 0; +2", "", "rolled back: the statements from <stdin>:1 on"},
		{"+1; ROLLBACK; +2", "2", ""},
		{"+1; COMMIT;\n+2; oops", "1", "from <stdin>:2 on"},
		{"+1; BEGIN; +2; ROLLBACK; +3", "1,3", ""},
		{"BEGIN; +1; SAVEPOINT s; +2; ROLLBACK TO s; COMMIT AND NO CHAIN; +3", "1,3", ""},
		{"BEGIN; +1;\nCOMMIT AND CHAIN; +2", "1", "<stdin>:2: this transaction was left open"},
		{"+1; +1", "", "while committing"},
		{"+1; \\q", "", "backslash"},
	} {
		invoke("", "TRUNCATE log").wantOutput(t, "OK\n")
		o := invoke(strings.ReplaceAll(tt.script, "+", "INSERT INTO log SELECT "), "-json")
		if tt.failure != "" {
			o.wantFailure(t, exitFailure, tt.failure)
		}
		if succeeded := tt.failure == ""; (o.code == 0) != succeeded || json.Valid([]byte(o.stdout)) != succeeded {
			t.Errorf("%s: %+v", tt.script, o)
		}
		if got := queryText(t, dsn, "SELECT COALESCE(string_agg(n::text, ',' ORDER BY n), '') FROM log"); got != tt.kept {
			t.Errorf("%s: kept %q, want %q", tt.script, got, tt.kept)
		}
	}
}
