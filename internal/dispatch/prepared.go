package dispatch

import (
	"context"
	"database/sql/driver"
	"fmt"
	"math/rand/v2"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lru"
	"github.com/resultdb-go/resultdb/internal/planner"
)

// maxPrepared bounds the statements that the driver keeps on one server connection.
const maxPrepared = 128

// preparedStatements are the driver's own statements on a server connection.
type preparedStatements struct {
	statements *lru.Cache[preparedKey, prepared]
	// mayBeGone is set after the likes of DISCARD ALL.
	mayBeGone bool
}

// A preparedKey names a statement. The same SQL can mean something else under
// another analysis, and needs another server plan in another epoch.
type preparedKey struct {
	sql      string // without the guard
	guarded  bool
	generic  bool
	analysis *planner.Analysis
	epoch    int
}

type prepared interface {
	driver.Stmt
	driver.StmtQueryContext
}

func newPreparedStatements() preparedStatements {
	return preparedStatements{statements: lru.New[preparedKey, prepared](maxPrepared)}
}

// get returns a statement, or nil.
func (p *preparedStatements) get(key preparedKey) prepared {
	if p.mayBeGone {
		return nil
	}
	return p.statements.Get(key)
}

// prepare prepares a statement, and closes those that must make room for it.
func (p *preparedStatements) prepare(ctx context.Context, conn *backend.Conn, key preparedKey, sql string) (prepared, error) {
	if p.mayBeGone {
		p.mayBeGone = false
		if err := closeAll(p.statements.Clear()...); err != nil {
			return nil, err
		}
	}
	// pgx and PgBouncer would take an older statement with the same text for this one.
	base, err := conn.PrepareNamed(ctx, fmt.Sprintf("%s\n-- resultdb %x", sql, rand.Uint64()))
	if err != nil {
		return nil, err
	}
	stmt, ok := base.(prepared)
	if !ok {
		_ = base.Close()
		return nil, fmt.Errorf("resultdb: a %T lacks the context methods of a statement: use the option NoPrepare", base)
	}
	return stmt, closeAll(p.statements.Put(key, stmt, min(planner.Weight(sql), maxPrepared/4))...)
}

// recount asks the server whether it still has the statements.
func (p *preparedStatements) recount(ctx context.Context, conn *backend.Conn) error {
	if p.mayBeGone || p.statements.Len() == 0 {
		return nil
	}
	results, err := catalog.Run(ctx, conn, "SELECT 1 FROM pg_catalog.pg_prepared_statements WHERE pg_catalog.right(statement, 30) LIKE '%-- resultdb %'")
	p.mayBeGone = err != nil || len(results[0].Rows) < p.statements.Len()
	return err
}

// drop closes a statement, if there is one.
func (p *preparedStatements) drop(key preparedKey) {
	_ = closeAll(p.statements.Remove(key)) // a broken connection shows by itself
}

// closeAll closes statements. One that the server has dropped is no error.
func closeAll(statements ...prepared) error {
	for _, stmt := range statements {
		if stmt == nil {
			continue
		}
		if err := stmt.Close(); err != nil {
			return err
		}
	}
	return nil
}
