package main

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/cmd/resultdb/internal/display"
)

// A session runs a script on the user's database.
type session struct {
	conn        *sql.Conn
	printer     *display.Printer
	counts      func(line string) error
	transaction transaction
}

// connect runs a script, or compares it, on a new connection.
func connect(ctx context.Context, o *options, script []statement, stdout, stderr io.Writer) error {
	db, err := sql.Open("resultdb", o.dsn)
	if err != nil {
		return err
	}
	defer db.Close()
	// On a connection of its own, database/sql never sends a statement a second time.
	conn, err := db.Conn(ctx)
	if errors.Is(err, pq.ErrSSLNotSupported) {
		return errors.New("cannot connect: the server has no TLS: add sslmode=disable to the DSN, or set PGSSLMODE=disable")
	} else if err != nil {
		return fmt.Errorf("cannot connect: %w", err)
	}
	defer conn.Close()
	if err := showNotices(conn, stderr); err != nil {
		return err
	}

	if o.strategy != "" {
		ctx = resultdb.WithStrategy(ctx, o.strategy)
	}
	if o.compare {
		return compareAll(ctx, conn, script, stdout, o.json)
	}
	s := session{conn: conn, printer: display.NewPrinter(stdout, o.format())}
	if s.counts = s.printer.Count; o.json {
		s.counts = display.NewPrinter(stderr, display.Aligned).Count
	}
	return s.run(ctx, script)
}

// run stops at the first error. Closing the connection then rolls back what is not committed.
func (s *session) run(ctx context.Context, script []statement) error {
	for _, next := range script {
		if len(script) > 1 { // on its own, a statement may be one that no transaction can hold
			if err := s.transaction.before(ctx, s.conn, next); err != nil {
				return err
			}
		}
		if err := s.execute(ctx, next); err != nil {
			return s.transaction.explain(next, err)
		}
		s.transaction.after(next)
	}
	if err := s.transaction.finish(ctx, s.conn); err != nil {
		return err
	}
	return s.printer.Finish()
}

func (s *session) execute(ctx context.Context, next statement) error {
	if next.onlyCounts() {
		line, err := s.count(ctx, next)
		if err != nil {
			return err
		}
		return s.counts(line)
	}
	rows, err := s.conn.QueryContext(ctx, next.sql, next.params...)
	if err != nil {
		return err
	}
	_, err = s.printer.Print(rows)
	return err
}

// count runs a statement and returns a line such as UPDATE 3. It goes
// to pq itself, since database/sql shows neither the verb nor MERGE's count.
func (s *session) count(ctx context.Context, next statement) (line string, err error) {
	var args []driver.NamedValue
	for i, value := range next.params {
		args = append(args, driver.NamedValue{Ordinal: i + 1, Value: value})
	}
	err = s.conn.Raw(func(c any) error {
		rows, err := unwrap(c).(driver.QueryerContext).QueryContext(ctx, next.sql, args)
		if err != nil {
			return err
		}
		if err := rows.Close(); err != nil {
			return err
		}
		done := rows.(interface {
			Tag() string
			Result() driver.Result
		})
		if line = done.Tag(); !strings.Contains(line, " ") { // pq has taken the count off
			n, _ := done.Result().RowsAffected()
			line = fmt.Sprint(line, " ", n)
		}
		return nil
	})
	return line, err
}

// unwrap returns pq's connection beneath the driver's.
func unwrap(c any) driver.Conn { return c.(interface{ Unwrap() driver.Conn }).Unwrap() }

func showNotices(conn *sql.Conn, w io.Writer) error {
	return conn.Raw(func(c any) error {
		pq.SetNoticeHandler(unwrap(c), func(notice *pq.Error) {
			fmt.Fprintln(w, display.Escape(notice.Severity+": "+notice.Message))
		})
		return nil
	})
}
