package resultdb_test

import (
	"context"
	"database/sql"
	"strings"
	"testing"
	"time"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// The flat join of threeCollections has a thousand million rows.
const crowded = `CREATE TABLE parent AS SELECT 1 AS id; CREATE TABLE child AS SELECT n AS id, 1 AS parent FROM generate_series(1, 1000) n;
	ALTER TABLE parent ADD PRIMARY KEY (id); ALTER TABLE child ADD PRIMARY KEY (id); ANALYZE parent, child;
	CREATE FUNCTION slow(n int) RETURNS boolean STABLE COST 1 LANGUAGE plpgsql AS 'BEGIN PERFORM pg_sleep(0.05 * n); RETURN true; END'`

const threeCollections = `SELECT RESULTDB p.id, a.parent, b.parent, c.parent FROM parent p
	JOIN child a ON a.parent = p.id JOIN child b ON b.parent = p.id JOIN child c ON c.parent = p.id WHERE p.id = $1 ORDER BY a.id + b.id`

const threeCollectionsResult = "parent(id): 1\na(parent): 1\nb(parent): 1\nc(parent): 1"

func (l *journal) trials() (n int) {
	for _, r := range l.reports {
		if r.Trial > 0 {
			n++
		}
	}
	return n
}

// Its ORDER BY has the flat query compute all rows before the first, so only the time limit can end its trial.
func TestATrialIsCutShortAndLeavesNoTrace(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, crowded))
	const settings = "SELECT concat_ws(' ', current_setting('statement_timeout'), current_setting('jit'), count(*)) FROM child"
	tx, err := db.Begin()
	check(t, err)
	exec(t, tx, "SET LOCAL statement_timeout = '5min'; SET LOCAL jit = on; INSERT INTO child VALUES (0, 0)")
	for range 3 {
		expect(t, tx, threeCollections, threeCollectionsResult, 1)
		if got := scalar[string](t, tx, settings); got != "5min on 1001" {
			t.Fatalf("the transaction is left with %q", got)
		}
	}
	check(t, tx.Commit())
	if r := log.reports[1]; r.Trial == 0 || r.Planning < r.Trial || log.last().Strategy != "semijoin" {
		t.Errorf("got reports %+v, want a trial in the second call, and semijoin to stay", log.reports)
	}
	if n := scalar[int](t, db, "SELECT count(*) FROM pg_prepared_statements WHERE statement ~ '-- resultdb [0-9a-f]+$' AND statement LIKE '%LIMIT 100' || '0001%'"); n != 0 {
		t.Errorf("%d rivals stay prepared", n)
	}
}

// The plan that the estimates choose has four branches for the ORs. Each calls the slow function, and the flat query does so once.
func TestRealTimesCorrectTheEstimates(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, crowded))
	const query = `SELECT RESULTDB p.id, a.id, b.id FROM parent p JOIN child a ON a.parent = p.id JOIN child b ON b.parent = p.id
		WHERE slow(p.id) AND a.id < 3 AND b.id < 3 AND (a.id = 1 OR b.id = 1) AND (a.id = 1 OR b.id = 2)`
	first := fetch(t, db, query)
	for range 3 {
		expect(t, db, query, first)
	}
	if r := log.last(); log.reports[0].Strategy != "semijoin" || r.Strategy != "client" || !strings.Contains(r.Reason, "in a trial") {
		t.Fatalf("got reports %+v, want client to take over from semijoin", log.reports)
	}
	expectWords(t, fetch(t, db, "EXPLAIN "+query), "Strategy: client (chosen by auto: in a trial, the split on the client took")
}

// The first call needs no estimates. To make those of a rival, the server would evaluate a filter that the flat query drops.
func TestATrialsEstimatesCannotFailTheTransaction(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, crowded))
	exec(t, db, "BEGIN")
	for range 100 {
		expect(t, db, "SELECT RESULTDB p.id, c.id FROM parent p JOIN child c ON c.id = p.id WHERE false AND c.parent = 1 / $1", "parent(id):\nchild(id):", 0)
	}
	exec(t, db, "COMMIT")
}

func TestATrialRepeatsNoHiddenEffect(t *testing.T) {
	dsn := pgtest.DSN(t, crowded+`; CREATE SEQUENCE calls;
		CREATE FUNCTION counts(int) RETURNS boolean LANGUAGE sql AS $$SELECT nextval('calls') > 0$$;
		CREATE DOMAIN counted AS int CHECK (counts(VALUE))`)
	db, log := observed(t, dsn)
	const calls = 5
	for range calls {
		fetch(t, db, "SELECT RESULTDB p.id::counted, c.id FROM parent p JOIN child c ON c.id = p.id")
	}
	if got := scalar[int](t, db, "SELECT last_value FROM calls"); got != calls {
		t.Errorf("%d calls with %d trials had %d effects", calls, log.trials(), got)
	}
}

