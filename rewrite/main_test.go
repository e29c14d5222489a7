package rewrite_test

import (
	"database/sql"
	"os"
	"testing"

	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/internal/testing/querytest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

const schema = sample.Schema + `
CREATE TABLE authors  (id int PRIMARY KEY, name text NOT NULL);
CREATE TABLE posts    (id int PRIMARY KEY, author_id int NOT NULL, title text, meta json);
CREATE TABLE comments (id int PRIMARY KEY, post_id int NOT NULL, author_id int, body text);
CREATE TABLE votes    (id int PRIMARY KEY, post_id int NOT NULL, score int);
CREATE TABLE tags     (post_id int NOT NULL, label text);

CREATE TABLE inherited (id int PRIMARY KEY);
CREATE TABLE heir      () INHERITS (inherited);
CREATE TABLE nullable  (id int UNIQUE);
CREATE TABLE deferred  (id int PRIMARY KEY DEFERRABLE);
CREATE TABLE partial   (id int NOT NULL);
CREATE UNIQUE INDEX ON partial (id) WHERE id > 0;
CREATE TABLE measures  (whole bigint, approximate float8);
`

// open returns a new schema, after some more set-up.
func open(t testing.TB, driver, setup string) *sql.DB {
	t.Helper()
	db, err := sql.Open(driver, pgtest.DSN(t, schema+setup))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func bind(t testing.TB, db *sql.DB, text string) *query.Query {
	t.Helper()
	q, err := querytest.Bind(db, text)
	if err != nil {
		t.Fatal(err)
	}
	return q
}
