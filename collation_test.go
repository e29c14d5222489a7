package resultdb_test

import (
	"fmt"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

// Each key is in 150 rows of loose. The tables are large enough for the server to start a semi-join by removing duplicates.
func TestAJoinOfTwoCollationsHasEachRowOnce(t *testing.T) {
	dsn := pgtest.DSN(t, pgtest.Caseless(t)+`
		CREATE TABLE strict (id int PRIMARY KEY, k text, twin text COLLATE ci, n int);
		CREATE TABLE loose (id int PRIMARY KEY, k text COLLATE ci, plain text);
		INSERT INTO strict SELECT i, 'k' || i, 'k' || i, i FROM generate_series(1, 150) i UNION ALL SELECT 0, 'K1', 'K1', 1;
		INSERT INTO loose SELECT i, 'k' || i % 60, 'k' || i % 60 FROM generate_series(1, 9000) i;
		CREATE INDEX ON loose (k); CREATE INDEX ON loose (plain COLLATE ci); ANALYZE strict, loose`)
	for _, strategy := range plan.Strategies() {
		db, log := observed(t, dsn, resultdb.DefaultStrategy(strategy))
		for _, from := range []string{
			"strict s JOIN loose l ON l.k = s.k",
			"strict s LEFT JOIN loose l ON l.k = s.k",
			"strict s JOIN loose l USING (k)",
			"strict s JOIN loose l ON l.k = s.k || ''",
			"strict s JOIN loose l ON l.plain COLLATE ci = s.k",
			"(SELECT id, n, k || '' AS k FROM strict) s JOIN loose l ON l.k = s.k",
			"strict s JOIN loose l ON l.k = s.twin",
		} {
			fetch(t, db, "SELECT RESULTDB s.id, l.id FROM "+from+" WHERE s.n = 1")
			if sets := log.last().Sets; fmt.Sprint(sets[0].Rows, sets[1].Rows) != "2 150" {
				t.Errorf("%s under %s: got %v, want 2 and 150 rows", from, strategy, sets)
			}
		}
		fetch(t, db, "SELECT RESULTDB s.id, l.id FROM strict s JOIN loose l ON l.k = s.twin")
		if ran := log.last().Strategy; strategy != "auto" && ran != strategy {
			t.Errorf("%s hands a join of one collation over to %s", strategy, ran)
		}
	}
}
