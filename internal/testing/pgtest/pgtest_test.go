package pgtest

import (
	"database/sql"
	"os"
	"testing"
)

func TestMain(m *testing.M) { os.Exit(Main(m)) }

func queryText(t *testing.T, dsn, query string, args ...any) string {
	t.Helper()
	db, err := sql.Open("postgres", dsn)
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = db.Close() }()
	var text string
	if err := db.QueryRow(query, args...).Scan(&text); err != nil {
		t.Fatal(err)
	}
	return text
}

func TestExamplesFindTheSample(t *testing.T) {
	got := queryText(t, os.Getenv("DATABASE_URL"),
		"SELECT concat_ws(' ', (SELECT count(*) FROM professors), (SELECT count(*) FROM lectures), (SELECT count(*) FROM give))")
	if want := "3 4 6"; got != want {
		t.Errorf("row counts = %s, want %s", got, want)
	}
}

func TestSchemasAreApartAndDropped(t *testing.T) {
	var schema string
	t.Run("use", func(t *testing.T) {
		first := DSN(t, "CREATE TABLE t AS SELECT 'first' AS v")
		second := DSN(t, "CREATE TABLE t AS SELECT 'second' AS v")
		if got := queryText(t, first, "TABLE t") + " " + queryText(t, second, "TABLE t"); got != "first second" {
			t.Errorf("the tables hold %q, want first second", got)
		}
		schema = queryText(t, first, "SELECT current_schema()")
	})
	if got := queryText(t, DSN(t, ""), "SELECT count(*) FROM pg_namespace WHERE nspname = $1", schema); got != "0" {
		t.Errorf("schema %s outlived its test", schema)
	}
}
