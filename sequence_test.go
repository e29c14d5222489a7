package resultdb_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strings"
	"sync"
	"testing"

	"github.com/DATA-DOG/go-sqlmock"
	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// A switchboard connects to the server until it has a mock.
type switchboard struct {
	driver.Connector
	mock driver.Driver
	dsn  string
}

func (s *switchboard) Connect(ctx context.Context) (driver.Conn, error) {
	if s.mock != nil {
		return s.mock.Open(s.dsn)
	}
	return s.Connector.Connect(ctx)
}

// mocked returns a pool that has learnt about query from a real server, and now
// talks to a mock. expectState has the mock answer the driver's check as the server did.
func mocked(t *testing.T, strategy, query string) (db *sql.DB, mock sqlmock.Sqlmock, expectState func()) {
	dsn := pgtest.DSN(t, shop+grown)
	base, err := pq.NewConnector(dsn)
	check(t, err)
	board := &switchboard{Connector: base, dsn: t.Name()}
	db = sql.OpenDB(resultdb.NewConnector(board, resultdb.DefaultStrategy(strategy)))

	exec(t, db, "BEGIN")
	warm(t, db, query)
	exec(t, db, "ROLLBACK")
	state, err := read(db.Query(scalar[string](t, db, "SELECT statement FROM pg_prepared_statements WHERE statement LIKE '%resultdb lock%'")))
	check(t, err)
	row := state[0].rows[0]

	mockDB, mock, err := sqlmock.NewWithDSN(board.dsn)
	check(t, err)
	board.mock = mockDB.Driver()
	mock.ExpectQuery("version").WillReturnRows(column("PostgreSQL"), column(2)) // for a base driver that is not pq itself
	db.SetMaxIdleConns(0)
	db.SetMaxIdleConns(1)
	t.Cleanup(func() {
		check(t, mock.ExpectationsWereMet())
		_, _ = db.Close(), mockDB.Close() // the mock objects, since nothing told it to expect that
	})
	prepare := sync.OnceFunc(func() { mock.ExpectPrepare("resultdb lock") })
	return db, mock, func() {
		prepare()
		mock.ExpectQuery("resultdb lock").WillReturnRows(sqlmock.NewRows(strings.Fields("a b c")).AddRow(row[0], row[1], row[2]))
	}
}

func column(values ...driver.Value) *sqlmock.Rows {
	rows := sqlmock.NewRows([]string{"c1"})
	for _, value := range values {
		rows.AddRow(value)
	}
	return rows
}

func tagged(tags ...int64) *sqlmock.Rows {
	rows := sqlmock.NewRows([]string{"tag", "c1"}).AddRow(nil, nil) // the header
	for _, tag := range tags {
		rows.AddRow(tag, "x")
	}
	return rows
}

var (
	done        = driver.ResultNoRows
	errInjected = errors.New("injected")
)

func expectCursors(mock sqlmock.Sqlmock, expectState func()) {
	mock.ExpectExec("^BEGIN ISOLATION LEVEL REPEATABLE READ;").WillReturnResult(done)
	mock.ExpectQuery("^DECLARE resultdb_set1 .*SELECT DISTINCT a.name").WillReturnRows(column())
	mock.ExpectQuery("^DECLARE resultdb_set2 .*SELECT DISTINCT b.title").WillReturnRows(column())
	expectState()
}

func TestDistinctRunsAStatementPerSetInOneTransaction(t *testing.T) {
	db, mock, expectState := mocked(t, "distinct", authorsAndBooks)
	expectCursors(mock, expectState)
	mock.ExpectQuery("^FETCH ALL resultdb_set1$").WillReturnRows(column("Ada")).RowsWillBeClosed()
	mock.ExpectQuery("^FETCH ALL resultdb_set2$").WillReturnRows(column("Notes")).RowsWillBeClosed()
	mock.ExpectExec("^COMMIT$").WillReturnResult(done)
	expect(t, db, authorsAndBooks, "author(name): Ada\nbook(title): Notes")
}

func TestDistinctRunsOneStatementInTheCallersTransaction(t *testing.T) {
	db, mock, expectState := mocked(t, "distinct", authorsAndBooks)
	mock.ExpectBegin()
	mock.ExpectExec("^LOCK").WillReturnResult(done)
	expectState()
	mock.ExpectPrepare("UNION ALL").ExpectQuery().WillReturnRows(tagged(0, 1))
	mock.ExpectCommit()
	tx, err := db.Begin()
	check(t, err)
	exec(t, tx, "LOCK author")
	expect(t, tx, authorsAndBooks, "author(name): x\nbook(title): x")
	check(t, tx.Commit())
}

