package faults

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/lex"
)

// A recorder is a connector that notes the queries which reach pq.
type recorder struct {
	driver.Connector
	queries []string
}

type pqConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.ExecerContext
	driver.QueryerContext
}

type recordedConn struct {
	pqConn
	*recorder
}

func (r *recorder) Connect(ctx context.Context) (driver.Conn, error) {
	conn, err := r.Connector.Connect(ctx)
	if err != nil {
		return nil, err
	}
	return recordedConn{conn.(pqConn), r}, nil
}

func (c recordedConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	c.queries = append(c.queries, query)
	return c.pqConn.QueryContext(ctx, query, args)
}

func openRecorded(t testing.TB, dsn string) (*sql.DB, *recorder) {
	base, err := pq.NewConnector(dsn)
	must(t, err)
	r := &recorder{Connector: base}
	db := sql.OpenDB(resultdb.NewConnector(r, resultdb.NoPrepare()))
	t.Cleanup(func() { must(t, db.Close()) })
	return db, r
}

// checkOneStatement checks the last query, which after a success is the plan's.
func (r *recorder) checkOneStatement(t *testing.T) {
	t.Helper()
	last := r.queries[len(r.queries)-1]
	if r.queries = nil; slices.ContainsFunc(lex.All(last), func(t lex.Token) bool { return t.Is(";") }) {
		t.Errorf("sent more than one statement:\n%s", last)
	}
}

// FuzzStatement holds the driver against the server's verdict on the flat query,
// and the strategies against each other.
func FuzzStatement(f *testing.F) {
	for _, seed := range []string{
		"SELECT RESULTDB p.*, l.name FROM professors p, give g, lectures l WHERE p.id = g.pid AND l.id = g.lid AND l.difficulty <> ';--'",
		"SELECT RESULTDB PRESERVING p.name FROM professors p LEFT JOIN (give g JOIN lectures l ON l.id = g.lid) ON g.pid = p.id;",
		"SELECT RESULTDB * FROM a JOIN b USING (id) NATURAL LEFT JOIN (SELECT 1 id) c -- end",
		"SELECT RESULTDB a.id+1 x, /* ; */ b.name FROM a FULL JOIN b ON a.id < b.id WHERE a.id BETWEEN 1 AND 2 OR b.id IS NULL ORDER BY x DESC, 2",
		`WITH w(n) AS (VALUES (1), (2)) SELECT RESULTDB "w".n, s FROM w, LATERAL generate_series(1, n) s WHERE s IN (SELECT id FROM c)`,
		"SELECT RESULTDB DISTINCT ON (a.id) a.name, b.id FROM a CROSS JOIN b ORDER BY a.id, b.id LIMIT 2",
		"SELECT RESULTDB a.name, (SELECT max(id) FROM c WHERE c.id < a.id) FROM a, b GROUP BY a.id HAVING count(*) > 1",
		"SELECT RESULTDB a.id, c.id FROM a, b, c WHERE (a.id = b.id AND b.id <= c.id) AND CASE WHEN c.id > 1 AND true THEN a.id <> c.id END",
		"SELECT RESULTDB a.id + b.id FROM a, b",
		"SELECT RESULTDB a FROM a FULL JOIN b ON a ISNULL",
		"SELECT resultdb, $$;$$ FROM (SELECT 1) t(resultdb)",
	} {
		f.Add(seed)
	}
	// Whatever the fuzzer comes up with, this role can only read.
	dsn := cluster.DSN + " user=reader password=reader statement_timeout=5s"
	db, sent := openRecorded(f, dsn)
	flatDB := open(f, "postgres", dsn)
	f.Fuzz(func(t *testing.T, text string) {
		class, ctx := lex.Classify(text), context.Background()
		if class.MayTransact || class.Explain != "" {
			return // one would outlast this input, the other has no flat result
		}
		if !class.ResultDB {
			sent.queries = nil
			if _, _ = read(ctx, db, text); !slices.Equal(sent.queries, []string{text}) {
				t.Errorf("ordinary SQL reached pq as %q", sent.queries)
			}
			return
		}
		var first string
		for i, strategy := range strategies {
			got, err := read(resultdb.WithStrategy(ctx, strategy), db, text)
			if errors.Is(err, resultdb.ErrUnsupported) || dependsOnPlan(err) {
				return
			}
			if i == 0 || err != nil {
				_, flatErr := read(ctx, flatDB, class.Flat(text))
				if (err == nil) != (flatErr == nil) && !dependsOnPlan(flatErr) && !strings.Contains(text, "\x00") {
					t.Fatalf("%s: got the error %v, and for the flat query %v", strategy, err, flatErr)
				}
			}
			if err != nil {
				return
			}
			sent.checkOneStatement(t)
			if i == 0 {
				first = got
			} else if got != first && !leavesAChoice(text) {
				t.Fatalf("%s:\n%s\n%s:\n%s", strategies[0], first, strategy, got)
			}
		}
	})
}

