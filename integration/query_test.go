package integration

import (
	"context"
	"database/sql"
	"strings"
	"testing"

	"github.com/XSAM/otelsql"
	"github.com/jmoiron/sqlx"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

const library = `
CREATE TABLE authors (id int PRIMARY KEY, name text);
CREATE TABLE books (id serial PRIMARY KEY, author_id int, title text);
INSERT INTO authors VALUES (1, 'Austen'), (2, 'Socrates');
INSERT INTO books (author_id, title) VALUES (1, 'Emma'), (1, 'Sanditon')`

// testQuery requires nested structs through a wrapper, and that a statement with effects runs once.
func testQuery(t *testing.T, db multirows.Querier) {
	const page = `SELECT a.*, b.* FROM authors a LEFT JOIN books b ON b.author_id = a.id ORDER BY a.id, b.id LIMIT $1`
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		authors, err := multirows.Query[Author](ctx, db, page, 2)
		must(t, err)
		wantEqual(t, "authors", authors, []Author{{1, "Austen", []Book{{1, 1, "Emma"}, {2, 1, "Sanditon"}}}, {2, "Socrates", []Book{}}})

		// A wrapper that keeps statements must not mix this one up with the last, nor with the flat query.
		flat, err := multirows.Query[[]any](ctx, db, page, 2)
		must(t, err)
		wantEqual(t, "the last flat row's title", flat[1][4], "Sanditon")
		rows, err := db.QueryContext(ctx, page, 3)
		must(t, err)
		flat, err = multirows.Scan[[]any](rows)
		must(t, err)
		wantEqual(t, "flat rows", len(flat), 3)

		title, err := multirows.QueryOne[string](ctx, db, `INSERT INTO books (title) VALUES ($1) RETURNING title`, "Dialogues")
		must(t, err)
		titles, err := multirows.Query[string](ctx, db, `DELETE FROM books WHERE author_id IS NULL RETURNING title`)
		must(t, err)
		wantEqual(t, "inserted titles", titles, []string{title})
	})
}

func TestQueryThroughSqlx(t *testing.T) {
	db := sqlx.NewDb(open(t, pgtest.DSN(t, library)), "postgres")
	t.Run("DB", func(t *testing.T) { testQuery(t, db) })
	t.Run("Conn", func(t *testing.T) {
		conn, err := db.Connx(t.Context())
		must(t, err)
		defer conn.Close()
		testQuery(t, conn)
	})
	t.Run("Tx", func(t *testing.T) {
		tx := db.MustBegin()
		defer tx.Rollback()
		testQuery(t, tx)
	})
}

func TestQueryThroughGORM(t *testing.T) {
	for name, prepare := range map[string]bool{"default": false, "PrepareStmt": true} {
		t.Run(name, func(t *testing.T) {
			db := openGORM(t, library, prepare)
			within := func(db *gorm.DB) error {
				testQuery(t, db.Statement.ConnPool)
				return nil
			}
			must(t, within(db))
			must(t, db.Transaction(within))
			must(t, db.Connection(within))
		})
	}
}

func TestQueryThroughOtelsql(t *testing.T) {
	for name, comment := range map[string]bool{"default": false, "commenter": true} {
		t.Run(name, func(t *testing.T) {
			db, err := otelsql.Open("resultdb", pgtest.DSN(t, library), otelsql.WithTracerProvider(sdktrace.NewTracerProvider()),
				otelsql.WithSQLCommenter(comment), otelsql.WithTextMapPropagator(propagation.TraceContext{}))
			must(t, err)
			defer db.Close()
			testQuery(t, db)

			conn, err := db.Conn(t.Context())
			must(t, err)
			defer conn.Close()
			testQuery(t, conn)

			tx, err := conn.BeginTx(t.Context(), nil)
			must(t, err)
			defer tx.Rollback()
			testQuery(t, tx)
		})
	}
}

func TestQueryOnOtherDriversRunsNothing(t *testing.T) {
	dsn := pgtest.DSN(t, library)
	forPgx := strings.ReplaceAll(dsn, "fallback_application_name", "application_name")
	for name, dialect := range map[string]postgres.Config{
		"pq":                      {DriverName: "postgres", DSN: dsn},
		"pgx":                     {DSN: forPgx},
		"pgx's simple statements": {DSN: forPgx, PreferSimpleProtocol: true},
	} {
		for _, prepare := range []bool{false, true} {
			db, err := gorm.Open(postgres.New(dialect), &gorm.Config{PrepareStmt: prepare})
			must(t, err)
			_, err = multirows.Query[int](t.Context(), db.Statement.ConnPool, `DELETE FROM books WHERE id > $1 RETURNING id`, 0)
			if err == nil || !strings.Contains(err.Error(), "not opened with the resultdb driver") {
				t.Errorf("%s: error = %v", name, err)
			}
			var pool *sql.DB
			pool, err = db.DB()
			must(t, err)
			wantEqual(t, "books", queryValue[int](t, pool, `SELECT count(*) FROM books`), 2)
			must(t, pool.Close())
		}
	}
}
