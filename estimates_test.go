package resultdb_test

import (
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

const taggedLines = `CREATE TABLE item AS SELECT n AS id FROM generate_series(1, 5000) n;
	CREATE TABLE line AS SELECT n AS id, n % 5000 + 1 AS item, n AS tag FROM generate_series(1, 50000) n;
	ALTER TABLE item ADD PRIMARY KEY (id); ALTER TABLE line ADD PRIMARY KEY (id); CREATE INDEX ON line (item); CREATE INDEX ON line (tag);
	ANALYZE item, line`

// linesRead counts what the server has fetched of the table in the current transaction.
const linesRead = "SELECT seq_tup_read + idx_tup_fetch FROM pg_stat_xact_user_tables WHERE relid = 'line'::regclass"

// SERIALIZABLE has no trials, so the descent stays, and nothing else reads the lines.
const beginWithoutTrials = "BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL max_parallel_workers_per_gather = 0"

func TestADescentStopsWhenTheRareEndIsElsewhere(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, taggedLines))
	const query = "SELECT RESULTDB i.id, l.id, m.item FROM item i JOIN line l ON l.item = i.id JOIN line m ON m.item = i.id WHERE i.id <= $1 AND l.tag <= $2"
	exec(t, db, beginWithoutTrials)
	warm(t, db, query, 2, 50000)
	before := scalar[int](t, db, linesRead)
	expect(t, db, query, "item(id): 2; 3\nl(id): 1; 2\nm(item): 2; 3", 5000, 2)
	if read := scalar[int](t, db, linesRead) - before; read > 1000 {
		t.Errorf("the call has read %d lines", read)
	}
	exec(t, db, "COMMIT")

	db = open(t, "resultdb", pgtest.DSN(t, taggedLines)) // and outside a transaction
	fetch(t, db, query, 2, 50000)
	expect(t, db, query, "item(id): 2; 3\nl(id): 1; 2\nm(item): 2; 3", 5000, 2)
}

func TestWhichFirstCallsNeedNoEstimates(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, taggedLines))
	for from, want := range map[string]string{
		"item i LEFT JOIN line l ON l.item = i.id LEFT JOIN line m ON m.item = i.id WHERE i.id = 1": "all hangs on one row",
		"item i LEFT JOIN line l ON l.item = i.id LEFT JOIN line m ON m.item = i.id WHERE i.id < 2": "costs less",
		"item i JOIN line l ON l.item = i.id LEFT JOIN line m ON m.item = i.id WHERE i.id = 1":      "costs less",
		"line l JOIN item i ON i.id = l.item JOIN line m ON m.id = i.id WHERE l.id = 1":             "the join has few rows",
	} {
		if fetch(t, db, "SELECT RESULTDB i.id, l.id, m.id FROM "+from); !strings.Contains(log.last().Reason, want) {
			t.Errorf("%s: the reason is %q, want %q", from, log.last().Reason, want)
		}
	}
}

// The server takes each of the two conditions to keep one row in 200, though they keep all.
func TestACheckpointGivesWayToEstimatesThatAreAlwaysWrong(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, taggedLines))
	const query = "SELECT RESULTDB i.id / 5000 AS i, l.tag / 50000 AS l, m.tag / 50000 AS m FROM item i JOIN line l ON l.item = i.id JOIN line m ON m.item = i.id " +
		"WHERE i.id * 0 = $1 AND i.id % 1 = 0"
	exec(t, db, beginWithoutTrials)
	for range 3 {
		expect(t, db, query, "item(i): 0; 1\nl(l): 0; 1\nm(m): 0; 1", 0)
	}
	plans := scalar[string](t, db, "SELECT string_agg((statement ~ 'OFFSET 512')::text, ' ' ORDER BY prepare_time) FROM pg_prepared_statements WHERE statement ~ '_so_[f]ar'")
	if !strings.HasPrefix(plans, "true") || !strings.HasSuffix(plans, "false") {
		t.Errorf("of the prepared descents, these have a checkpoint: %q", plans)
	}
}
