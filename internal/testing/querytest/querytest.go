// Package querytest binds statements for tests that call the rewrite directly.
package querytest

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/planner"
	"github.com/resultdb-go/resultdb/internal/query"
)

// Bind binds a RESULTDB statement to the tables of db, which must use plain pq.
func Bind(db *sql.DB, text string) (q *query.Query, err error) {
	ctx := context.Background()
	statement, err := planner.NewCache().Statement(text, lex.Classify(text), nil)
	if err != nil {
		return nil, err
	}
	conn, err := db.Conn(ctx)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	tx, err := conn.BeginTx(ctx, nil)
	if err != nil {
		return nil, err
	}
	err = conn.Raw(func(raw any) error {
		base, err := backend.New(ctx, raw.(driver.Conn))
		if err != nil {
			return err
		}
		analysis, err := statement.Analyse(ctx, base)
		if err == nil {
			q = analysis.Query
		}
		return err
	})
	return q, errors.Join(err, tx.Rollback())
}
