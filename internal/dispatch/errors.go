package dispatch

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"unicode/utf8"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
)

// At the end of a flat query's rows the connection is free, but not at the end of a set.
var errBusy = errors.New("resultdb: the connection is still reading the sets of a result: read the remaining ones or close its rows first")

// mayBeOutdated reports whether err could come from SQL that was written for other tables or types.
func mayBeOutdated(err error) bool {
	server := pq.As(err)
	if server == nil {
		return false
	}
	switch server.Code.Class() {
	case "42", "0A", "3F": // a name, type or right; a changed result type; a schema
		return true
	}
	return vanished(err) || server.Position != ""
}

// badValue reports whether err is about a value that does not fit its type or domain.
func badValue(err error) bool {
	server := pq.As(err)
	return server != nil && (server.Code.Class() == "22" || server.Code.Class() == "23")
}

// timedOut reports whether err comes from a deadline or statement_timeout, rather than from the caller's cancelling.
func timedOut(ctx context.Context, err error) bool {
	return err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) || pq.As(err, "57014") != nil && ctx.Err() == nil
}

// vanished reports whether err says that a prepared statement is gone.
func vanished(err error) bool { return pq.As(err, "26000") != nil }

func (c *call) argumentError() error {
	if len(c.args) == 0 {
		// pq would send the flat query as it is, and the server refuse it.
		if _, err := catalog.Run(c.ctx, c.conn.base, "SELECT $1"); pq.As(err) != nil {
			return err
		}
	}
	return fmt.Errorf("resultdb: got %d arguments, but the statement has %d parameters", len(c.args), c.statement.Params)
}

// locate makes the position in a server's error point into the caller's text.
// One in the flat query does already. One in other SQL moves to the same token, if there is one.
func (c *call) locate(err error) error {
	var inFlat catalog.FlatError
	if errors.As(err, &inFlat) {
		if err = inFlat.Err; inFlat.Position == nil {
			return err
		}
	}
	server := pq.As(err)
	if server == nil || server.Position == "" {
		return err
	}
	// pq's error also holds the SQL that it points into, so this cannot be a plain copy.
	located := &pq.Error{
		Severity: server.Severity, Code: server.Code, Message: server.Message, Detail: server.Detail, Hint: server.Hint,
		InternalPosition: server.InternalPosition, InternalQuery: server.InternalQuery, Where: server.Where,
		Schema: server.Schema, Table: server.Table, Column: server.Column, DataTypeName: server.DataTypeName,
		Constraint: server.Constraint, File: server.File, Line: server.Line, Routine: server.Routine,
	}
	position, _ := strconv.Atoi(server.Position)
	if inFlat.Position != nil {
		located.Position = strconv.Itoa(inFlat.Position(position))
		return located
	}
	sent := []rune(c.sent)
	if position < 1 || position > len(sent) {
		return located
	}
	culprit := lex.All(string(sent[position-1:]))
	for _, t := range lex.All(c.statement.Text) {
		if len(culprit) > 0 && t.Text == culprit[0].Text {
			located.Position = strconv.Itoa(1 + utf8.RuneCountInString(c.statement.Text[:t.Start]))
			break
		}
	}
	return located
}
