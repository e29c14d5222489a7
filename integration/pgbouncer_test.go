package integration

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"

	"github.com/lib/pq"
	"golang.org/x/sync/errgroup"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/pgserver"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/sample"
)

// There are more clients than server connections, so these keep changing hands.
const (
	clients           = 12
	serverConnections = 3
)

func TestPgBouncer(t *testing.T) {
	server := newCluster(t, sample.Schema+versionedTables)
	pooler := startPgBouncer(t, server, "transaction")

	t.Run("binary_parameters", func(t *testing.T) {
		db := open(t, pooler+" binary_parameters=yes resultdb.strategy=auto")
		t.Run("load", func(t *testing.T) { testLoad(t, db, func(statement) bool { return true }) })
		t.Run("results", func(t *testing.T) { testResults(t, db.QueryContext) })
		t.Run("snapshot", func(t *testing.T) { testSnapshot(t, db, db.QueryContext) })
		t.Run("failures", func(t *testing.T) { testFailures(t, db) })
		wantNothingLeft(t, db)
	})

	// Without binary_parameters, pq parses and binds in two round trips. Only a
	// transaction keeps those on one server connection.
	t.Run("prepare off", func(t *testing.T) {
		db := open(t, pooler+" resultdb.prepare=off")
		t.Run("load", func(t *testing.T) { testLoad(t, db, func(s statement) bool { return len(s.args) == 0 }) })
		t.Run("snapshot", func(t *testing.T) { testSnapshot(t, db, db.QueryContext) })
		wantNothingLeft(t, db)
	})

	// The prepared statement lives in the driver, so unlike pq's it outlasts a transaction.
	t.Run("Prepare", func(t *testing.T) {
		db := open(t, pooler+" binary_parameters=yes")
		stmt, err := db.PrepareContext(t.Context(), easyLectures.sql)
		must(t, err)
		defer stmt.Close()
		eachStrategy(t, func(ctx context.Context, t *testing.T) {
			for range 2 * serverConnections {
				must(t, easyLectures.check(ctx, func(ctx context.Context, _ string, args ...any) (*sql.Rows, error) {
					return stmt.QueryContext(ctx, args...)
				}))
			}
		})
		wantNothingLeft(t, db)
	})
}

func TestPgBouncersOtherModes(t *testing.T) {
	server := newCluster(t, sample.Schema)
	t.Run("session", func(t *testing.T) { testResults(t, open(t, startPgBouncer(t, server, "session")).QueryContext) })
	t.Run("statement", func(t *testing.T) {
		db := open(t, startPgBouncer(t, server, "statement")+" binary_parameters=yes")
		if err := easyLectures.check(t.Context(), db.QueryContext); err == nil {
			t.Error("no error, though the manual says that this mode does not work")
		}
		wantEqual(t, "ordinary SQL", queryValue[int](t, db, "SELECT 1"), 1)
	})
}

// testLoad has every client run every statement under every strategy: in a
// transaction and, where alone allows, outside one.
func testLoad(t *testing.T, db *sql.DB, alone func(statement) bool) {
	db.SetMaxIdleConns(clients)
	group, ctx := errgroup.WithContext(t.Context())
	for client := range clients {
		level := []sql.IsolationLevel{sql.LevelReadCommitted, sql.LevelRepeatableRead}[client%2]
		group.Go(func() error {
			for _, strategy := range plan.Strategies() {
				ctx := resultdb.WithStrategy(ctx, strategy)
				for _, s := range statements {
					var err error
					if alone(s) {
						err = s.check(ctx, db.QueryContext)
					}
					if err = errors.Join(err, checkInTransaction(ctx, db, level, s)); err != nil {
						return fmt.Errorf("%s: %w", strategy, err)
					}
				}
			}
			return nil
		})
	}
	must(t, group.Wait())
}

