package main

import (
	"database/sql"
	"errors"
	"fmt"
	"sync"
)

// clients is the number of callers under load.
const clients = 8

// conditionsExperiment races auto with the flat query in the caller's transaction, and with several clients at once.
func conditionsExperiment(l *lab) (section, error) {
	t := newTable("Workload", "First in a transaction", "Later in one", fmt.Sprint(clients, " clients"))
	for _, w := range []workload{onePost, pageOfPosts, oneRow, keyChain, oneToOne, taggedPosts, followersComments, paperQuery(10)} {
		dsn, err := l.load(w.data)
		if err != nil {
			return section{}, err
		}
		row := []string{w.name}
		for _, under := range []condition{inTransaction(""), inTransaction("SELECT 1"), underLoad} {
			bare, ours := l.pqPool(dsn, loopback), l.resultdbPool(dsn, loopback)
			flat, auto := l.flat(w, dsn), reader("auto", ours, ours.plain(w.text("RESULTDB"), w.args...))
			flat.run, auto.run = under(bare, w.text(""), w.args, true), under(ours, w.text("RESULTDB"), w.args, false)
			auto.warmUps = settlingCalls
			if err := errors.Join(l.compare(w.name, flat, auto), l.closePools()); err != nil {
				return section{}, err
			}
			row = append(row, ratioOf(auto, flat))
		}
		t.add(row...)
	}
	return section{text: paragraphs(t)}, nil
}

// A condition returns a run that reads a statement's result.
type condition func(p pool, text string, args []any, prepared bool) func() error

// inTransaction returns the condition of a transaction for each run. It starts with another statement, unless that is empty.
func inTransaction(before string) condition {
	return func(p pool, text string, args []any, prepared bool) func() error {
		statement := sync.OnceValues(func() (*sql.Stmt, error) { return p.Prepare(text) })
		return func() (err error) {
			var stmt *sql.Stmt
			if prepared {
				if stmt, err = statement(); err != nil {
					return err
				}
			}
			tx, err := p.Begin()
			if err != nil {
				return err
			}
			if before != "" {
				_, err = tx.Exec(before)
			}
			read := query(func() (*sql.Rows, error) { return tx.Query(text, args...) })
			if prepared {
				read = func() (*sql.Rows, error) { return tx.Stmt(stmt).Query(args...) }
			}
			return errors.Join(err, read.drain(), tx.Commit())
		}
	}
}

// underLoad returns a run in which all clients read a statement's result at once.
func underLoad(p pool, text string, args []any, prepared bool) func() error {
	p.SetMaxIdleConns(clients)
	read := p.plain(text, args...)
	if prepared {
		read = p.prepared(text, args...)
	}
	return func() error {
		var running sync.WaitGroup
		errs := make([]error, clients)
		for i := range errs {
			running.Add(1)
			go func() {
				defer running.Done()
				errs[i] = read.drain()
			}()
		}
		running.Wait()
		return errors.Join(errs...)
	}
}
