package integration

import (
	"context"
	"database/sql"
	"testing"

	"github.com/jmoiron/sqlx"

	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

func TestSqlx(t *testing.T) {
	sqlx.BindDriver("resultdb", sqlx.DOLLAR)
	db, err := sqlx.Connect("resultdb", pgtest.DSN(t, sample.Schema))
	must(t, err)
	defer db.Close()

	type named struct {
		ID   int    `db:"id"`
		Name string `db:"name"`
	}
	// The two sets have their columns in different orders.
	const join = `SELECT RESULTDB p.id, p.name, l.name, l.id
		FROM professors p JOIN give g ON g.pid = p.id JOIN lectures l ON l.id = g.lid`
	professors, lectures := []named{{1, "Prof. B"}}, []named{{3, "Artificial Intelligence"}}
	type sets struct{ Professors, Lectures []named }

	t.Run("ordinary", func(t *testing.T) {
		var got []named
		must(t, db.Select(&got, db.Rebind("SELECT id, name FROM professors WHERE age > ?"), 50))
		wantEqual(t, "Select", got, professors)
	})

	t.Run("results", func(t *testing.T) {
		testResults(t, func(ctx context.Context, query string, args ...any) (*sql.Rows, error) {
			rows, err := db.QueryxContext(ctx, db.Rebind(withQuestionMark(query)), args...)
			if err != nil {
				return nil, err
			}
			return rows.Rows, nil
		})
	})

	t.Run("named parameters and ScanAll", func(t *testing.T) {
		eachStrategy(t, func(ctx context.Context, t *testing.T) {
			rows, err := db.NamedQueryContext(ctx, join+" WHERE l.id = :id", named{ID: 3})
			must(t, err)
			got, err := multirows.ScanAll[sets](rows.Rows)
			must(t, err)
			wantEqual(t, "sets", got, sets{professors, lectures})
		})
	})

	// Unlike the method of sqlx.Rows, the function maps the columns anew for each call.
	t.Run("In and StructScan", func(t *testing.T) {
		query, args, err := sqlx.In(join+" WHERE l.id IN (?)", []int{3, 4})
		must(t, err)
		eachStrategy(t, func(ctx context.Context, t *testing.T) {
			rows, err := db.QueryxContext(ctx, db.Rebind(query), args...)
			must(t, err)
			defer rows.Close()
			var got sets
			must(t, sqlx.StructScan(rows, &got.Professors))
			wantEqual(t, "NextResultSet", rows.NextResultSet(), true)
			must(t, sqlx.StructScan(rows, &got.Lectures))
			wantEqual(t, "sets", got, sets{professors, lectures})
		})
	})
}
