package resultdb_test

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"strings"
	"testing"

	"github.com/DATA-DOG/go-sqlmock"
	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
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
func mocked(t *testing.T, strategy, query string) (db *sql.DB, mock sqlmock.Sqlmock, expectState func(isolation string)) {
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
	db.SetMaxIdleConns(0)
	db.SetMaxIdleConns(1)
	t.Cleanup(func() {
		check(t, mock.ExpectationsWereMet())
		_, _ = db.Close(), mockDB.Close() // the mock objects, since nothing told it to expect that
	})
	return db, mock, func(isolation string) {
		mock.ExpectPrepare("resultdb lock").ExpectQuery().
			WillReturnRows(sqlmock.NewRows(strings.Fields("a b c d e f")).AddRow(row[0], row[1], row[2], row[3], row[4], isolation))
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
	rows := sqlmock.NewRows([]string{"tag", "c1"})
	for _, tag := range tags {
		rows.AddRow(tag, "x")
	}
	return rows
}

var (
	done        = driver.ResultNoRows
	errInjected = errors.New("injected")
)

func TestDistinctRunsAStatementPerSetInOneTransaction(t *testing.T) {
	db, mock, expectState := mocked(t, "distinct", authorsAndBooks)
	mock.ExpectExec("^BEGIN ISOLATION LEVEL REPEATABLE READ$").WillReturnResult(done)
	expectState("repeatable read")
	mock.ExpectPrepare("SELECT DISTINCT a.name").ExpectQuery().WillReturnRows(column("Ada")).RowsWillBeClosed()
	mock.ExpectPrepare("SELECT DISTINCT b.title").ExpectQuery().WillReturnRows(column("Notes")).RowsWillBeClosed()
	mock.ExpectExec("^COMMIT$").WillReturnResult(done)
	expect(t, db, authorsAndBooks, "author(name): Ada\nbook(title): Notes")
}

func TestDistinctRunsOneStatementUnderReadCommitted(t *testing.T) {
	db, mock, expectState := mocked(t, "distinct", authorsAndBooks)
	mock.ExpectBegin()
	expectState("read committed")
	mock.ExpectPrepare("UNION ALL").ExpectQuery().WillReturnRows(tagged(0, 1))
	mock.ExpectCommit()
	tx, err := db.Begin()
	check(t, err)
	expect(t, tx, authorsAndBooks, "author(name): x\nbook(title): x")
	check(t, tx.Commit())
}

func TestAFailedRollbackDiscardsTheConnection(t *testing.T) {
	db, mock, expectState := mocked(t, "distinct", authorsAndBooks)
	mock.ExpectExec("BEGIN").WillReturnResult(done)
	expectState("repeatable read")
	mock.ExpectPrepare("a.name").ExpectQuery().WillReturnRows(column("Ada", "Bo").RowError(1, errInjected))
	mock.ExpectExec("^ROLLBACK$").WillReturnError(errors.New("no"))
	mock.ExpectClose()
	if err := failure(db, authorsAndBooks); !errors.Is(err, errInjected) {
		t.Errorf("got error %v, want the first", err)
	}
	if n := db.Stats().OpenConnections; n != 0 {
		t.Errorf("the pool keeps %d connections", n)
	}
}

func TestSetsOutOfOrderAreAnError(t *testing.T) {
	db, mock, expectState := mocked(t, "materialized", authorsAndBooks)
	statement := mock.ExpectPrepare("UNION ALL")
	expectState("read committed")
	statement.ExpectQuery().WillReturnRows(tagged(0, 1, 0))
	if err := failure(db, authorsAndBooks); err == nil || !strings.Contains(err.Error(), "set 0 after one of set 1") {
		t.Errorf("got error %v", err)
	}
}

func TestEffectsAreNotRetried(t *testing.T) {
	const query = "WITH b AS (DELETE FROM review RETURNING stars) SELECT RESULTDB b.stars FROM b"
	db, mock, expectState := mocked(t, "materialized", query)
	mock.ExpectExec("^BEGIN$").WillReturnResult(done)
	expectState("read committed")
	mock.ExpectPrepare("DELETE").ExpectQuery().WillReturnRows(tagged(0))
	mock.ExpectExec("^COMMIT$").WillReturnError(driver.ErrBadConn)
	mock.ExpectExec("^ROLLBACK$").WillReturnError(driver.ErrBadConn)
	mock.ExpectClose()
	if _, err := db.Exec(query); err == nil || !strings.Contains(err.Error(), "may or may not have taken effect") {
		t.Errorf("got error %v", err)
	}
}
