package multirows_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/drivers"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// A database is a schema of a test's own, under one strategy.
type database struct {
	*sql.DB
	ctx context.Context
}

func open(t testing.TB, schema string) database {
	t.Helper()
	db := drivers.Open(t, "resultdb", pgtest.DSN(t, schema))
	t.Cleanup(func() { must(t, db.Close()) })
	return database{db, context.Background()}
}

// eachStrategy runs test under every strategy, and checks that it leaves no rows open.
func (db database) eachStrategy(t *testing.T, test func(*testing.T, database)) {
	for _, strategy := range plan.Strategies() {
		t.Run(strategy, func(t *testing.T) {
			before := db.Stats().InUse
			test(t, database{db.DB, resultdb.WithStrategy(db.ctx, strategy)})
			if db.Stats().InUse > before {
				t.Error("the rows were left open")
			}
		})
	}
}

func (db database) query(t testing.TB, query string) *sql.Rows {
	t.Helper()
	rows, err := db.QueryContext(db.ctx, query)
	must(t, err)
	t.Cleanup(func() { _ = rows.Close() })
	return rows
}

// preserving runs a query that is given from its select list on.
func (db database) preserving(t testing.TB, query string) *sql.Rows {
	t.Helper()
	return db.query(t, "SELECT RESULTDB PRESERVING "+query)
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// show returns JSON without its quotes, which follows pointers and tells nil from empty.
func show(value any) string {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err.Error()
	}
	return strings.ReplaceAll(string(encoded), `"`, "")
}

// wantValue ignores the line breaks and indentation in want.
func wantValue(t testing.TB, got any, want string) {
	t.Helper()
	if want = strings.NewReplacer("\n", "", "\t", "").Replace(want); show(got) != want {
		t.Errorf("\n got %s\nwant %s", show(got), want)
	}
}

func wantError(t testing.TB, err error, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if err == nil || !strings.Contains(err.Error(), part) {
			t.Errorf("error = %v, want one with %q", err, part)
		}
	}
}

// blog has a post with two collections, one with nothing, and equal names under different keys.
const blog = `
CREATE TABLE authors (id int PRIMARY KEY, name text NOT NULL, boss int);
CREATE TABLE posts (id bigint PRIMARY KEY, author int, title text NOT NULL);
CREATE TABLE comments (id int PRIMARY KEY, post int, author int, body text);
CREATE TABLE tags (id int PRIMARY KEY, name text NOT NULL);
CREATE TABLE tagged (post int, tag int, PRIMARY KEY (post, tag));
INSERT INTO authors VALUES (1, 'ann', NULL), (2, 'bob', 1), (3, 'cy', 2), (4, 'di', 1);
INSERT INTO posts VALUES (10, 1, 'first'), (11, 1, 'second'), (12, 2, 'third'), (13, NULL, 'orphan');
INSERT INTO comments VALUES (100, 10, 2, 'nice'), (101, 10, 1, 'thanks'), (102, 10, 3, 'nice'), (103, 12, 2, NULL), (104, NULL, 4, 'lost');
INSERT INTO tags VALUES (1, 'go'), (2, 'sql'), (3, 'unused');
INSERT INTO tagged VALUES (10, 1), (10, 2), (11, 2);
ANALYZE authors, posts, comments, tags, tagged`
