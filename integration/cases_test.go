package integration

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/multirows"
)

// A queryFunc is the way to the driver that a test is about.
type queryFunc func(ctx context.Context, query string, args ...any) (*sql.Rows, error)

// A statement over the sample tables, with a line for each set that it must return.
type statement struct {
	name string
	sql  string
	args []any
	want []string
}

var easyLectures = statement{
	name: "inner joins",
	sql: `SELECT RESULTDB p.id, p.name, g.pid, g.lid, l.id, l.name FROM professors p, give g, lectures l
		WHERE l.difficulty = $1 AND p.id = g.pid AND l.id = g.lid ORDER BY p.id, g.pid, g.lid, l.id`,
	args: []any{"low"},
	want: []string{
		"professors [[0 Prof. A] [1 Prof. B]]",
		"give [[0 0] [0 1] [1 0] [1 1]]",
		"lectures [[0 Computer Science] [1 Databases]]",
	},
}

var statements = []statement{easyLectures, {
	name: "no match",
	sql:  easyLectures.sql,
	args: []any{"unheard of"},
	want: []string{"professors []", "give []", "lectures []"},
}, {
	name: "left joins",
	sql: `SELECT RESULTDB p.name, l.name FROM professors p LEFT JOIN give g ON g.pid = p.id
		LEFT JOIN lectures l ON l.id = g.lid AND l.difficulty = 'high' ORDER BY p.age, l.name`,
	want: []string{"professors [[Prof. C] [Prof. A] [Prof. B]]", "lectures [[Artificial Intelligence] [Mathematics]]"},
}, {
	name: "cycle",
	sql: `SELECT RESULTDB older.name, younger.name, b.lid FROM professors older, professors younger, give a, give b
		WHERE older.age > younger.age AND a.pid = older.id AND b.pid = younger.id AND a.lid = b.lid ORDER BY b.lid`,
	want: []string{"older [[Prof. B]]", "younger [[Prof. A]]", "b [[0] [1]]"},
}, {
	name: "limit",
	sql:  `SELECT RESULTDB p.name, g.lid FROM professors p JOIN give g ON g.pid = p.id ORDER BY p.id DESC, g.lid LIMIT $1`,
	args: []any{2},
	want: []string{"professors [[Prof. B]]", "give [[0] [1]]"},
}, {
	name: "top per parent",
	sql: `SELECT RESULTDB p.name, latest.lid FROM professors p,
		LATERAL (SELECT lid FROM give WHERE pid = p.id ORDER BY lid DESC LIMIT 1) latest ORDER BY p.name, latest.lid`,
	want: []string{"professors [[Prof. A] [Prof. B]]", "latest [[2] [3]]"},
}}

// check runs s, and compares its result.
func (s statement) check(ctx context.Context, query queryFunc) error {
	rows, err := query(ctx, s.sql, s.args...)
	if err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	got, err := render(rows)
	if err != nil {
		return fmt.Errorf("%s: %w", s.name, err)
	}
	if !slices.Equal(got, s.want) {
		return fmt.Errorf("%s:\n got %s\nwant %s", s.name, strings.Join(got, "; "), strings.Join(s.want, "; "))
	}
	return nil
}

func checkInTransaction(ctx context.Context, db *sql.DB, level sql.IsolationLevel, s statement) error {
	tx, err := db.BeginTx(ctx, &sql.TxOptions{Isolation: level})
	if err != nil {
		return err
	}
	return errors.Join(s.check(ctx, tx.QueryContext), tx.Commit())
}

func render(rows *sql.Rows) (sets []string, err error) {
	defer func() { err = errors.Join(err, rows.Close()) }()
	for more := true; more; more = rows.NextResultSet() {
		name, err := resultdb.RelationName(rows)
		if err != nil {
			return nil, err
		}
		values, err := multirows.Scan[[]any](rows)
		if err != nil {
			return nil, err
		}
		sets = append(sets, fmt.Sprint(name, " ", values))
	}
	return sets, rows.Err()
}

func eachStrategy(t *testing.T, test func(ctx context.Context, t *testing.T)) {
	for _, strategy := range plan.Strategies() {
		t.Run(strategy, func(t *testing.T) { test(resultdb.WithStrategy(t.Context(), strategy), t) })
	}
}

// testResults checks every statement, and nesting, under every strategy.
func testResults(t *testing.T, query queryFunc) {
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		for _, s := range statements {
			for range 3 { // the driver plans, then prepares, then reuses
				must(t, s.check(ctx, query))
			}
		}
		testNest(ctx, t, query)
	})
}

func testNest(ctx context.Context, t *testing.T, query queryFunc) {
	type lecture struct{ Name string }
	type professor struct {
		Name     string
		Lectures []lecture
	}
	rows, err := query(ctx, `SELECT RESULTDB PRESERVING professors.name, lectures.name FROM professors
		LEFT JOIN give g ON g.pid = professors.id LEFT JOIN lectures ON lectures.id = g.lid ORDER BY professors.name, lectures.name`)
	must(t, err)
	got, err := multirows.Nest[professor](rows)
	must(t, err)
	wantEqual(t, "Nest", got, []professor{
		{"Prof. A", []lecture{{"Computer Science"}, {"Databases"}, {"Mathematics"}}},
		{"Prof. B", []lecture{{"Artificial Intelligence"}, {"Computer Science"}, {"Databases"}}},
		{"Prof. C", []lecture{}},
	})
}

// testTransactions is testResults inside a read-only transaction at each level.
func testTransactions(t *testing.T, db *sql.DB, levels ...sql.IsolationLevel) {
	for _, level := range levels {
		t.Run(level.String(), func(t *testing.T) {
			tx, err := db.BeginTx(t.Context(), &sql.TxOptions{Isolation: level, ReadOnly: true})
			must(t, err)
			defer tx.Rollback()
			testResults(t, tx.QueryContext)
			must(t, tx.Commit())
		})
	}
}

// withQuestionMark writes a statement's parameter as sqlx and GORM expect it.
func withQuestionMark(query string) string { return strings.Replace(query, "$1", "?", 1) }