func TestAFailedRollbackDiscardsTheConnection(t *testing.T) {
	db, mock, expectState := mocked(t, "distinct", authorsAndBooks)
	expectCursors(mock, expectState)
	mock.ExpectQuery("FETCH").WillReturnRows(column("Ada", "Bo").RowError(1, errInjected))
	mock.ExpectExec("^ROLLBACK$").WillReturnError(errors.New("no"))
	mock.ExpectClose()
	if err := failure(db, authorsAndBooks); !errors.Is(err, errInjected) {
		t.Errorf("got error %v, want the first", err)
	}
	if n := db.Stats().OpenConnections; n != 0 {
		t.Errorf("the pool keeps %d connections", n)
	}
}

func TestATransactionThatCannotBeginAgainLosesItsConnection(t *testing.T) {
	db, mock, _ := mocked(t, "materialized", authorsAndBooks)
	mock.ExpectBegin()
	mock.ExpectQuery("to_char").WillReturnRows(sqlmock.NewRows([]string{"now", "size", "session", "first"}).AddRow("2024-01-01 00:00:00+00", 0, "", ""))
	mock.ExpectPrepare("UNION ALL").WillReturnError(&pq.Error{Code: "42703"})
	mock.ExpectRollback()
	mock.ExpectBegin().WillReturnError(errInjected)
	mock.ExpectClose()
	tx, err := db.Begin()
	check(t, err)
	defer tx.Rollback()
	if err := failure(tx, authorsAndBooks); !errors.Is(err, errInjected) {
		t.Errorf("got error %v", err)
	}
}

func TestSetsOutOfOrderAreAnError(t *testing.T) {
	const query = authorsAndBooks + " FOR SHARE"
	db, mock, _ := mocked(t, "materialized", query)
	mock.ExpectQuery("UNION ALL").WillReturnRows(tagged(0, 1, 0))
	if err := failure(db, query); err == nil || !strings.Contains(err.Error(), "set 0 after one of set 1") {
		t.Errorf("got error %v", err)
	}
}

func TestTheHeaderMayFollowTheOnlyFlatRow(t *testing.T) {
	const query = "SELECT RESULTDB a.name, b.title FROM book b JOIN author a ON a.id = b.author_id WHERE b.id = 10 AND b.title <> E'\\n'" // never prepared
	db, mock, _ := mocked(t, "client", query)
	mock.ExpectQuery("UNION ALL").WillReturnRows(sqlmock.NewRows([]string{"c1", "c2"}).AddRow("Ada", "Notes").AddRow(nil, nil))
	expect(t, db, query, "author(name): Ada\nbook(title): Notes")
}

const deleteReviews = "WITH b AS (DELETE FROM review RETURNING stars::text) SELECT RESULTDB b.stars FROM b"

func TestEffectsAreNotRetried(t *testing.T) {
	db, mock, _ := mocked(t, "materialized", deleteReviews)
	mock.ExpectQuery("DELETE").WillReturnError(driver.ErrBadConn)
	if _, err := db.Exec(deleteReviews); err == nil || !strings.Contains(err.Error(), "may or may not have taken effect") {
		t.Errorf("got error %v", err)
	}
}

func TestAfterTwoFailedGuardsEffectsRunUnderLocksAndCommitAtOnce(t *testing.T) {
	db, mock, expectState := mocked(t, "materialized", deleteReviews)
	stale := &pq.Error{Code: "22P02", Message: "invalid input syntax for type boolean: " + plan.StaleMessage}
	mock.ExpectQuery("out of date").WillReturnError(stale)
	mock.ExpectExec("^BEGIN;").WillReturnResult(done)
	expectState()
	mock.ExpectExec("^COMMIT$").WillReturnResult(done)
	mock.ExpectQuery("out of date").WillReturnError(stale)
	mock.ExpectExec("^BEGIN;").WillReturnResult(done)
	expectState()
	mock.ExpectPrepare(`\(c1\)\s+-- resultdb`).ExpectQuery().WillReturnRows(tagged(0, 0))
	mock.ExpectExec("^COMMIT$").WillReturnResult(done)
	rows, err := db.Query(deleteReviews)
	check(t, mock.ExpectationsWereMet())
	if sets, err := read(rows, err); err != nil || format(sets, false) != "b(stars): x; x" {
		t.Errorf("got %v and error %v", sets, err)
	}
}
