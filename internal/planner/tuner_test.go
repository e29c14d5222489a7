package planner

import (
	"testing"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
)

func expecting(rows float64) *plan.Estimates {
	return &plan.Estimates{Relations: map[int]plan.Estimate{0: {Rows: rows, Total: 1e6}}}
}

func runOf(rows int64, latency time.Duration) Run {
	return Run{Plan: &Plan{Plan: &plan.Plan{}}, Rows: rows, Latency: latency * time.Millisecond, auto: true}
}

func TestEachRegimeKeepsItsChampion(t *testing.T) {
	var tuner tuner
	narrow := tuner.classify(1, expecting(5))
	narrow.contest.champion.reason = "won"
	tuner.record(narrow, false, runOf(10, 1))
	if tuner.record(narrow, false, runOf(900, 1)); tuner.unsettled > 0 {
		t.Fatal("small results of different sizes were a surprise")
	}
	if tuner.record(narrow, false, runOf(50_000, 500)); tuner.unsettled == 0 {
		t.Fatal("a large result was none")
	}
	wide := tuner.classify(2, expecting(20_000))
	if wide == narrow || tuner.classify(3, expecting(30)) != narrow || tuner.classify(4, expecting(60_000)) != wide {
		t.Fatal("the calls are not told apart by their estimates")
	}
	for range 3 {
		tuner.record(narrow, true, runOf(10, 1))
		tuner.record(wide, true, runOf(50_000, 500))
	}
	if narrow.contest.champion.reason != "won" || wide.contest.calls != 3 {
		t.Errorf("the regimes disturb each other: %+v and %+v", narrow.contest, wide.contest)
	}
	for range settlingCalls {
		tuner.record(wide, true, runOf(50_000, 500))
	}
	if tuner.unsettled > 0 || tuner.latest() != wide {
		t.Error("the tuner has not settled on the last regime")
	}
}

func TestWhatUnseatsAChampion(t *testing.T) {
	for name, test := range map[string]struct {
		runs []Run
		want string
	}{
		"one slow call":                    {[]Run{runOf(10, 200), runOf(10, 1)}, "won"},
		"another with like estimates":      {[]Run{runOf(10, 200), runOf(10, 200)}, ""},
		"one large result":                 {[]Run{runOf(50_000, 1), runOf(10, 1)}, "won"},
		"sizes that no estimate foretells": {[]Run{runOf(50_000, 1), runOf(50_000, 1)}, ""},
	} {
		var tuner tuner
		r := tuner.latest()
		r.contest.champion.reason = "won"
		for _, run := range append([]Run{runOf(10, 1), runOf(10, 1)}, test.runs...) {
			tuner.record(r, tuner.unsettled > 0, run)
		}
		if got := r.contest.champion.reason; got != test.want {
			t.Errorf("%s: the champion is %q, want %q", name, got, test.want)
		}
	}
}
