package integration

import (
	"context"
	"database/sql"
	"fmt"
	"testing"

	"github.com/resultdb-go/resultdb/internal/sample"
)

func TestStandby(t *testing.T) {
	// By default, replaying the clean-up after a writer can cancel a reader.
	primary := newCluster(t, sample.Schema+versionedTables, "hot_standby_feedback = on", "max_standby_streaming_delay = -1")
	standby, err := primary.NewStandby(t.Context())
	must(t, err)
	t.Cleanup(func() { must(t, standby.Close()) })
	writer, reader := open(t, primary.DSN), open(t, standby.DSN)

	t.Run("results", func(t *testing.T) { testResults(t, reader.QueryContext) })
	testTransactions(t, reader, sql.LevelReadCommitted, sql.LevelRepeatableRead)
	t.Run("snapshot", func(t *testing.T) { testSnapshot(t, writer, reader.QueryContext) })

	t.Run("replayed DDL", func(t *testing.T) {
		eachStrategy(t, func(ctx context.Context, t *testing.T) {
			s := statement{sql: "SELECT RESULTDB p.name, r.* FROM professors p JOIN rooms r ON r.pid = p.id"}
			for _, step := range []struct{ ddl, want string }{
				{"DROP TABLE IF EXISTS rooms; CREATE TABLE rooms (pid int PRIMARY KEY); INSERT INTO rooms VALUES (2)", "rooms [[2]]"},
				{"ALTER TABLE rooms ADD name text DEFAULT 'attic'", "rooms [[2 attic]]"},
				{"ALTER TABLE rooms DROP CONSTRAINT rooms_pkey; INSERT INTO rooms VALUES (2)", "rooms [[2 attic]]"},
			} {
				replay(t, writer, reader, step.ddl)
				s.name, s.want = step.ddl, []string{"professors [[Prof. C]]", step.want}
				for range 3 {
					must(t, s.check(ctx, reader.QueryContext))
				}
			}
		})
	})

	bothHosts := func(t *testing.T, attrs string) *sql.DB {
		return open(t, fmt.Sprintf("%s host=127.0.0.1,127.0.0.1 port=%d,%d target_session_attrs=%s", primary.DSN, primary.Port, standby.Port, attrs))
	}
	const serverPort = "SELECT RESULTDB s.port FROM inet_server_port() s(port)"
	for attrs, want := range map[string]int{"standby": standby.Port, "primary": primary.Port, "read-write": primary.Port} {
		t.Run("target "+attrs, func(t *testing.T) {
			db := bothHosts(t, attrs)
			wantEqual(t, "port", queryValue[int](t, db, serverPort), want)
			testResults(t, db.QueryContext)
		})
	}

	// The pool keeps its plans, which were made on the other server.
	t.Run("target prefer-standby, until it stops", func(t *testing.T) {
		db := bothHosts(t, "prefer-standby")
		wantEqual(t, "port", queryValue[int](t, db, serverPort), standby.Port)
		testResults(t, db.QueryContext)
		must(t, standby.Stop(t.Context()))
		await(t, db.PingContext)
		wantEqual(t, "port", queryValue[int](t, db, serverPort), primary.Port)
		testResults(t, db.QueryContext)
	})
}

// replay runs a script on the primary, and waits until the standby has it.
func replay(t *testing.T, primary, standby *sql.DB, script string) {
	t.Helper()
	_, err := primary.ExecContext(t.Context(), script)
	must(t, err)
	position := queryValue[string](t, primary, "SELECT pg_current_wal_flush_lsn()")
	await(t, func(ctx context.Context) error {
		return standby.QueryRowContext(ctx, "SELECT WHERE pg_last_wal_replay_lsn() >= $1", position).Scan()
	})
}
