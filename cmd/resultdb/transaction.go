package main

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"

	"github.com/lib/pq"
)

// A transaction follows a script's BEGINs and COMMITs. Around each run of
// statements outside them it puts its own, so that a failure leaves no run half done.
type transaction struct {
	open     bool
	implicit bool      // if the script did not begin it
	first    statement // the one with which it began
}

func (s statement) begins() bool { return s.startsWith("begin", "start") }

// ends is false for ROLLBACK TO, and for COMMIT AND CHAIN, which leaves another transaction open.
func (s statement) ends() bool {
	if s.startsWith("prepare") {
		words := s.words()
		return len(words) > 2 && words[1].Is("transaction") && !words[2].Is("as")
	}
	return s.startsWith("commit", "end", "rollback", "abort") && !s.has("to") && (!s.has("chain") || s.has("no"))
}

func (t *transaction) before(ctx context.Context, conn *sql.Conn, next statement) error {
	switch {
	case next.begins() && t.implicit:
		return t.finish(ctx, conn)
	case !t.open && !next.begins() && !next.ends():
		*t = transaction{open: true, implicit: true, first: next}
		_, err := conn.ExecContext(ctx, "BEGIN")
		return next.explain(err)
	}
	return nil
}

func (t *transaction) after(done statement) {
	switch {
	case done.ends():
		*t = transaction{}
	case done.begins() && !t.open, done.startsWith("commit", "end") && t.open:
		*t = transaction{open: true, implicit: t.implicit, first: done}
	}
}

// finish commits an implicit transaction. It keeps a BEGIN without its COMMIT from passing for success.
func (t *transaction) finish(ctx context.Context, conn *sql.Conn) error {
	first, open, implicit := t.first, t.open, t.implicit
	*t = transaction{}
	switch {
	case !open:
		return nil
	case !implicit:
		return fmt.Errorf("%s: this transaction was left open, so it is rolled back: end it with COMMIT or ROLLBACK", first.place())
	}
	if _, err := conn.ExecContext(ctx, "COMMIT"); err != nil {
		return fmt.Errorf("%w\nwhile committing: the statements from %s on", first.explain(err), first.place())
	}
	return nil
}

// explain adds to a statement's error what becomes of the statements before it.
func (t *transaction) explain(failed statement, err error) error {
	if server := pq.As(err, "25001"); server != nil && t.implicit && server.Hint == "" { // active_sql_transaction
		server.Hint = "A script runs in a transaction: run this statement on its own."
	}
	explained := failed.explain(err)
	commitInDoubt := failed.ends() && errors.Is(err, driver.ErrBadConn)
	if !t.open || commitInDoubt || t.first.source == failed.source && t.first.start == failed.start {
		return explained
	}
	return fmt.Errorf("%w\nrolled back: the statements from %s on", explained, t.first.place())
}
