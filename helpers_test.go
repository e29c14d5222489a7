package resultdb_test

import (
	"cmp"
	"context"
	"database/sql"
	_ "embed"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/drivers"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

//go:embed testdata/schema.sql
var shop string

var ctx = context.Background()

const authorsAndBooks = "SELECT RESULTDB a.name, b.title FROM author a JOIN book b ON b.author_id = a.id"

const authorsAndBooksResult = "author(name): Ada; Bo\nbook(title): Engines; Notes"

// open returns a pool of one connection, so that session settings last.
func open(t testing.TB, driver, dsn string) *sql.DB {
	t.Helper()
	return limit(t, drivers.Open(t, driver, dsn))
}

func limit(t testing.TB, db *sql.DB) *sql.DB {
	db.SetMaxOpenConns(1)
	t.Cleanup(func() { check(t, db.Close()) })
	return db
}

// everyStrategy runs a test on a fresh shop under each strategy, with pq beside it
// to watch and disturb. Afterwards the connection must work, outside any transaction.
func everyStrategy(t *testing.T, test func(t *testing.T, db, admin *sql.DB)) {
	for _, strategy := range plan.Strategies() {
		t.Run(strategy, func(t *testing.T) {
			dsn := pgtest.DSN(t, shop)
			db := open(t, "resultdb", dsn+" resultdb.strategy="+strategy)
			test(t, db, open(t, "postgres", dsn))
			if _, err := db.Exec("SAVEPOINT only_in_a_transaction"); pgerr.Code(err) != "25P01" {
				t.Errorf("a transaction is still open, or the connection is broken: %v", err)
			}
		})
	}
}

// A journal collects the reports of a pool.
type journal struct {
	mu      sync.Mutex
	reports []resultdb.Report
}

func (l *journal) last() resultdb.Report { return l.reports[len(l.reports)-1] }

func observed(t testing.TB, dsn string, opts ...resultdb.Option) (*sql.DB, *journal) {
	t.Helper()
	l := &journal{}
	observe := resultdb.Observe(func(_ context.Context, r resultdb.Report) {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.reports = append(l.reports, r)
	})
	return limit(t, drivers.Open(t, "resultdb", dsn, append(opts, observe)...)), l
}

type querier interface {
	QueryContext(context.Context, string, ...any) (*sql.Rows, error)
	QueryRowContext(context.Context, string, ...any) *sql.Row
	ExecContext(context.Context, string, ...any) (sql.Result, error)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func exec(t testing.TB, q querier, query string, args ...any) {
	t.Helper()
	_, err := q.ExecContext(ctx, query, args...)
	check(t, err)
}

func scalar[T any](t testing.TB, q querier, query string, args ...any) (value T) {
	t.Helper()
	check(t, q.QueryRowContext(ctx, query, args...).Scan(&value))
	return value
}

// A set is a result set, read whole.
type set struct {
	name    string
	columns []*sql.ColumnType
	rows    [][]any
}

func read(rows *sql.Rows, err error) (sets []set, _ error) {
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	for more := true; more; more = rows.NextResultSet() {
		var s set
		s.name, _ = resultdb.RelationName(rows) // ordinary rows have none
		if s.columns, err = rows.ColumnTypes(); err != nil {
			return nil, err
		}
		for rows.Next() {
			row, dest := make([]any, len(s.columns)), make([]any, len(s.columns))
			for i := range row {
				dest[i] = &row[i]
			}
			if err := rows.Scan(dest...); err != nil {
				return nil, err
			}
			s.rows = append(s.rows, row)
		}
		sets = append(sets, s)
	}
	return sets, rows.Err()
}

// format writes a result as "name(columns): row; row", a line for each set.
// The rows are sorted, unless their order counts.
func format(sets []set, ordered bool) string {
	var lines []string
	for _, s := range sets {
		var columns, rows []string
		for _, c := range s.columns {
			columns = append(columns, c.Name())
		}
		for _, row := range s.rows {
			var values []string
			for _, value := range row {
				switch value := value.(type) {
				case nil:
					values = append(values, "NULL")
				case []byte:
					values = append(values, string(value))
				default:
					values = append(values, fmt.Sprint(value))
				}
			}
			rows = append(rows, strings.Join(values, " "))
		}
		if !ordered {
			slices.Sort(rows)
		}
		lines = append(lines, strings.TrimSpace(s.name+"("+strings.Join(columns, " ")+"): "+strings.Join(rows, "; ")))
	}
	return strings.Join(lines, "\n")
}

func fetch(t testing.TB, q querier, query string, args ...any) string {
	t.Helper()
	sets, err := read(q.QueryContext(ctx, query, args...))
	check(t, err)
	return format(sets, false)
}

func expect(t testing.TB, q querier, query, want string, args ...any) {
	t.Helper()
	if got := fetch(t, q, query, args...); got != want {
		t.Fatalf("%s\ngot:\n%s\nwant:\n%s", query, got, want)
	}
}

// warm runs a statement until it takes the shortest way.
func warm(t testing.TB, q querier, query string, args ...any) {
	t.Helper()
	for range 3 {
		fetch(t, q, query, args...)
	}
}

func failure(q querier, query string, args ...any) error {
	_, err := read(q.QueryContext(ctx, query, args...))
	return err
}

// serverError returns the fields of err, which must be the base driver's own error, not wrapped, with the code.
func serverError(t testing.TB, err error, code string) *pgerr.Fields {
	t.Helper()
	if !slices.Contains(drivers.ErrorTypes, fmt.Sprintf("%T", err)) || pgerr.Code(err) != code {
		t.Fatalf("got error %#v, want a %s with code %s", err, drivers.ErrorTypes, code)
	}
	return pgerr.As(err)
}

// A way is one of the three situations in which the driver checks a plan differently.
type way struct {
	name string
	// before is what a transaction runs before the call.
	before []string
	inTx   bool
}

var ways = []way{{name: "alone"}, {name: "first in a transaction", inTx: true}, {name: "later in a transaction", before: []string{"SELECT 1"}, inTx: true}}

// run returns the formatted result, or the error's code.
func (w way) run(t *testing.T, db *sql.DB, query string, args ...any) string {
	t.Helper()
	var q querier = db
	if w.inTx {
		tx, err := db.Begin()
		check(t, err)
		defer tx.Rollback()
		q = tx
	}
	for _, statement := range w.before {
		exec(t, q, statement)
	}
	sets, err := read(q.QueryContext(ctx, query, args...))
	if err != nil {
		return cmp.Or(pgerr.Code(err), err.Error())
	}
	exec(t, q, "SELECT 1") // the transaction goes on
	return format(sets, false)
}

// expect repeats a call until it takes the shortest way.
func (w way) expect(t *testing.T, db *sql.DB, query, want string, args ...any) {
	t.Helper()
	for call := range 4 {
		if got := w.run(t, db, query, args...); got != want {
			t.Fatalf("%s\ncall %d got:\n%s\nwant:\n%s", query, call+1, got, want)
		}
	}
}
