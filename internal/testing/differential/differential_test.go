package differential

import (
	"context"
	"database/sql"
	"flag"
	"log"
	"maps"
	"os"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/drivers"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestMain(m *testing.M) {
	// The command line is read later, and overrides these.
	for name, value := range map[string]string{"rapid.seed": "1", "rapid.checks": "400", "rapid.nofailfile": "true"} {
		if err := flag.Set(name, value); err != nil {
			log.Fatal(err)
		}
	}
	os.Exit(pgtest.Main(m))
}

// A bench is one schema, seen through plain pq and through the driver.
type bench struct {
	plain, driver *sql.DB
	created       map[*table]bool
	ran           string // the strategy of the last statement
	tally         tally
}

func newBench(t *testing.T) *bench {
	// The server takes a table without statistics to be large, and would compile each join.
	dsn := pgtest.DSN(t, "SELECT") + " jit=off"
	b := &bench{plain: drivers.Open(t, "postgres", dsn), created: map[*table]bool{}, tally: tally{}}
	b.driver = drivers.Open(t, "resultdb", dsn, resultdb.Observe(func(_ context.Context, r resultdb.Report) { b.ran = r.Strategy }))
	t.Cleanup(func() {
		b.plain.Close()
		b.driver.Close()
	})
	return b
}

func TestEveryStrategyGivesTheDefinition(t *testing.T) {
	b := newBench(t)
	rapid.Check(t, func(t *rapid.T) {
		s := statements.Draw(t, "statement")
		flat := b.flat(t, s)
		var want definition
		for _, strategy := range plan.Strategies() {
			sets, err := b.query(s, strategy)
			if err == nil {
				err = s.checkHeaders(sets)
			}
			if err == nil && want == nil {
				want = s.define(flat, sets)
			}
			if err == nil {
				err = want.check(sets)
			}
			if err != nil {
				t.Fatalf("%s: %v", strategy, err)
			}
			if strategy == "auto" {
				b.tally.count("auto reduces", b.ran == "semijoin")
			} else {
				b.tally.count(strategy+" does not hand over", b.ran == strategy)
			}
		}
		b.checkUnderAnyEstimates(t, s, want)
		if s.preserving {
			b.checkPostJoin(t, s, flat)
			b.checkNest(t, s, flat)
		}
	})

	b.tally.require(t, map[string]float64{
		notEmpty:                                          0.6,
		"auto reduces":                                    0.5,
		"distinct does not hand over":                     0.5,
		"subquery does not hand over":                     0.7,
		"joinindex does not hand over":                    0.7,
		"semijoin does not hand over":                     0.7,
		"client does not hand over":                       0.6,
		"post-join of equalities succeeds":                0.5,
		"nesting of equalities succeeds":                  0.5,
		"estimates make auto fold without need":           0.01,
		"estimates make auto plan sets apart":             0.01,
		"estimates make auto descend by an array of keys": 0.05,
		"estimates make auto descend by a lookup":         0.05,
		"estimates make auto descend by a scan":           0.05,
		"an OR is split":                                  0.005,
		"estimates make auto pass a checkpoint":           0.03,
		"estimates make auto repeat":                      0.001,
	})
}

// create creates the tables that s needs.
func (b *bench) create(t *rapid.T, s *statement) {
	for _, table := range s.tables {
		if !b.created[table] {
			if _, err := b.plain.Exec(table.setup); err != nil {
				t.Fatalf("create %s: %v", table.name, err)
			}
			b.created[table] = true
		}
	}
}

// flat creates the tables that s needs, and returns its flat rows.
func (b *bench) flat(t *rapid.T, s *statement) []flatRow {
	b.create(t, s)
	flat, err := s.flatRows(b.plain)
	if err != nil {
		t.Fatalf("the flat query: %v", err)
	}
	if len(flat) > maxFlatRows {
		t.Skip("the flat result is too large")
	}
	flat = s.cut(flat)
	b.tally.count(notEmpty, len(flat) > 0)
	return flat
}

func (b *bench) query(s *statement, strategy string) (sets []set, err error) {
	rows, err := b.driver.QueryContext(resultdb.WithStrategy(context.Background(), strategy), s.sql(), s.args...)
	if err != nil {
		return nil, err
	}
	return readSets(rows, func(values []any) string { return line(showAll(values)) })
}

func readSets(rows *sql.Rows, spell func([]any) string) (sets []set, err error) {
	defer rows.Close()
	for more := true; more; more = rows.NextResultSet() {
		var got set
		if got.name, err = resultdb.RelationName(rows); err != nil {
			return nil, err
		}
		if got.columns, err = rows.Columns(); err != nil {
			return nil, err
		}
		all, err := readSet(rows)
		if err != nil {
			return nil, err
		}
		for _, values := range all {
			got.rows = append(got.rows, spell(values))
		}
		sets = append(sets, got)
	}
	return sets, rows.Err()
}

const notEmpty = "result is not empty"

// A tally keeps the test from passing for want of anything to compare.
type tally map[string]struct{ held, of int }

func (ta tally) count(claim string, held bool) {
	n := ta[claim]
	if n.of++; held {
		n.held++
	}
	ta[claim] = n
}

// require fails unless each claim held in at least its share of the cases.
func (ta tally) require(t *testing.T, shares map[string]float64) {
	const enough = 300 // a run that reproduces one failure has no shares to speak of
	for _, claim := range slices.Sorted(maps.Keys(shares)) {
		n := ta[claim]
		t.Logf("%s: %d of %d", claim, n.held, n.of)
		if ta[notEmpty].of >= enough && (n.held == 0 || float64(n.held) < shares[claim]*float64(n.of)) {
			t.Errorf("%s: want a share of at least %g", claim, shares[claim])
		}
	}
}
