package differential

import (
	"math"
	"math/rand/v2"
	"strings"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/testing/querytest"
	"github.com/resultdb-go/resultdb/rewrite"
)

// checkUnderAnyEstimates runs the plans that auto makes for tables of other sizes,
// since it keeps its boldest for large ones. Estimates must change only the cost.
func (b *bench) checkUnderAnyEstimates(t *rapid.T, s *statement, want definition) {
	if s.limit > 0 || len(s.relations) < 2 || s.preserving { // PRESERVING changes only the items
		return
	}
	q, err := querytest.Bind(b.plain, s.sql())
	if err != nil {
		t.Fatalf("bind: %v", err)
	}
	// An index changes only the cost too, and some plans are made only where there is one.
	for _, r := range q.Relations {
		for i := range r.Columns {
			r.Columns[i].Indexed = true
		}
	}
	// Planning is cheap beside running, so look through many plans for one of each kind.
	kinds := map[string]*plan.Plan{}
	random := rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "estimates"), 0))
	for range 12 {
		estimates := randomEstimates(random, q)
		passes, descent := rewrite.Plan(q, plan.Passes, estimates), rewrite.Checked(q, plan.Descent, estimates)
		kinds[kindOf(passes, rewrite.Plan(q, plan.Semijoin, estimates))] = passes
		if descent.Checkpoints != nil {
			kinds["pass a checkpoint"] = descent
		}
		for _, form := range []string{"by an array of keys", "by a lookup", "by a scan"} {
			if strings.Contains(strings.Join(descent.Outline, "\n"), form) {
				kinds["descend "+form] = descent
			}
		}
	}
	b.tally.count("an OR is split", len(block.Branches(q)) > 1)
	for _, kind := range []string{
		"join once", "reduce", "plan sets apart", "repeat", "fold without need", "descend by an array of keys", "descend by a lookup", "descend by a scan",
		"pass a checkpoint",
	} {
		p := kinds[kind]
		if b.tally.count("estimates make auto "+kind, p != nil); p == nil {
			continue
		}
		sets, err := b.run(p, s.args)
		if err == nil {
			err = want.check(sets)
		}
		if err != nil {
			t.Fatalf("auto, made to %s: %v\n%s", kind, err, p.Statement(""))
		}
	}
}

// kindOf tells which liberty auto took, beside the plain semi-join plan.
func kindOf(auto, plain *plan.Plan) string {
	const repeated = "_up AS NOT MATERIALIZED"
	switch {
	case auto.Strategy == plan.Materialized:
		return "join once"
	case len(auto.Outline) > len(plain.Outline):
		return "plan sets apart"
	case len(auto.Outline) < len(plain.Outline):
		return "fold without need"
	case auto.Outline[0] == plain.Outline[0] && strings.Count(auto.Statement(""), repeated) > strings.Count(plain.Statement(""), repeated):
		return "repeat"
	}
	return "reduce"
}

func randomEstimates(random *rand.Rand, q *query.Query) *plan.Estimates {
	e := &plan.Estimates{Relations: map[int]plan.Estimate{}, Values: map[query.Attr]float64{}}
	share := func(total float64) float64 { return math.Ceil(math.Pow(total, min(1, 1.5*random.Float64()))) }
	for rel := range q.Relations {
		total := math.Pow(10, float64(random.IntN(8)))
		e.Relations[rel] = plan.Estimate{Rows: share(total), Total: total, Cost: share(total) / 50, Width: math.Pow(8, 1+3*random.Float64())}
		if random.IntN(2) == 0 {
			e.Diverse = e.Diverse.With(rel)
		}
		for _, name := range columnNames {
			e.Values[query.Attr{Rel: rel, Name: name}] = share(total)
			e.Lookups = append(e.Lookups, plan.Lookup{Columns: []query.Attr{{Rel: rel, Name: name}}, Cost: share(total)})
		}
	}
	return e
}

// run runs a plan as one statement, and splits its rows by their tags.
func (b *bench) run(p *plan.Plan, args []any) ([]set, error) {
	rows, err := queryAll(b.plain, p.Statement(""), args)
	sets := make([]set, len(p.Slots))
	for _, row := range rows[min(1, len(rows)):] { // after the header
		tag := row[0].(int64)
		var values []string
		for _, slot := range p.Slots[tag] {
			values = append(values, show(row[slot]))
		}
		sets[tag].rows = append(sets[tag].rows, line(values))
	}
	return sets, err
}
