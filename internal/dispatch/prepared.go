package dispatch

import (
	"context"
	"database/sql/driver"
	"fmt"
	"time"

	"github.com/resultdb-go/resultdb/internal/lru"
	"github.com/resultdb-go/resultdb/internal/planner"
)

// maxPrepared bounds the statements that the driver keeps on one server connection.
const maxPrepared = 128

// preparedStatements are the driver's own statements on a server connection.
type preparedStatements struct {
	conn       Base
	statements *lru.Cache[preparedKey, *prepared]
	doubted    bool
}

// The same SQL can have other column types under another analysis, and needs another server plan in another epoch.
type preparedKey struct {
	sql      string
	analysis *planner.Analysis
	epoch    int
}

type prepared struct {
	driver.StmtQueryContext
	close func() error
	// verified, unless zero, is when a transaction began that found the analysis
	// current while this statement existed.
	verified time.Time
}

func newPreparedStatements(conn Base) preparedStatements {
	return preparedStatements{conn: conn, statements: lru.New[preparedKey, *prepared](maxPrepared)}
}

// doubt notes that the server may have dropped the statements.
func (p *preparedStatements) doubt() { p.doubted = true }

// get returns the statement for some SQL, which it prepares if it must.
func (p *preparedStatements) get(ctx context.Context, key preparedKey) (*prepared, error) {
	if p.doubted {
		p.doubted = false
		if err := closeAll(p.statements.Clear()); err != nil {
			return nil, err
		}
	}
	if s := p.statements.Get(key); s != nil {
		return s, nil
	}
	stmt, err := p.conn.PrepareContext(ctx, key.sql)
	if err != nil {
		return nil, err
	}
	queryer, ok := stmt.(driver.StmtQueryContext)
	if !ok {
		_ = stmt.Close()
		return nil, fmt.Errorf("resultdb: a %T lacks the context methods of pq's statement: use the option NoPrepare", stmt)
	}
	s := &prepared{StmtQueryContext: queryer, close: stmt.Close}
	return s, closeAll(p.statements.Put(key, s, min(planner.Weight(key.sql), maxPrepared/4)))
}

// closeAll closes statements. One that the server has dropped is no error.
func closeAll(statements []*prepared) error {
	for _, s := range statements {
		if err := s.close(); err != nil {
			return err
		}
	}
	return nil
}
