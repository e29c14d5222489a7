package planner

import (
	"slices"
	"sync"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
)

const (
	// settlingCalls is the number of calls after a surprise that get estimates for their own arguments.
	settlingCalls = 64
	// maxRegimes and maxRemembered bound a statement's regimes, and the arguments whose regime is known.
	maxRegimes    = 16
	maxRemembered = 256
)

// A regime is those calls of a statement for whose arguments the estimates are alike. They share a plan.
//
//	WHERE id <= $1    has one regime for 5 and 9, and another for 50000
type regime struct {
	// estimates, once a plan has needed some, are those of the call with the fingerprint madeFor.
	estimates *plan.Estimates
	madeFor   uint64

	size    size
	pace    pace
	contest contest
}

// A tuner decides which regime a call belongs to. Most statements do alike for all their arguments, so a
// call is taken to be like the last. Only after a surprise is each call estimated, until the statement settles.
//
// A surprise is a result of a very different size, a plan that stops at its checkpoint, slow calls, or a timeout.
type tuner struct {
	// mu also guards the regimes.
	mu          sync.Mutex
	regimes     []*regime // the oldest first
	current     *regime
	byArguments map[uint64]*regime

	size      size
	unsettled int // the calls that are left of settlingCalls
	// epoch is that of plans which the server may have made for earlier arguments, and genericEpoch that of the others.
	epoch, genericEpoch int
	// replan is set if the server's own plan may be at fault. Until the statement settles, it must plan each call.
	replan bool
	// overflowed is set once a result has been too large to split on the client.
	overflowed bool
	// misjudged is set once a plan has stopped at its checkpoint for rows that no estimate foresees.
	misjudged bool

	// survey is the last estimates that were asked for whole.
	survey     *plan.Estimates
	surveyedAt time.Time
}

// The methods of a tuner need its mu.

// latest returns the regime of the last call.
func (t *tuner) latest() *regime {
	if t.current == nil {
		t.current = &regime{}
		t.regimes = append(t.regimes, t.current)
	}
	return t.current
}

// classify returns the regime for the estimates of a call with some fingerprint, and makes it the latest.
func (t *tuner) classify(fingerprint uint64, e *plan.Estimates) *regime {
	i := slices.IndexFunc(t.regimes, func(r *regime) bool { return r.estimates == nil || r.estimates.Like(e) })
	if i < 0 {
		t.regimes = append(slices.Delete(t.regimes, 0, max(0, len(t.regimes)+1-maxRegimes)), &regime{})
		i = len(t.regimes) - 1
	}
	if t.current = t.regimes[i]; t.current.estimates == nil {
		t.current.estimates, t.current.madeFor = e, fingerprint
	}
	if t.byArguments == nil || len(t.byArguments) >= maxRemembered {
		t.byArguments = map[uint64]*regime{}
	}
	t.byArguments[fingerprint] = t.current
	return t.current
}

// record notes a run that was taken to be of a regime. With certain, its own estimates have said so.
func (t *tuner) record(r *regime, certain bool, run Run) {
	switch {
	case run.Rows >= 0 && t.size.jumps(run.Rows):
		if t.surprise(); !certain {
			return
		}
	case t.unsettled > 0:
		t.unsettled--
	}
	switch {
	case run.Rows >= 0 && r.size.jumps(run.Rows):
		// The times of such different calls cannot be compared.
		r.pace, r.contest = pace{}, contest{nextRound: settlingCalls}
	case !run.auto:
	case run.Latency == 0 || !r.pace.slips(run.Latency):
		r.contest.record(run)
	case certain:
		t.distrust(r)
	default:
		t.surprise()
	}
}

func (t *tuner) surprise() {
	if t.unsettled == 0 { // it may be the tables that have changed
		t.byArguments, t.replan = nil, false
		t.epoch++
	}
	t.unsettled = settlingCalls
}

// distrust is a surprise for which the regime's own plan is to blame.
func (t *tuner) distrust(r *regime) {
	t.surprise()
	t.replan, t.epoch, t.genericEpoch = true, t.epoch+1, t.genericEpoch+1
	r.pace, r.contest = pace{}, contest{}
}

// overflow forgets all that has led to a split on the client.
func (t *tuner) overflow() {
	t.overflowed, t.regimes, t.current, t.byArguments = true, nil, nil, nil
}
