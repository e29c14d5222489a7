package multirows_test

import (
	"context"
	"database/sql"
	"errors"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

type loader func(db database, statement string, args ...any) (any, error)

func query[T any](db database, statement string, args ...any) (any, error) {
	return multirows.Query[T](db.ctx, db, statement, args...)
}

func queryOne[T any](db database, statement string, args ...any) (any, error) {
	return multirows.QueryOne[T](db.ctx, db, statement, args...)
}

var zeroField = regexp.MustCompile(`,\w+:(null|0|)([,}])|({)\w+:(null|0|),`)

// wantLoaded is wantValue less the fields that are zero.
func wantLoaded(t testing.TB, got any, want string) {
	t.Helper()
	shown := show(got)
	for zeroField.MatchString(shown) {
		shown = zeroField.ReplaceAllString(shown, "$2$3")
	}
	wantValue(t, shown, want)
}

type queryCase struct {
	name, statement string
	load            loader
	want            string
}

func (db database) checkQueries(t *testing.T, cases []queryCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			db.eachStrategy(t, func(t *testing.T, db database) {
				got, err := c.load(db, c.statement)
				must(t, err)
				wantLoaded(t, got, c.want)
			})
		})
	}
}

func TestQuery(t *testing.T) {
	type commented struct {
		Title    string
		Comments []*string
	}
	open(t, blog+`; CREATE VIEW remarks AS SELECT post, body FROM comments`).checkQueries(t, []queryCase{
		{"no rows", `SELECT a.name, p.title FROM authors a JOIN posts p ON false`, query[writer], `[]`},
		{"the keywords", `SELECT RESULTDB PRESERVING a.name, p.title FROM authors a JOIN posts p ON p.author = a.id WHERE a.id = 2`,
			query[*writer], `[{Name:bob,Posts:[{Title:third}]}]`},
		{"values", `SELECT c.body FROM posts p JOIN comments c ON c.post = p.id WHERE p.id = 10 ORDER BY c.id`, query[string], `[nice,thanks,nice]`},
		{"lists", `SELECT a.name, p.id FROM authors a JOIN posts p ON p.author = a.id ORDER BY p.id`, query[[]any], `[[ann,10],[ann,11],[bob,12]]`},
		{"equal rows of a view", `SELECT p.title, comments.body FROM posts p JOIN remarks comments ON comments.post = p.id ORDER BY p.id, 2`,
			query[commented], `[{Title:first,Comments:[nice,nice,thanks]},{Title:third,Comments:[null]}]`},
		{"a join on an inequality", `SELECT a.name, p.title FROM authors a JOIN posts p ON p.author > a.id`,
			query[writer], `[{Name:ann,Posts:[{Title:third}]}]`},
		{"LIMIT counts values", `SELECT a.name, p.title FROM authors a JOIN posts p ON p.author = a.id ORDER BY a.id, p.id LIMIT 1`,
			queryOne[writer], `{Name:ann,Posts:[{Title:first},{Title:second}]}`},
		{"a UNION", `SELECT name FROM tags WHERE id = 1 UNION ALL SELECT 'go'`, query[named], `[{Name:go},{Name:go}]`},
		{"no table", `SELECT 1 + 1`, queryOne[int], `2`},
		{"a count", `SELECT count(*) FROM posts`, queryOne[int], `4`},
		{"GROUP BY", `SELECT a.name, count(*) AS posts FROM authors a JOIN posts p ON p.author = a.id GROUP BY a.name ORDER BY 1`,
			query[struct {
				Name  string
				Posts int
			}], `[{Name:ann,Posts:2},{Name:bob,Posts:1}]`},
		{"an array for a field that spells a relation", `SELECT p.title, array_agg(t.name ORDER BY t.name) AS tags
			FROM posts p JOIN tagged x ON x.post = p.id JOIN tags t ON t.id = x.tag WHERE p.id = 10`,
			query[struct {
				Title string
				Tags  []string
			}], `[{Title:first,Tags:[go,sql]}]`},
		{"a LATERAL that is named after its column", `SELECT p.title, tags.tags FROM posts p,
			LATERAL (SELECT array_agg(tag::text ORDER BY tag) AS tags FROM tagged WHERE post = p.id) tags WHERE p.id = 10`,
			query[struct {
				Title string
				Tags  []string
			}], `[{Title:first,Tags:[1,2]}]`},
	})
}

func TestQueryOne(t *testing.T) {
	db := open(t, blog)
	if _, err := queryOne[named](db, `SELECT name FROM tags WHERE id = $1`, 9); err != sql.ErrNoRows { //nolint:errorlint // callers compare it
		t.Errorf("error = %v, want sql.ErrNoRows", err)
	}
	got, err := queryOne[named](db, `SELECT name FROM tags`)
	wantError(t, err, "found 3 values")
	wantValue(t, got, `{Name:}`)
}

