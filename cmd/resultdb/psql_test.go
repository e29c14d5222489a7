package main

import (
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/dsn"
)

func unsetenv(t *testing.T, names ...string) {
	for _, name := range names {
		t.Setenv(name, "") // restores it afterwards
		must(t, os.Unsetenv(name))
	}
}

func TestPsqlConnectionFlags(t *testing.T) {
	text := university(t)
	c, err := pq.NewConfig(text)
	must(t, err)
	port := strconv.Itoa(int(c.Port))
	// The host and port stay in the environment, so that a flag that fails cannot lead elsewhere.
	t.Setenv("PGUSER", "absent")
	t.Setenv("PGDATABASE", "absent")
	unsetenv(t, "PGSSLMODE")
	const query = "SELECT RESULTDB name FROM professors WHERE id = 0"
	for _, args := range [][]string{
		{"-h", c.Host, "--port", port, "-U", c.User, "-d", c.Database, query},
		{"--host=" + c.Host, "--username", c.User, "--dbname=" + c.Database, "--command", query},
		{"-h" + c.Host, "-U" + c.User, "-d" + c.Database, "-Xw1c", query, "-v", "ON_ERROR_STOP=1"},
		{"-d", text, "-c", query},
		{"-dsn", text + " dbname=absent", "-d", c.Database, "-xc", query},
	} {
		invoke("", args...).wantParts(t, "professors\n", "Prof. A")
	}
}

// These go no further than the options.
func TestPsqlFlagsMakeADSN(t *testing.T) {
	unsetenv(t, "PGHOST", "PGHOSTADDR", "PGPORT", "PGUSER", "PGDATABASE", "PGSERVICE", "PGSSLMODE", "PGSSLROOTCERT", "PGSSLCERT", "PGSSLKEY")
	config := func(args ...string) string {
		t.Helper()
		o, err := parseOptions(append(args, "SELECT 1"))
		must(t, err)
		c, err := dsn.Parse(o.dsn)
		must(t, err)
		return strings.Join([]string{c.Host, strconv.Itoa(int(c.Port)), c.User, c.Database, string(c.SSLMode)}, "|")
	}
	for want, args := range map[string][]string{
		`db|7|o'b\ host=x|my shop|prefer`: {"-h", "db", "--port", "7", "-U", `o'b\ host=x`, "-d", "my shop"},
		"db|7|bo|shop|verify-full":        {"-dsn", "postgres://ann@other:7/shop?sslmode=verify-full", "-h", "db", "-U", "bo"},
		"db|7|ann|shop|":                  {"-dsn", "host=db port=7 dbname=shop", "-U", "ann"},
		"db|8|ann|shop|prefer":            {"-U", "bo", "--port=8", "-d", "postgresql://ann@db/shop"},
		"db|5432|ann|shop|require":        {"-U", "ann", "-d", "host=db dbname=shop sslmode=require"},
	} {
		if got := config(args...); got != want {
			t.Errorf("%q: got %s, want %s", args, got, want)
		}
	}
	t.Setenv("PGSSLMODE", "verify-ca")
	if got, want := config("-h", "db", "-U", "ann", "-d", "shop"), "db|5432|ann|shop|verify-ca"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestOtherPsqlFlagsSayWhatToWrite(t *testing.T) {
	university(t)
	for _, tt := range []struct {
		want string
		args []string
	}{
		{"write --port", []string{"-p", "5432", "SELECT 1"}},
		{"write --port", []string{"-p", "5432", "-p", "secret", "SELECT $1::text"}},
		{"write --port", []string{"-p5432", "SELECT 1"}},
		{"PGPASSWORD", []string{"-W", "SELECT 1"}},
		{"PGPASSWORD", []string{"--password=secret", "SELECT 1"}},
		{"psql's -A does not work here: use -json", []string{"-Atc", "SELECT 1"}},
		{"use -json", []string{"--csv", "SELECT 1"}},
		{"give its value with -p", []string{"-v", "name=secret", "SELECT :name"}},
		{"the database with -d", []string{"shop", "-c", "SELECT 1"}},
		{"give a URL with -d", []string{"postgres://ann:secret@db/shop"}},
		{"malformed", []string{"-d", "postgres://ann:secret%zz@db/shop", "SELECT 1"}},
		{"not defined: -cmp", []string{"-cmp", "SELECT 1"}},
		{"not defined: -dns", []string{"-dns=password=secret", "SELECT 1"}},
	} {
		o := invoke("", tt.args...)
		if o.wantFailure(t, exitUsage, tt.want); strings.Contains(o.stderr, "secret") {
			t.Errorf("%q: the error shows a secret: %s", tt.args, o.stderr)
		}
	}
}
