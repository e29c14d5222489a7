package dispatch

import (
	"context"
	"database/sql/driver"
	"errors"
	"fmt"
	"unicode/utf8"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/pgerr"
)

// interrupted reports whether err is about the connection or the time, so that a second try could only wait again.
func interrupted(ctx context.Context, err error) bool {
	server := pgerr.As(err)
	return ctx.Err() != nil || errors.Is(err, driver.ErrBadConn) || server != nil && inClass(server, "57", "55P03")
}

// timedOut reports whether err comes from a deadline or statement_timeout, rather than from the caller's cancelling.
func timedOut(ctx context.Context, err error) bool {
	return err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) || pgerr.Code(err) == "57014" && ctx.Err() == nil
}

func (c *call) checkArguments() error {
	if err := c.conn.base.CheckArguments(c.Args); err != nil || len(c.Args) == c.Statement.Params {
		return err
	}
	if len(c.Args) == 0 {
		// pq would send the flat query as it is, and the server refuse it.
		if _, err := catalog.Read(c.conn.base.Query(c.ctx, "SELECT $1", nil)); pgerr.As(err) != nil {
			return err
		}
	}
	return fmt.Errorf("resultdb: got %d arguments, but the statement has %d parameters", len(c.Args), c.Statement.Params)
}

// locate makes the position in a server's error point into the caller's text.
// One in the flat query does already. One in other SQL moves to the same token, if there is one.
func (c *call) locate(err error) error {
	if err == nil {
		return nil
	}
	if inFlat := new(catalog.FlatError); errors.As(err, inFlat) {
		return inFlat.Err
	}
	server := pgerr.As(err)
	if server == nil || server.Position == 0 {
		return err
	}
	if sent, text := []rune(c.sent), c.Statement.Text; server.Position <= len(sent) {
		culprit := lex.All(string(sent[server.Position-1:]))
		for _, t := range lex.All(text) {
			if len(culprit) > 0 && t.Text == culprit[0].Text {
				return pgerr.WithPosition(err, 1+utf8.RuneCountInString(text[:t.Start]))
			}
		}
	}
	return pgerr.WithPosition(err, 0)
}