// testFailures ends statements in the ways that could leave a server connection unfit for the next client.
func testFailures(t *testing.T, db *sql.DB) {
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		const join = " FROM professors p JOIN give g ON g.pid = p.id WHERE p.age > $1"
		for query, want := range map[string]string{
			"SELECT RESULTDB p.name, g.missing" + join: "undefined_column",
			"SELECT RESULTDB p.name, 1 / g.lid" + join: "division_by_zero",
		} {
			_, err := db.ExecContext(ctx, query, 0)
			if server := pq.As(err); server == nil || server.Code.Name() != want {
				t.Errorf("%s: error = %v, want %s", query, err, want)
			}
		}
		if _, err := db.ExecContext(ctx, "SELECT RESULTDB p.id"+join+" GROUP BY ROLLUP (p.id)", 0); !errors.Is(err, resultdb.ErrUnsupported) {
			t.Errorf("error = %v, want ErrUnsupported", err)
		}
		unread, err := db.QueryContext(ctx, easyLectures.sql, easyLectures.args...)
		must(t, err)
		must(t, unread.Close())
		must(t, easyLectures.check(ctx, db.QueryContext))
	})
}

// wantNothingLeft takes all server connections at once, which it cannot while
// a client holds a transaction open, and looks at each.
func wantNothingLeft(t *testing.T, db *sql.DB) {
	t.Helper()
	var backends []int
	for range serverConnections {
		tx, err := db.BeginTx(t.Context(), nil)
		must(t, err)
		defer tx.Rollback()
		var backend, prepared int
		must(t, tx.QueryRow("SELECT pg_backend_pid(), count(*) FROM pg_prepared_statements").Scan(&backend, &prepared))
		if prepared != 0 || slices.Contains(backends, backend) {
			t.Errorf("backend %d, after %v, has %d prepared statements; want a new one with none", backend, backends, prepared)
		}
		backends = append(backends, backend)
	}
}

const pgBouncerConfig = `
[databases]
postgres = host=127.0.0.1 port=%d user=%s password=%s

[pgbouncer]
listen_addr = 127.0.0.1
listen_port = %d
unix_socket_dir =
auth_type = scram-sha-256
auth_file = %s
pool_mode = %s
default_pool_size = %d
server_round_robin = 1
log_connections = 0
log_disconnections = 0
`

// startPgBouncer puts a pooler before server, and returns its DSN.
func startPgBouncer(t *testing.T, server *pgserver.Cluster, mode string) string {
	program, err := exec.LookPath("pgbouncer")
	if err != nil {
		program, err = exec.LookPath("/usr/sbin/pgbouncer") // off a Debian user's PATH
	}
	if err != nil {
		t.Fatal(`pgbouncer is not installed: run "apt install pgbouncer" or "brew install pgbouncer"`)
	}
	login, err := pq.NewConfig(server.DSN)
	must(t, err)
	dir, port := t.TempDir(), freePort(t)
	config, users := filepath.Join(dir, "pgbouncer.ini"), filepath.Join(dir, "users")
	writeFile(t, users, fmt.Appendf(nil, "%q %q\n", login.User, login.Password))
	writeFile(t, config, fmt.Appendf(nil, pgBouncerConfig, server.Port, login.User, login.Password, port, users, mode, serverConnections))

	args := []string{config}
	if os.Geteuid() == 0 {
		args = []string{"--user", "nobody", config} // it reads its files first
	}
	var log bytes.Buffer
	cmd := exec.Command(program, args...)
	cmd.Stdout, cmd.Stderr = &log, &log
	must(t, cmd.Start())
	t.Cleanup(func() {
		_, _ = cmd.Process.Kill(), cmd.Wait() // they only say that it was killed
		if t.Failed() {
			t.Logf("pgbouncer's log:\n%s", &log)
		}
	})

	dsn := fmt.Sprintf("%s port=%d", server.DSN, port)
	await(t, func(ctx context.Context) error { return pgserver.Exec(ctx, dsn, "SELECT") })
	return dsn
}

func freePort(t *testing.T) int {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, listener.Close())
	return listener.Addr().(*net.TCPAddr).Port
}
