package rewrite_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/rewrite"
)

var update = flag.Bool("update", false, "rewrite the golden files")

// TestGolden compares the plans for each testdata/*.sql with the .golden file beside it.
// They are made without estimates, which differ between servers.
func TestGolden(t *testing.T) {
	db := open(t, "postgres", "")
	files, err := filepath.Glob("testdata/*.sql")
	if err != nil || len(files) == 0 {
		t.Fatalf("no queries in testdata: %v", err)
	}
	for _, file := range files {
		t.Run(filepath.Base(file), func(t *testing.T) {
			q := bind(t, db, read(t, file))
			var got strings.Builder
			first := map[string]string{} // the strategy that wrote a statement
			for _, strategy := range []plan.Strategy{plan.Materialized, plan.Distinct, plan.Subquery, plan.JoinIndex, plan.Semijoin, plan.Client, plan.Auto} {
				p := rewrite.Plan(q, strategy, nil)
				fmt.Fprintf(&got, "==== %s\n-- %s (%s)\n", strategy, p.Strategy, p.Reason)
				sql := p.Statement("")
				if first[sql] != "" {
					fmt.Fprintf(&got, "-- the SQL of %s\n\n", first[sql])
					continue
				}
				first[sql] = string(strategy)
				fmt.Fprintf(&got, "--   %s\n%s;\n\n", strings.Join(p.Outline, "\n--   "), sql)
				if _, err := db.Exec(sql, make([]any, len(q.Params))...); err != nil {
					t.Errorf("%s: %v", strategy, err)
				}
			}

			golden := strings.TrimSuffix(file, ".sql") + ".golden"
			if *update {
				if err := os.WriteFile(golden, []byte(got.String()), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			if got.String() != read(t, golden) {
				t.Errorf("the plans differ from %s: run with -update, and read the diff", golden)
			}
		})
	}
}

func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	if err != nil {
		t.Fatal(err)
	}
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}
