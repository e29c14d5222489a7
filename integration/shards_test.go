package integration

import (
	"context"
	"database/sql"
	"fmt"
	"strings"
	"testing"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/pgserver"
	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/multirows"
)

// The coordinator keeps professors, and has give and lectures as partitioned tables.
const coordinatorTables = sample.Schema + `
CREATE EXTENSION postgres_fdw;
ALTER TABLE lectures RENAME TO all_lectures;
ALTER TABLE give RENAME TO all_give;
CREATE TABLE lectures (LIKE all_lectures) PARTITION BY LIST (id);
CREATE TABLE give (LIKE all_give) PARTITION BY LIST (lid);`

const shardTables = versionedTables + `
CREATE EXTENSION pg_stat_statements;
CREATE TABLE lectures (id int PRIMARY KEY, name text, difficulty text);
CREATE TABLE give (pid int, lid int, PRIMARY KEY (pid, lid));`

// Each shard gets an easy and a hard lecture.
const attachShard = `
CREATE SERVER shard%[1]d FOREIGN DATA WRAPPER postgres_fdw OPTIONS (host '127.0.0.1', port '%[2]d', dbname 'postgres',
	sslmode 'disable', async_capable 'false');
CREATE USER MAPPING FOR postgres SERVER shard%[1]d OPTIONS (user 'postgres', password %[3]s);
CREATE FOREIGN TABLE lectures%[1]d PARTITION OF lectures FOR VALUES IN (%[1]d, %[1]d + 2) SERVER shard%[1]d OPTIONS (table_name 'lectures');
CREATE FOREIGN TABLE give%[1]d PARTITION OF give FOR VALUES IN (%[1]d, %[1]d + 2) SERVER shard%[1]d OPTIONS (table_name 'give');`

const fillShards = `
INSERT INTO lectures TABLE all_lectures;
INSERT INTO give TABLE all_give;
IMPORT FOREIGN SCHEMA public LIMIT TO (posts, comments) FROM SERVER shard0 INTO public;`

func TestShards(t *testing.T) {
	coordinator := newCluster(t, coordinatorTables)
	var shards []*sql.DB
	for i := range 2 {
		shard := newCluster(t, shardTables, "shared_preload_libraries = pg_stat_statements", "pg_stat_statements.track = all")
		login, err := pq.NewConfig(shard.DSN)
		must(t, err)
		must(t, pgserver.Exec(t.Context(), coordinator.DSN, fmt.Sprintf(attachShard, i, shard.Port, pq.QuoteLiteral(login.Password))))
		shards = append(shards, open(t, shard.DSN))
	}
	must(t, pgserver.Exec(t.Context(), coordinator.DSN, fillShards))

	for _, async := range []bool{false, true} {
		t.Run(fmt.Sprint("async_capable=", async), func(t *testing.T) {
			must(t, pgserver.Exec(t.Context(), coordinator.DSN, fmt.Sprintf(
				"ALTER SERVER shard0 OPTIONS (SET async_capable '%t'); ALTER SERVER shard1 OPTIONS (SET async_capable '%[1]t')", async)))
			db := open(t, coordinator.DSN)

			t.Run("results", func(t *testing.T) { testResults(t, db.QueryContext) })
			testTransactions(t, db, sql.LevelReadCommitted, sql.LevelRepeatableRead)
			t.Run("pushdown", func(t *testing.T) { testPushdown(t, db, shards) })
			t.Run("pruning", func(t *testing.T) { testPruning(t, db, shards) })
			t.Run("order of sets", func(t *testing.T) { testOrderOfSets(t, db) })
			t.Run("snapshot of a shard", func(t *testing.T) { testSnapshot(t, shards[0], db.QueryContext) })
			t.Run("plan", func(t *testing.T) {
				rows, err := db.Query("EXPLAIN "+easyLectures.sql, easyLectures.args...)
				must(t, err)
				lines, err := multirows.Scan[string](rows)
				must(t, err)
				wantEqual(t, "scans are asynchronous", strings.Contains(strings.Join(lines, "\n"), "Async Foreign Scan"), async)
			})
		})
	}
}

// received runs s, and returns the scans of lectures that each shard was asked for.
// Each scan in the plan has a cursor of its own name, however often a nested loop restarts it.
func received(ctx context.Context, t *testing.T, s statement, db *sql.DB, shards []*sql.DB) (scans [][]string) {
	for _, shard := range shards {
		_, err := shard.Exec("SELECT pg_stat_statements_reset()")
		must(t, err)
	}
	must(t, s.check(ctx, db.QueryContext))
	for _, shard := range shards {
		rows, err := shard.Query("SELECT DISTINCT query FROM pg_stat_statements WHERE query LIKE 'DECLARE %public.lectures%'")
		must(t, err)
		queries, err := multirows.Scan[string](rows)
		must(t, err)
		scans = append(scans, queries)
	}
	return scans
}

func testPushdown(t *testing.T, db *sql.DB, shards []*sql.DB) {
	// A statement that is new, since auto may time a second plan for one that is repeated.
	s := easyLectures
	s.sql = strings.Replace(s.sql, "WHERE", "WHERE true AND", 1)
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		for i, scans := range received(ctx, t, s, db, shards) {
			if len(scans) != 1 || !strings.Contains(scans[0], "difficulty = ") {
				t.Errorf("shard %d got the scans %q, want one, with the filter", i, scans)
			}
		}
	})
}

func testPruning(t *testing.T, db *sql.DB, shards []*sql.DB) {
	oneLecture := statement{
		name: "one lecture",
		sql:  "SELECT RESULTDB l.name, p.name FROM lectures l JOIN give g ON g.lid = l.id JOIN professors p ON p.id = g.pid WHERE l.id = $1",
		args: []any{3},
		want: []string{"lectures [[Artificial Intelligence]]", "professors [[Prof. B]]"},
	}
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		if scans := received(ctx, t, oneLecture, db, shards); len(scans[0]) != 0 || len(scans[1]) == 0 {
			t.Errorf("scans of lectures = %q, want some on shard 1 alone", scans)
		}
	})
}

// The server may run a branch of a UNION ALL asynchronously if a shard computes
// all of it, and then its rows would come after those of later sets.
func testOrderOfSets(t *testing.T, db *sql.DB) {
	s := statement{
		name: "a remote set before a local one",
		sql: `SELECT RESULTDB counts.*, p.name FROM (SELECT pid, count(*) FROM give1 WHERE pid = 1 GROUP BY pid) counts
			LEFT JOIN professors p ON p.id = counts.pid`,
		want: []string{"counts [[1 2]]", "professors [[Prof. B]]"},
	}
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		must(t, s.check(ctx, db.QueryContext))
		must(t, checkInTransaction(ctx, db, sql.LevelReadCommitted, s))
	})
}