func TestWhereNoTrialRuns(t *testing.T) {
	dsn := pgtest.DSN(t, crowded+"; CREATE SEQUENCE calls")
	t.Run("effects", func(t *testing.T) {
		db, log := observed(t, dsn)
		for range 4 {
			fetch(t, db, "SELECT RESULTDB p.id, c.id FROM (SELECT nextval('calls') * 0 + 1 AS id) p JOIN child c ON c.id = p.id")
		}
		if calls := scalar[int](t, db, "SELECT last_value FROM calls"); calls != 4 || log.trials() > 0 {
			t.Errorf("4 calls had %d effects and %d trials", calls, log.trials())
		}
	})
	t.Run("serializable", func(t *testing.T) {
		db, log := observed(t, dsn)
		tx, err := db.BeginTx(context.Background(), &sql.TxOptions{Isolation: sql.LevelSerializable})
		check(t, err)
		warm(t, tx, threeCollections, 1)
		check(t, tx.Commit())
		if log.trials() > 0 {
			t.Errorf("got %d trials", log.trials())
		}
	})
	t.Run("a strategy that was asked for", func(t *testing.T) {
		db, log := observed(t, dsn, resultdb.DefaultStrategy("semijoin"))
		if warm(t, db, threeCollections, 1); log.trials() > 0 {
			t.Errorf("got %d trials", log.trials())
		}
	})
	t.Run("little time left", func(t *testing.T) {
		db, log := observed(t, dsn)
		const query = "SELECT RESULTDB p.id, c.id FROM parent p JOIN child c ON c.id = p.id WHERE (SELECT slow(20))"
		fetch(t, db, query)
		ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
		defer cancel()
		_, err := read(db.QueryContext(ctx, query))
		if check(t, err); log.trials() > 0 {
			t.Errorf("got %d trials", log.trials())
		}
	})
}

func TestACostlyPlanIsNotCompiled(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, crowded+`;
		CREATE FUNCTION many() RETURNS SETOF int STABLE ROWS 10000000 LANGUAGE plpgsql AS 'BEGIN RETURN NEXT 1; END'`)+" jit=on resultdb.strategy=semijoin")
	const query = "SELECT RESULTDB a.n, current_setting('jit') || b.n AS jit FROM many() a(n) JOIN many() b(n) USING (n)"
	tx, err := db.Begin()
	check(t, err)
	defer tx.Rollback()
	for _, q := range []querier{tx, db} {
		if plan := fetch(t, q, "EXPLAIN (ANALYZE) "+query); strings.Contains(plan, "JIT:") {
			t.Errorf("the plan is compiled:\n%s", plan)
		}
		expect(t, q, query, "a(n): 1\nb(jit): off1")
		if jit := scalar[string](t, q, "SHOW jit"); jit != "on" {
			t.Errorf("jit is left %s", jit)
		}
		_ = tx.Commit() // which frees the connection, the first time
	}
}

// For id <= $1 the server's plan for all values expects a third of the table, and so never wins by itself.
func TestAQuickStatementIsPlannedOnce(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, parentsAndChildren+";"+moreFamilies+"; ANALYZE p, c"))
	const query = `SELECT RESULTDB p.id, a.id, b.id, d.id FROM p JOIN c a ON a.p = p.id JOIN c b ON b.p = p.id JOIN c d ON d.p = p.id
		WHERE p.id <= $1 AND a.id <> ALL ($2)`
	isGeneric := func() bool {
		return strings.Contains(strings.Split(log.last().Reason, " took ")[0], "planned once")
	}
	// On a busy machine a round may go wrong, and the next one mends that. After call 300 they are far apart.
	for call := 0; call < 300 || !isGeneric(); call++ {
		if call > 10_000 {
			t.Fatalf("the last report is %+v", log.last())
		}
		expect(t, db, query, "p(id): 0; 1\na(id): 0; 2\nb(id): 0; 1; 2; 3\nd(id): 0; 1; 2; 3", 1, "{1,3}")
	}

	// A new connection gets that plan at once, also inside a transaction, whose settings stay.
	const state = `SELECT concat_ws(' ', current_setting('cpu_operator_cost'), current_setting('jit_above_cost'), current_setting('transaction_read_only'),
		max(custom_plans), sum(generic_plans)) FROM pg_prepared_statements WHERE statement ~ 'UNION ALL.*sets WHERE.*-- resultdb [0-9a-f]+$'`
	call := func(q querier) {
		expect(t, q, query, "p(id): 0\na(id): 1\nb(id): 0; 1\nd(id): 0; 1", 0, "{0}")
		if got := scalar[string](t, q, state); got != "0.0025 100000 off 5 2" && log.last().Trial == 0 && isGeneric() {
			t.Errorf("got settings and plans %q", got)
		}
	}
	db.SetMaxIdleConns(0)
	conn, err := db.Conn(context.Background())
	check(t, err)
	call(conn)
	check(t, conn.Close())
	tx, err := db.Begin()
	check(t, err)
	defer tx.Rollback()
	exec(t, tx, "SELECT 1")
	call(tx)
}
