package resultdb

import (
	"context"
	"database/sql/driver"
	"errors"
	"strings"

	"github.com/resultdb-go/resultdb/internal/dispatch"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A nestedStmt is a statement from multirows.Query. What it becomes depends on the
// structs, which come with the last argument, so there is nothing to prepare.
type nestedStmt struct {
	conn *conn
	text string
}

var errNoRequest = errors.New("resultdb: only multirows.Query may start a statement with " + result.Marker + ": remove that comment")

// requestIn returns the request among the arguments, or nil.
func requestIn(args []driver.NamedValue) (request *result.Request) {
	if len(args) > 0 {
		request, _ = args[len(args)-1].Value.(*result.Request)
	}
	return request
}

func (s nestedStmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	request := requestIn(args)
	if request == nil {
		return nil, errNoRequest
	}
	request.Received, args = true, args[:len(args)-1]
	text := strings.TrimPrefix(s.text, result.Marker)
	class := lex.ClassifyNested(text)
	if !class.ResultDB {
		rows, err := s.conn.QueryContext(ctx, class.Flat(text), args)
		if err != nil {
			return nil, err
		}
		if err := request.FitRows(rows); err != nil {
			return nil, errors.Join(err, rows.Close())
		}
		return rows, nil
	}
	statement, err := s.conn.cache.Statement(text, class, request)
	if err != nil {
		return nil, err
	}
	return s.conn.dispatch.Query(ctx, dispatch.Request{Statement: statement, Strategy: s.conn.strategyFor(ctx), Args: args, Nesting: request})
}

func (nestedStmt) NumInput() int { return -1 }

func (nestedStmt) Close() error { return nil }

func (s nestedStmt) Query(args []driver.Value) (driver.Rows, error) {
	return s.QueryContext(context.Background(), named(args))
}

func (nestedStmt) Exec([]driver.Value) (driver.Result, error) { return nil, errNoRequest }
