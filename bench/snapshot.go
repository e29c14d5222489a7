package main

import (
	"database/sql"
	"errors"
	"sync"

	"github.com/lib/pq"
	"golang.org/x/sync/errgroup"
)

// The statements that give each set on its own.
var (
	paperBySet = []string{
		`SELECT DISTINCT p_name, p_brand FROM part WHERE EXISTS (
			SELECT FROM partsupp JOIN supplier ON s_suppkey = ps_suppkey JOIN nation ON n_nationkey = s_nationkey
			JOIN region ON r_regionkey = n_regionkey WHERE ps_partkey = p_partkey AND ps_supplycost < $1)`,
		`SELECT DISTINCT s_name FROM supplier JOIN nation ON n_nationkey = s_nationkey JOIN region ON r_regionkey = n_regionkey
			WHERE EXISTS (SELECT FROM partsupp JOIN part ON p_partkey = ps_partkey WHERE ps_suppkey = s_suppkey AND ps_supplycost < $1)`,
	}
	postsBySet = []string{
		"SELECT id, title, body FROM posts WHERE id <= $1",
		"SELECT id, post_id, body FROM comments WHERE post_id IN (SELECT id FROM posts WHERE id <= $1)",
		"SELECT id, post_id, user_id, stars FROM votes WHERE post_id IN (SELECT id FROM posts WHERE id <= $1)",
		"SELECT id, name FROM tags WHERE id IN (SELECT tag_id FROM post_tags JOIN posts ON id = post_id WHERE id <= $1)",
	}
)

// snapshotExperiment tries what the driver does not do: it fetches the sets at once, on
// connections that share an exported snapshot. The same statements also run in turn on
// one connection, to tell what comes from the SQL and what from the connections.
func snapshotExperiment(l *lab) (section, error) {
	t := newTable("Workload", "Sets", "auto", "In turn / auto", "At once / auto")
	for _, s := range []struct {
		workload
		bySet []string
	}{
		{paperQuery(100), paperBySet},
		{paperQuery(10), paperBySet},
		{allPosts, postsBySet},
		{firstPosts("20 posts, three collections", 20), postsBySet},
	} {
		dsn, err := l.load(s.data)
		if err != nil {
			return section{}, err
		}
		inTurn, inTurnErr := l.newFetcher(dsn, s.bySet, s.args, false)
		atOnce, atOnceErr := l.newFetcher(dsn, s.bySet, s.args, true)
		if err := errors.Join(inTurnErr, atOnceErr); err != nil {
			return section{}, err
		}
		auto, serial, parallel := l.auto(s.workload, dsn), inTurn.contender("in turn", inTurn.inTurn), atOnce.contender("at once", atOnce.atOnce)
		if err := l.compare(s.name, auto, serial, parallel); err != nil {
			return section{}, err
		}
		t.add(s.name, count(len(s.bySet)), duration(auto.median()), ratioOf(serial, auto), ratioOf(parallel, auto))
	}
	return section{text: paragraphs(t)}, nil
}

// A fetcher has a prepared statement for each set, on connections that stay open.
type fetcher struct {
	meter *meter
	conns []*sql.Conn
	sets  []query
}

// A setReader consumes one set.
type setReader func(set int, q query) error

func (l *lab) newFetcher(dsn string, bySet []string, args []any, connPerSet bool) (*fetcher, error) {
	p := l.pqPool(dsn, loopback)
	f := &fetcher{meter: p.meter}
	for set, text := range bySet {
		if set == 0 || connPerSet {
			conn, err := p.Conn(background)
			if err != nil {
				return nil, err
			}
			f.conns, l.open = append(f.conns, conn), append(l.open, conn)
		}
		stmt, err := f.conns[len(f.conns)-1].PrepareContext(background, text)
		if err != nil {
			return nil, err
		}
		f.sets = append(f.sets, func() (*sql.Rows, error) { return stmt.Query(args...) })
	}
	return f, nil
}

const beginSnapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"

func (f *fetcher) inTurn(read setReader) error {
	_, err := f.conns[0].ExecContext(background, beginSnapshot)
	for set := 0; set < len(f.sets) && err == nil; set++ {
		err = read(set, f.sets[set])
	}
	return errors.Join(err, commit(f.conns[0]))
}

func (f *fetcher) atOnce(read setReader) error {
	var snapshot string
	if err := f.conns[0].QueryRowContext(background, beginSnapshot+"; SELECT pg_export_snapshot()").Scan(&snapshot); err != nil {
		return err
	}
	var group errgroup.Group
	for set := 1; set < len(f.sets); set++ {
		group.Go(func() error {
			_, err := f.conns[set].ExecContext(background, beginSnapshot+"; SET TRANSACTION SNAPSHOT "+pq.QuoteLiteral(snapshot))
			if err == nil {
				err = read(set, f.sets[set])
			}
			return errors.Join(err, commit(f.conns[set]))
		})
	}
	// The snapshot can be imported only while the transaction that exported it is open.
	return errors.Join(read(0, f.sets[0]), group.Wait(), commit(f.conns[0]))
}

func commit(conn *sql.Conn) error {
	_, err := conn.ExecContext(background, "COMMIT")
	return err
}

func (f *fetcher) contender(name string, fetch func(setReader) error) *contender {
	return &contender{
		name:  name,
		meter: f.meter,
		run:   func() error { return fetch(func(_ int, q query) error { return q.drain() }) },
		summarize: func() (all summary, err error) {
			var mu sync.Mutex
			err = fetch(func(set int, q query) error {
				s, err := q.summarizeFrom(set)
				mu.Lock()
				defer mu.Unlock()
				all.add(s)
				return err
			})
			return all, err
		},
	}
}
