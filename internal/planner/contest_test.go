package planner

import (
	"strings"
	"testing"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
)

// play runs calls that take as many milliseconds as times says, plus their planning. It returns a letter for each trial, or a dot.
func play(c *contest, calls int, times map[plan.Strategy]time.Duration, planning time.Duration) (trials string) {
	for range calls {
		running := plan.Descent
		if c.champion.reason != "" {
			running = c.champion.candidate
		}
		r := Run{Plan: &Plan{Plan: &plan.Plan{Candidate: running}}, Took: (times[running] + planning) * time.Millisecond, Trial: c.next(plan.Candidates())}
		if r.Total = r.Took; r.Trial == nil {
			trials += "."
		} else {
			t := r.Trial
			if t.Cost = min(t.Limit, times[t.candidate]*time.Millisecond); t.Cost < t.Limit {
				t.Best, t.Took = &Plan{}, t.Cost
			}
			trials += string(t.candidate[:1])
		}
		c.record(r)
	}
	return trials
}

func TestTheQuickestPlanWins(t *testing.T) {
	for _, test := range []struct {
		name                              string
		client, descent, passes, planning time.Duration
		trials                            string
		winner                            plan.Strategy
	}{
		{"the estimates were right", 900, 100, 200, 0, ".ct...", plan.Descent},
		{"they were wrong", 20, 100, 200, 0, ".ctd..", plan.Client},
		{"a near tie changes nothing", 98, 100, 200, 0, ".ct...", plan.Descent},
		{"it takes more to unseat the client", 50, 100, 45, 0, ".ctd..", plan.Client},
		{"a quick statement first tries its own plan", 9, 2, 4, 0, ".dct..", plan.Descent},
		{"and again once it has lost", 2, 4, 9, 0, ".dctd.", plan.Client},
		{"planning misleads only for a while", 300, 100, 200, 1000, ".ctd..", plan.Descent},
	} {
		t.Run(test.name, func(t *testing.T) {
			var c contest
			times := map[plan.Strategy]time.Duration{plan.Client: test.client, plan.Descent: test.descent, plan.Passes: test.passes}
			if trials := play(&c, 6, times, test.planning); trials != test.trials || c.champion.candidate != test.winner {
				t.Errorf("got trials %q and %s, want %q and %s", trials, c.champion.candidate, test.trials, test.winner)
			}
		})
	}
}

func TestRoundsBecomeRareButNoticeAChange(t *testing.T) {
	var c contest
	times := map[plan.Strategy]time.Duration{plan.Client: 900, plan.Descent: 100, plan.Passes: 200}
	if trials := strings.ReplaceAll(play(&c, 1000, times, 0), ".", ""); trials != "ctctct" {
		t.Errorf("a thousand calls have the trials %q, want three rounds", trials)
	}
	times[plan.Descent] = 500
	if play(&c, 100, times, 0); c.champion.candidate != plan.Passes {
		t.Errorf("%s is left running", c.champion.candidate)
	}
}

func TestTrialsWaitUntilTheCallsHavePaidForThem(t *testing.T) {
	var c contest
	times := map[plan.Strategy]time.Duration{plan.Client: 900, plan.Descent: 100, plan.Passes: 200}
	play(&c, 2, times, 0)
	c.tried = 500 * time.Millisecond // as if the rival had been slow to plan
	if trials := play(&c, 5, times, 0); trials != "...t." {
		t.Errorf("got trials %q", trials)
	}
}

func TestASlowChampionAppealsOnlyForItsPlanning(t *testing.T) {
	var c contest
	play(&c, 3, map[plan.Strategy]time.Duration{plan.Client: 200, plan.Descent: 500, plan.Passes: 900}, 0)
	appeal := c.next(plan.Candidates())
	if appeal.candidate != plan.Descent || !appeal.Hopeless(100*time.Millisecond) || appeal.Hopeless(400*time.Millisecond) {
		t.Errorf("got %+v, want the descent to run again only if planning took over 300 of its 500 ms", appeal)
	}
}
