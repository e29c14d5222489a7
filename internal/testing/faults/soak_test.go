package faults

import (
	"context"
	"database/sql"
	"flag"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/pgserver"
)

var soakTime = flag.Duration("soak", 0, "run the soak test for this long after its caches have filled, and check for growth")

const (
	soakReaders, soakWriters, soakConnections = 64, 4, 16
	accounts                                  = 50
	// keptStatements is how many prepared statements the driver may keep on a connection.
	keptStatements = 128
)

// In any one snapshot, an account's balance is the sum of its entries.
var soakSchema = fmt.Sprintf(`DROP TABLE IF EXISTS accounts, entries;
	CREATE TABLE accounts (id integer PRIMARY KEY, balance integer NOT NULL);
	CREATE TABLE entries (id serial PRIMARY KEY, account integer NOT NULL, amount integer NOT NULL);
	INSERT INTO accounts SELECT i, 5 FROM generate_series(0, %d) i;
	INSERT INTO entries (account, amount) SELECT id, 1 FROM accounts, generate_series(1, 5)`, accounts-1)

var soakDDL = []string{
	"ALTER TABLE entries ADD note text DEFAULT 'x'",
	"CREATE INDEX by_account ON entries (account)",
	"ALTER TABLE entries ALTER amount TYPE bigint", // rewrites the table
	"ALTER TABLE entries DROP CONSTRAINT entries_pkey",
	"ANALYZE accounts",
	"ALTER TABLE entries DROP note",
	"DROP INDEX by_account",
	"ALTER TABLE entries ALTER amount TYPE integer",
	"ALTER TABLE entries ADD PRIMARY KEY (id)",
}

type soak struct {
	db, admin          *sql.DB
	reads, writes, ddl atomic.Int64
}

// TestSoak runs for a moment unless -soak asks for more, so that it stays in working order.
func TestSoak(t *testing.T) {
	must(t, pgserver.Exec(context.Background(), cluster.DSN, soakSchema))
	s := &soak{db: open(t, "resultdb", cluster.DSN+" application_name=soak"), admin: open(t, "postgres", cluster.DSN)}
	s.db.SetMaxOpenConns(soakConnections)
	s.db.SetMaxIdleConns(soakConnections)
	s.admin.SetMaxIdleConns(soakWriters + 1)
	if *soakTime == 0 {
		s.round(t, time.Second)
		return
	}
	// Half of the reads bring a new text, so this many fill every connection's caches.
	var full usage
	for s.reads.Load() < 3*soakConnections*keptStatements {
		full = s.round(t, 10*time.Second)
	}
	t.Log("the caches are full")
	const rounds = 6
	for range rounds {
		if u := s.round(t, *soakTime/rounds); u.goroutines > full.goroutines || u.heap > full.heap*5/4 {
			t.Errorf("grew from %+v to %+v", full, u)
		}
	}
}

// usage is what is held while nothing runs.
type usage struct {
	goroutines, mostStatements, transactions int
	heap                                     uint64
}

func (s *soak) round(t *testing.T, length time.Duration) (u usage) {
	group, failed := errgroup.WithContext(context.Background())
	end := time.Now().Add(length)
	repeat := func(workers int, count *atomic.Int64, work func() error) {
		for range workers {
			group.Go(func() error {
				for failed.Err() == nil && time.Now().Before(end) {
					if err := work(); err != nil {
						return err
					}
					count.Add(1)
				}
				return nil
			})
		}
	}
	repeat(soakReaders, &s.reads, s.read)
	repeat(soakWriters, &s.writes, s.write)
	repeat(1, &s.ddl, func() error {
		time.Sleep(250 * time.Millisecond)
		_, err := s.admin.Exec(soakDDL[int(s.ddl.Load())%len(soakDDL)])
		return err
	})
	must(t, group.Wait())

	must(t, s.admin.QueryRow("SELECT count(*) FROM pg_stat_activity WHERE application_name = 'soak' AND state <> 'idle'").Scan(&u.transactions))
	for range soakConnections {
		conn, err := s.db.Conn(context.Background())
		must(t, err)
		defer conn.Close() // only at the end, so that the next is another
		var statements int
		must(t, conn.QueryRowContext(context.Background(), "SELECT count(*) FROM pg_prepared_statements").Scan(&statements))
		u.mostStatements = max(u.mostStatements, statements)
	}
	var memory runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&memory)
	u.goroutines, u.heap = runtime.NumGoroutine(), memory.HeapAlloc
	t.Logf("after %d reads, %d writes and %d DDL statements: %+v", s.reads.Load(), s.writes.Load(), s.ddl.Load(), u)
	if u.transactions > 0 || u.mostStatements > keptStatements {
		t.Errorf("left behind on the server: %+v", u)
	}
	return u
}

func (s *soak) write() error {
	_, err := s.admin.Exec(`WITH account AS (UPDATE accounts SET balance = balance + 1 WHERE id = $1 RETURNING id)
		UPDATE entries SET amount = amount + 1 WHERE id = (SELECT min(e.id) FROM entries e JOIN account a ON a.id = e.account)`, rand.IntN(accounts))
	return err
}

// read checks one account's balance, by any strategy, in or outside a transaction.
func (s *soak) read() error {
	var db queryer = s.db
	if level := []sql.IsolationLevel{0, 0, 0, sql.LevelReadCommitted, sql.LevelRepeatableRead}[rand.IntN(5)]; level != 0 {
		tx, err := s.db.BeginTx(context.Background(), &sql.TxOptions{Isolation: level})
		if err != nil {
			return err
		}
		defer tx.Rollback()
		// PostgreSQL shows a table as empty to a snapshot from before its rewrite.
		if _, err := tx.Exec("LOCK accounts, entries IN ACCESS SHARE MODE"); err != nil {
			return err
		}
		db = tx
	}
	query := "SELECT RESULTDB a.balance, e.* FROM accounts a JOIN entries e ON e.account = a.id WHERE a.id = $1"
	if rand.IntN(2) == 0 { // more texts than any cache holds
		query += fmt.Sprint(" AND e.id < ", 1000+rand.IntN(1e6))
	}
	strategy := strategies[rand.IntN(len(strategies))]
	rows, err := db.QueryContext(resultdb.WithStrategy(context.Background(), strategy), query, rand.IntN(accounts))
	if err != nil {
		return fmt.Errorf("%s: %w", strategy, err)
	}
	defer rows.Close()
	var sums, counts [2]int64
	for set, column := range []int{0, 2} { // balance, then amount
		columns, _ := rows.Columns()
		for rows.Next() {
			var value int64
			dest := slices.Repeat([]any{new(any)}, len(columns))
			dest[column] = &value
			if err := rows.Scan(dest...); err != nil {
				return err
			}
			sums[set] += value
			counts[set]++
		}
		rows.NextResultSet()
	}
	if err := rows.Err(); err != nil {
		return fmt.Errorf("%s: %w", strategy, err)
	}
	if sums[0] != sums[1] || counts != [2]int64{1, 5} {
		return fmt.Errorf("%s: inconsistent result: sums %v from %v rows", strategy, sums, counts)
	}
	return nil
}
