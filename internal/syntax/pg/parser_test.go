package pg

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// A nesting is a way to make a tree deep: head, n times open, core, n times shut.
type nesting struct{ name, head, open, core, shut string }

func (w nesting) text(n int) string {
	return w.head + strings.Repeat(w.open, n) + w.core + strings.Repeat(w.shut, n)
}

// deepest returns the longest such text that lex.Depth puts within a limit.
func (w nesting) deepest(limit int) string {
	n := 0
	for step := 1 << 11; step > 0; step /= 2 {
		if lex.Depth(lex.All(w.text(n+step))) <= limit {
			n += step
		}
	}
	return w.text(n)
}

// nestings has the recursive rules of the grammar that a SELECT can reach.
var nestings = []nesting{
	{"sum", "SELECT ", "", "a", "+a"},
	{"signs", "SELECT ", "+-", "a", ""},
	{"prefix operator", "SELECT ", "@ ", "a", ""},
	{"OPERATOR()", "SELECT ", "", "a", " OPERATOR(pg_catalog.+) a"},
	{"prefix OPERATOR()", "SELECT ", "OPERATOR(pg_catalog.-) ", "a", ""},
	{"cast", "SELECT ", "", "a", "::int"},
	{"COLLATE", "SELECT ", "", "a", ` COLLATE "C"`},
	{"AT TIME ZONE", "SELECT ", "", "a", " AT TIME ZONE 'utc'"},
	{"NOT", "SELECT ", "NOT ", "a", ""},
	{"IS", "SELECT ", "", "a", " IS NULL"},
	{"IS NOT NORMALIZED", "SELECT ", "", "a", " IS NOT NORMALIZED"},
	{"ISNULL", "SELECT ", "", "a", " ISNULL NOTNULL"},
	{"IN", "SELECT ", "", "a", " IN (1, 2)"},
	{"NOT IN subquery", "SELECT ", "", "a", " NOT IN (SELECT 1)"},
	{"ANY", "SELECT ", "", "a", " = ANY (b)"},
	{"LIKE ANY", "SELECT ", "", "a", " LIKE ANY (b)"},
	{"BETWEEN", "SELECT ", "", "a", " BETWEEN 1 AND 2 IS TRUE"},
	{"SIMILAR TO", "SELECT ", "a SIMILAR TO (", "a", ") ESCAPE 'x'"},
	{"AND in OR", "SELECT ", "a OR a AND (", "a", ")"},
	{"function", "SELECT ", "f(x => ", "a", ")"},
	{"window", "SELECT ", "f() OVER (ORDER BY a OR a AND ", "a", ")"},
	{"type modifier", "SELECT ", "a::t(", "1", ")"},
	{"subscript", "SELECT ", "a[", "1", "]"},
	{"field", "SELECT ", "(", "a", ").b"},
	{"array", "SELECT ARRAY", "[", "1", "]"},
	{"row", "SELECT ", "(1, ", "1", ")"},
	{"CASE in WHEN", "SELECT ", "CASE WHEN a OR a AND ", "a", " THEN 1 END"},
	{"CASE in ELSE", "SELECT ", "CASE WHEN a THEN 1 ELSE ", "a", " END"},
	{"JSON_OBJECT", "SELECT ", "JSON_OBJECT('k': ", "a", ")"},
	{"JSON_ARRAY", "SELECT ", "JSON_ARRAY(SELECT ", "a", ")"},
	{"scalar subquery", "SELECT ", "(SELECT ", "a", ")"},
	{"subquery in ORDER BY", "SELECT ", "(SELECT ORDER BY a OR a AND ", "a", ")"},
	{"subquery in FROM", "SELECT FROM ", "(SELECT FROM ", "t", ") t"},
	{"function in FROM", "SELECT FROM f", "((SELECT FROM f", "()", "))"},
	{"CTE", "", "WITH c AS (", "SELECT", ") SELECT"},
	{"JOIN", "SELECT FROM ", "", "t", " JOIN t ON a AND b"},
	{"JOIN to the right", "SELECT FROM ", "t JOIN ", "t", " ON a"},
	{"UNION", "", "", "SELECT 1, 2", " UNION SELECT 1, 2"},
	{"UNION between labels", "", "", "SELECT 1", ", 1 AS case" + strings.Repeat(" UNION SELECT 1", 20) + " AS end"},
	{"grouping sets", "SELECT GROUP BY ", "GROUPING SETS (", "a", ")"},
}

func TestParserTakesEveryNestingUpToTheLimit(t *testing.T) {
	for _, w := range nestings {
		for _, limit := range []int{8, 24, 25, 200, MaxDepth} {
			_, err := Parse(w.deepest(limit), limit)
			if err != nil && !mayRefuse(w, limit, err) {
				t.Errorf("%s, %d deep: %v", w.name, limit, err)
			}
		}
	}
}

func TestParserCallsAreIndependent(t *testing.T) {
	var group errgroup.Group
	for worker := range 8 {
		group.Go(func() error {
			for i := range 20 {
				name, depth := fmt.Sprint("t", worker, "_", i), i*10
				text := "SELECT a" + strings.Repeat("+a", depth) + " FROM " + name
				if _, err := Parse(text+" x "+name, depth); err == nil || err.Error() != `syntax error at or near "`+name+`"` {
					return fmt.Errorf("%s: got %w, want its own syntax error", name, err)
				}
				tree, err := Parse(text, depth)
				if err != nil {
					return fmt.Errorf("%s, after a failure: %w", name, err)
				}
				if got := tree.GetStmts()[0].GetStmt().GetSelectStmt().GetFromClause()[0].GetRangeVar().GetRelname(); got != name {
					return fmt.Errorf("got the tree of %s for %s", got, name)
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		t.Error(err)
	}
}
