package main

import (
	"bytes"
	"database/sql"
	"os"
	"runtime"
	"strconv"
	"strings"
	"testing"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// asProgram has the test binary run main, for the tests that need a process.
const asProgram = "RESULTDB_TEST_AS_PROGRAM"

func TestMain(m *testing.M) {
	if os.Getenv(asProgram) != "" {
		main()
	}
	os.Exit(pgtest.Main(m))
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// university points the PG* variables at the sample tables, so that no test can
// reach another server, and returns a DSN for the same.
func university(t *testing.T) string {
	dsn := pgtest.DSN(t, sample.Schema)
	c, err := pq.NewConfig(dsn)
	must(t, err)
	for name, value := range map[string]string{
		"PGHOST": c.Host, "PGPORT": strconv.Itoa(int(c.Port)), "PGUSER": c.User, "PGPASSWORD": c.Password,
		"PGDATABASE": c.Database, "PGSSLMODE": string(c.SSLMode), "PGOPTIONS": "-c search_path=" + c.Runtime["search_path"],
	} {
		t.Setenv(name, value)
	}
	return dsn
}

func queryText(t *testing.T, dsn, query string, args ...any) (text string) {
	t.Helper()
	db, err := sql.Open("postgres", dsn)
	must(t, err)
	defer db.Close()
	must(t, db.QueryRow(query, args...).Scan(&text))
	return text
}

type outcome struct {
	code           int
	stdout, stderr string
}

func invoke(stdin string, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	code := run(args, strings.NewReader(stdin), &stdout, &stderr)
	return outcome{code, stdout.String(), stderr.String()}
}

// wantOutput lets want start on a line of its own.
func (o outcome) wantOutput(t *testing.T, want string) {
	t.Helper()
	if want = strings.TrimPrefix(want, "\n"); o != (outcome{stdout: want}) {
		t.Errorf("exit code %d, output:\n%s%s\nwant:\n%s", o.code, o.stdout, o.stderr, want)
	}
}

func (o outcome) wantParts(t *testing.T, parts ...string) {
	t.Helper()
	rest := o.stdout
	for _, part := range parts {
		var found bool
		if _, rest, found = strings.Cut(rest, part); !found || o.code != 0 {
			t.Fatalf("exit code %d, output:\n%s%s\nwant %q next", o.code, o.stdout, o.stderr, part)
		}
	}
}

func (o outcome) wantFailure(t *testing.T, code int, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if o.code != code || !strings.Contains(o.stderr, part) {
			t.Errorf("exit code %d, errors:\n%s\nwant %d and:\n%s", o.code, o.stderr, code, part)
		}
	}
}

func TestDemo(t *testing.T) {
	invoke("", "demo").wantParts(t,
		"Prof. A |", "Prof. A |", "(4 rows, 106 bytes)",
		"SELECT RESULTDB", "\nprofessors\n", "(2 rows", "\ngive\n", "(4 rows", "\nlectures\n", "(2 rows", "RESULTDB: 8 rows, 57 bytes",
		"multirows.Query", "Prof. A\n  - Computer Science\n  - Databases\n  - Mathematics\nProf. B\n", "Prof. C\n  (no lectures)\n")
}

func TestHelp(t *testing.T) {
	university(t)
	for _, arg := range []string{"-h", "-?", "-help", "--help", "help"} {
		invoke("", arg).wantOutput(t, usage)
	}
}

func TestVersion(t *testing.T) {
	for _, arg := range []string{"-version", "--version", "-V"} {
		invoke("", arg).wantOutput(t, "resultdb (devel) "+runtime.Version()+"\n")
	}
}

func TestMisuse(t *testing.T) {
	university(t)
	for want, args := range map[string][]string{
		"not defined: -jsn":       {"-jsn", "SELECT 1"},
		"needs an argument: -p":   {"SELECT $1", "-p"},
		"put the SQL in quotes":   {"SELECT", "1"},
		"both an argument and":    {"-f", "a.sql", "SELECT 1"},
		"name a file with -f":     {"report.sql"},
		"two formats":             {"-x", "-json", "SELECT 1"},
		"use one of auto":         {"-strategy", "fast", "SELECT 1"},
		"<stdin> holds no":        {},
		"<argument> holds no":     {"/* nothing */ ;"},
		"set RESULTDB_DSN":        {"demo", "-json"},
		"needs a SELECT RESULTDB": {"-compare", "SELECT 1"},
		"without EXPLAIN":         {"-compare", "EXPLAIN SELECT RESULTDB id FROM lectures"},
	} {
		invoke("", args...).wantFailure(t, exitUsage, want, "-help")
	}
}

// These go no further than the options, since a broken check would let them connect to anything.
func TestOptionsNameADatabase(t *testing.T) {
	unsetenv(t, "PGHOST", "PGHOSTADDR", "PGPORT", "PGDATABASE", "PGSERVICE")
	for dsn, want := range map[string]string{
		"":                                  "give -dsn",
		"postgres://me:secret%zz@db/shop":   "malformed",
		"mysql://me:secret@db/shop?tls=off": "malformed",
	} {
		_, err := parseOptions([]string{"-dsn", dsn, "SELECT 1"})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("-dsn %q: error = %v, want one with %q and no password", dsn, err, want)
		}
	}
}
