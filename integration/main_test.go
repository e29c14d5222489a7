package integration

import (
	"context"
	"database/sql"
	"os"
	"path/filepath"
	"reflect"
	"testing"
	"time"

	_ "github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/pgserver"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantEqual[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

// newCluster starts a server for the test alone, and runs setupSQL on it.
func newCluster(t *testing.T, setupSQL string, settings ...string) *pgserver.Cluster {
	t.Helper()
	c, err := pgserver.NewCluster(t.Context(), append(settings, "fsync = off")...)
	must(t, err)
	t.Cleanup(func() { must(t, c.Close()) })
	must(t, pgserver.Exec(t.Context(), c.DSN, setupSQL))
	return c
}

func open(t *testing.T, dsn string) *sql.DB {
	t.Helper()
	db, err := sql.Open("resultdb", dsn)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func queryValue[T any](t *testing.T, db *sql.DB, query string, args ...any) (value T) {
	t.Helper()
	must(t, db.QueryRowContext(t.Context(), query, args...).Scan(&value))
	return value
}

// await polls until ready returns nil.
func await(t *testing.T, ready func(context.Context) error) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	defer cancel()
	for err := ready(ctx); err != nil; err = ready(ctx) {
		if ctx.Err() != nil {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(20 * time.Millisecond)
	}
}

func writeFile(t *testing.T, path string, content []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o700))
	must(t, os.WriteFile(path, content, 0o600))
}