// dependsOnPlan reports whether an error is one of data or of time, which another order of evaluation may avoid.
func dependsOnPlan(err error) bool {
	server := pq.As(err)
	return server != nil && slices.Contains([]string{"21", "22", "57"}, string(server.Code.Class()))
}

// leavesAChoice reports whether two runs of a statement may differ.
func leavesAChoice(text string) bool {
	return slices.ContainsFunc(lex.All(text), func(t lex.Token) bool { return t.Is("limit", "offset", "fetch", "distinct", "now", "random") })
}

// FuzzIdentifier gives one name to a schema, a table, a column, a type, a function and aliases.
func FuzzIdentifier(f *testing.F) {
	for _, name := range []string{`"`, `a"; SELECT 1; --`, "/*", "*/ --\n", `'\`, "$1", "$$", "a.b", "select", "rdb_", "@tables", "%s", "c1", "É "} {
		f.Add(name)
	}
	db, sent := openRecorded(f, cluster.DSN)
	f.Fuzz(func(t *testing.T, name string) {
		const longest = 60
		if name == "" || len(name) > longest || !utf8.ValidString(name) || strings.Contains(name, "\x00") {
			return
		}
		tx, err := db.BeginTx(context.Background(), &sql.TxOptions{Isolation: sql.LevelRepeatableRead})
		must(t, err)
		defer tx.Rollback()
		spell := strings.NewReplacer("#1", pq.QuoteIdentifier(name), "#2", pq.QuoteIdentifier(name+"2"), "#3", pq.QuoteIdentifier(name+"3")).Replace
		_, err = tx.Exec(spell(`CREATE SCHEMA #1; CREATE TYPE #1.#3 AS ENUM ('x', 'y');
			CREATE FUNCTION #1.#1(#1.#3) RETURNS boolean IMMUTABLE RETURN true;
			CREATE TABLE #1.#1 (#1 #1.#3 PRIMARY KEY); INSERT INTO #1.#1 VALUES ('x'), ('y');
			CREATE TABLE #1.#2 (#1 #1.#3, #2 integer); INSERT INTO #1.#2 VALUES ('x', 1), ('x', 2)`))
		if pq.As(err, "42701", "42939", "42P06") != nil { // the name of a system column or schema
			return
		}
		must(t, err)
		query := spell(`SELECT RESULTDB PRESERVING #1.*, #2 AS #3 FROM #1.#1 LEFT JOIN #1.#2 USING (#1) WHERE #1.#1(#1) AND #1 >= $1 ORDER BY #3`)
		want := fmt.Sprintf("%[1]s(%[1]s): x, y\n%[1]s2(%[1]s3, %[1]s): 1|x, 2|x", name)
		for _, strategy := range strategies {
			if got, err := read(resultdb.WithStrategy(context.Background(), strategy), tx, query, "x"); err != nil || got != want {
				t.Fatalf("%s: got %q and the error %v, want %q", strategy, got, err, want)
			}
			sent.checkOneStatement(t)
		}
	})
}
