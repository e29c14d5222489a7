package bind_test

import (
	"database/sql"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// A statement is a text with its result: a line for each set, or "refused: " and words of the remedy.
type statement struct{ sql, want string }

// expect runs statements on one connection, after setup, under each strategy.
func expect(t *testing.T, setup string, statements []statement) {
	t.Helper()
	expectOn(t, pgtest.DSN(t, setup), statements)
}

func expectOn(t *testing.T, dsn string, statements []statement) {
	t.Helper()
	for _, strategy := range plan.Strategies() {
		db, err := sql.Open("resultdb", dsn+" resultdb.strategy="+strategy)
		if err != nil {
			t.Fatal(err)
		}
		for _, s := range statements {
			got, err := fetch(db, s.sql)
			if remedy, refused := strings.CutPrefix(s.want, "refused: "); refused {
				if !errors.Is(err, resultdb.ErrUnsupported) || !strings.Contains(err.Error(), remedy) {
					t.Errorf("%s, %s:\ngot %q and error %v, want a refusal with %q", s.sql, strategy, got, err, remedy)
				}
			} else if err != nil || got != s.want {
				t.Errorf("%s, %s:\ngot error %v and\n%s\nwant\n%s", s.sql, strategy, err, got, s.want)
			}
		}
		db.Close()
	}
}

// fetch returns a line such as "name(a b): 1 2; 3 NULL" for each set, with the rows sorted.
func fetch(db *sql.DB, query string) (string, error) {
	rows, err := db.Query(query)
	if err != nil {
		return "", err
	}
	defer rows.Close()
	var sets []string
	for more := true; more; more = rows.NextResultSet() {
		name, err := resultdb.RelationName(rows)
		if err != nil {
			return "", err
		}
		columns, err := rows.Columns()
		if err != nil {
			return "", err
		}
		var lines []string
		for rows.Next() {
			values, targets := make([]string, len(columns)), make([]any, len(columns))
			for i := range targets {
				targets[i] = new(sql.NullString)
			}
			if err := rows.Scan(targets...); err != nil {
				return "", err
			}
			for i, target := range targets {
				if values[i] = "NULL"; target.(*sql.NullString).Valid {
					values[i] = target.(*sql.NullString).String
				}
			}
			lines = append(lines, strings.Join(values, " "))
		}
		slices.Sort(lines)
		sets = append(sets, strings.TrimSpace(fmt.Sprintf("%s(%s): %s", name, strings.Join(columns, " "), strings.Join(lines, "; "))))
	}
	return strings.Join(sets, "\n"), rows.Err()
}
