//go:build linux

package faults

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
)

// capped runs the calling test again in a process with caps on its memory and CPU
// time, and the 128 KB thread stacks of musl. It returns a DSN in that process, and else nothing.
func capped(t *testing.T) (dsn string) {
	if dsn := os.Getenv(childVariable); dsn != "" {
		return dsn
	}
	caps := "ulimit -s 128 && ulimit -t 120 && ulimit -d 1048576"
	if info, _ := debug.ReadBuildInfo(); slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		caps = "ulimit -s 128 && ulimit -t 900" // the race detector needs many times the time and memory
	}
	cmd := exec.Command("sh", "-c", caps+` && exec "$0" "$@"`, os.Args[0], "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), childVariable+"="+cluster.DSN)
	output, err := cmd.CombinedOutput()
	if err != nil || !strings.Contains(string(output), "--- PASS: "+t.Name()) {
		t.Fatalf("%v\n%.8000s", err, output)
	}
	t.Logf("%s", output)
	return ""
}

const oneRow = "a(name): row a1"

// where returns a statement whose result is oneRow if a condition holds.
func where(condition string) string {
	return "SELECT RESULTDB a.name FROM a WHERE a.id = 1 AND " + condition
}

func ofSize(bytes int) string {
	return where("a.name <> '" + strings.Repeat("x", bytes-len(where("a.name <> ''"))) + "'")
}

// withTokens returns a statement whose flat query has n tokens, a third of them constants.
func withTokens(n int) string {
	n -= len(lex.All(where("a.id IN (1)"))) - 1 // the keyword does not count
	return where("a.id IN (1"+strings.Repeat(",-1", n/3)+")") + strings.Repeat(";", n%3)
}

func nested(open, core, shut string, n int) string {
	return where(strings.Repeat(open, n) + core + strings.Repeat(shut, n) + " > 0")
}

func withRelations(n int) string {
	var others strings.Builder
	for i := 1; i < n; i++ {
		fmt.Fprintf(&others, ", (SELECT 1) r%d", i)
	}
	return "SELECT RESULTDB a.name FROM a" + others.String() + " WHERE a.id = 1"
}

func withColumns(n int) string {
	return "SELECT RESULTDB a.name" + strings.Repeat(", a.name", n-1) + " FROM a WHERE a.id = 1"
}

// withPrefixes returns a statement that mentions each name which the driver might give to its CTEs.
func withPrefixes(n int) string {
	var comment strings.Builder
	for i := range n {
		fmt.Fprintf(&comment, " rdb%x_", i)
	}
	return where("true -- rdb_" + comment.String())
}

func TestBeyondEachLimit(t *testing.T) {
	dsn := capped(t)
	if dsn == "" {
		return
	}
	db := open(t, "resultdb", dsn)
	const many = 50_000
	for _, test := range []struct {
		name, query string
		limit       int
	}{
		{"size by one", ofSize(syntax.MaxBytes + 1), syntax.MaxBytes},
		{"size by far", ofSize(8 * syntax.MaxBytes), syntax.MaxBytes},
		{"tokens by one", withTokens(syntax.MaxTokens + 1), syntax.MaxTokens},
		{"tokens by far", withTokens(4 * syntax.MaxTokens), syntax.MaxTokens},
		{"depth by one", nested("", "a.id", "+1", syntax.MaxDepth), syntax.MaxDepth},
		{"sum", nested("", "a.id", "+1", 4*many), syntax.MaxDepth},
		{"OPERATOR()", nested("", "a.id", " OPERATOR(+) 1", many), syntax.MaxDepth},
		{"casts", nested("", "a.id", "::int", many), syntax.MaxDepth},
		{"parentheses", nested("(", "a.id", ")", many), syntax.MaxDepth},
		{"open parentheses", nested("(", "a.id", "", 4*many), syntax.MaxDepth},
		{"subqueries", nested("(SELECT ", "1", ")", many), syntax.MaxDepth},
		{"CASE", nested("CASE WHEN true THEN ", "1", " END", many), syntax.MaxDepth},
		{"UNION", where("a.id IN (SELECT 1" + strings.Repeat(" UNION SELECT 1", many) + ")"), syntax.MaxDepth},
		{"JOIN", "SELECT RESULTDB a.name FROM a" + strings.Repeat(" CROSS JOIN b", many), syntax.MaxDepth},
		{"relations by one", withRelations(query.MaxRelations + 1), query.MaxRelations},
		// The server would take long over these. It must not see them, or it would miss the table.
		{"relations by far", strings.Replace(withRelations(many), "FROM a", "FROM missing a", 1), query.MaxRelations},
		{"columns by one", withColumns(syntax.MaxColumns + 1), syntax.MaxColumns},
	} {
		t.Run(test.name, func(t *testing.T) {
			_, err := read(context.Background(), db, test.query)
			if !errors.Is(err, resultdb.ErrUnsupported) || !strings.Contains(err.Error(), fmt.Sprint(test.limit)) || len(err.Error()) > 500 {
				t.Errorf("got %.600v, want a short refusal that names the limit of %d", err, test.limit)
			}
		})
	}
	if got, err := read(context.Background(), db, where("true")); err != nil || got != oneRow {
		t.Errorf("afterwards, got %q and the error %v", got, err)
	}
}

func TestJustInsideEachLimit(t *testing.T) {
	dsn := capped(t)
	if dsn == "" {
		return
	}
	db := open(t, "resultdb", dsn)
	repeat := func(text string) string { return text + strings.Repeat(text, syntax.MaxColumns-1) }
	wide := "a(" + repeat(", name")[2:] + "): " + repeat("|row a1")[1:]
	type test struct{ name, query, want string }
	tests := []test{
		{"size", ofSize(syntax.MaxBytes), oneRow},
		{"prefixes", withPrefixes(300_000), oneRow},
		{"tokens", withTokens(syntax.MaxTokens), oneRow},
		{"sum", nested("", "a.id", "+1", syntax.MaxDepth-1), oneRow},
		{"functions", nested("abs(", "a.id", ")", syntax.MaxDepth-1), oneRow},
		{"relations", withRelations(query.MaxRelations), oneRow},
		{"columns", withColumns(syntax.MaxColumns), wide},
	}
	// These take the most stack for each level, and pass the depth at which the parser changes threads.
	for depth := 1; depth < 100; depth += 1 + depth/4 {
		tests = append(tests, test{fmt.Sprint("subqueries ", depth), nested("(SELECT 1 WHERE false OR true AND 0 < ", "1", ")", depth), oneRow})
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			for _, strategy := range []string{"auto", "distinct", "materialized"} {
				if got, err := read(resultdb.WithStrategy(context.Background(), strategy), db, test.query); err != nil || got != test.want {
					t.Errorf("%s: got %.100q and the error %.300v", strategy, got, err)
				}
			}
		})
	}
}