func TestQueryRunsEffectsOnce(t *testing.T) {
	db := open(t, blog+`; CREATE SEQUENCE calls; CREATE TABLE log (name text)`)
	db.eachStrategy(t, func(t *testing.T, db database) {
		for range 3 { // a later call may take another path
			_, err := db.Exec(`TRUNCATE log; ALTER SEQUENCE calls RESTART`)
			must(t, err)
			got, err := query[named](db, `INSERT INTO log VALUES ($1), ($1) RETURNING name`, "a")
			must(t, err)
			wantValue(t, got, `[{Name:a},{Name:a}]`)

			got, err = query[writer](db, `WITH new AS (INSERT INTO log SELECT 'b' || nextval('calls') RETURNING name)
				SELECT new.name, p.title FROM new JOIN posts p ON p.author = 1 ORDER BY p.id`)
			must(t, err)
			wantValue(t, got, `[{Name:b1,Posts:[{Title:first},{Title:second}]}]`)

			_, err = query[titled](db, `INSERT INTO log VALUES ('misfit') RETURNING name`)
			wantError(t, err, "has no field")
			_, err = query[titled](db, `INSERT INTO log VALUES ('no columns')`)
			wantError(t, err, "RETURNING")

			got, err = query[string](db, `SELECT name FROM log ORDER BY name`)
			must(t, err)
			wantValue(t, got, `[a,a,b1]`)
		}
	})
}

func TestQueryOnATransactionAndAConnection(t *testing.T) {
	db := open(t, blog)
	tx, err := db.Begin()
	must(t, err)
	defer tx.Rollback()
	conn, err := db.Conn(db.ctx)
	must(t, err)
	defer conn.Close()
	_, err = tx.Exec(`UPDATE posts SET title = 'changed'`)
	must(t, err)

	const statement = `SELECT a.name, p.title FROM authors a JOIN posts p ON p.author = a.id WHERE a.id = $1`
	for title, on := range map[string]multirows.Querier{"changed": tx, "third": conn} {
		_, err := multirows.Query[titled](db.ctx, on, statement, 2)
		wantError(t, err, "has no field")
		got, err := multirows.QueryOne[writer](db.ctx, on, statement, 2)
		must(t, err)
		wantValue(t, got, `{Name:bob,Posts:[{Title:`+title+`}]}`)
	}
}

func TestOneStatementForSeveralTypesAtOnce(t *testing.T) {
	db := open(t, blog)
	const statement = `SELECT a.name, p.title FROM authors a JOIN posts p ON p.author = a.id WHERE a.id = 1 ORDER BY p.id`
	var group sync.WaitGroup
	for range 4 {
		for want, load := range map[string]loader{
			`[{Name:ann,Posts:[{Title:first},{Title:second}]}]`: query[writer],
			`[{Name:ann,Title:first},{Name:ann,Title:second}]`:  query[struct{ Name, Title string }],
		} {
			group.Add(1)
			go func() {
				defer group.Done()
				for range 5 {
					if got, err := load(db, statement); err != nil || show(got) != want {
						t.Errorf("got %s, %v, want %s", show(got), err, want)
					}
				}
			}()
		}
	}
	group.Wait()
}

func TestQueryOnAnotherDriver(t *testing.T) {
	dsn := pgtest.DSN(t, `CREATE TABLE log (name text)`)
	db, err := sql.Open("postgres", dsn)
	must(t, err)
	defer db.Close()
	_, err = multirows.Query[named](context.Background(), db, `INSERT INTO log VALUES ($1) RETURNING name`, "a")
	wantError(t, err, "not opened with the resultdb driver")
	var n int
	if must(t, db.QueryRow(`SELECT count(*) FROM log`).Scan(&n)); n != 0 {
		t.Error("the statement ran")
	}
}

func TestQueryPassesErrorsOn(t *testing.T) {
	db := open(t, blog)
	_, err := query[writer](db, `SELECT a.name, 1 / (p.id - 11) AS title FROM authors a JOIN posts p ON p.author = a.id`)
	if pgerr.Code(err) != "22012" {
		t.Errorf("error = %v, want the server's division by zero", err)
	}
	_, err = query[named](db, `SELECT nome FROM tags`)
	if cause := pgerr.As(err); cause == nil || cause.Code != "42703" || cause.Position != 8 {
		t.Errorf("error = %v, want an unknown column at 8", err)
	}
	if _, err = query[named](db, `SELECT name FROM tags WHERE id = $1`); err == nil || strings.Contains(err.Error(), "not opened") {
		t.Errorf("without its argument, error = %v", err)
	}
	ctx, cancel := context.WithCancel(db.ctx)
	cancel()
	if _, err = multirows.Query[named](ctx, db, `SELECT name FROM tags`); !errors.Is(err, context.Canceled) {
		t.Errorf("after a cancel, error = %v", err)
	}
	_, err = multirows.Query[named](db.ctx, (*sql.Tx)(nil), `SELECT name FROM tags`)
	wantError(t, err, "db is nil")
}
