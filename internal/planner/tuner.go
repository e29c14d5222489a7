package planner

import (
	"database/sql/driver"
	"fmt"
	"hash/maphash"
	"sync"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
)

const (
	// A result is a surprise if it has surpriseFactor times the rows of the one before,
	// or that fraction of them, and one of the two has more than surpriseRows.
	surpriseFactor = 8
	surpriseRows   = 1000
	// settlingCalls is the number of calls after a surprise that get estimates for their own arguments.
	settlingCalls = 64
	// maxRemembered bounds the arguments whose estimates are kept.
	maxRemembered = 256
	// For surveyLife after all estimates have been asked for, only those of the filters are asked for again.
	surveyLife = time.Minute
)

// A tuner decides when a statement needs new estimates. Most statements do alike
// for all their arguments, and are estimated once. After a surprise, a statement is estimated for each call, until it settles.
// That is a result of a very different size, a plan that stops at its checkpoint, calls that have become slow, or a timeout.
// Only a settled one has a contest, since the times of such different calls cannot be compared.
type tuner struct {
	mu     sync.Mutex
	latest *plan.Estimates
	// whole is the last survey that asked for everything.
	whole   *plan.Estimates
	wholeAt time.Time

	byArguments map[uint64]*plan.Estimates
	unsettled   int   // the calls that are left of settlingCalls
	epoch       int   // counts the surprises
	rows        int64 // in the last result
	observed    bool
	// timedOut is set if a timeout has unsettled it. The server must then plan each call, as its own plan may be at fault.
	timedOut bool
	// overflowed is set once a result has been too large to split on the client.
	overflowed bool
	// misjudged is set once a plan has stopped at its checkpoint for rows that no estimate foresees.
	misjudged bool
	pace      pace
	contest   contest
}

// lookup returns the estimates for the arguments that key sums up, or nil.
func (t *tuner) lookup(key func() uint64) *plan.Estimates {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.unsettled == 0 {
		return t.latest
	}
	e := t.byArguments[key()]
	if e != nil {
		t.latest = e
	}
	return e
}

// madeFor reports whether some estimates were made for just the arguments that key sums up.
func (t *tuner) madeFor(key uint64, e *plan.Estimates) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.byArguments[key] == e
}

func (t *tuner) store(key uint64, e *plan.Estimates) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.byArguments == nil || len(t.byArguments) >= maxRemembered {
		t.byArguments = map[uint64]*plan.Estimates{}
	}
	t.latest, t.byArguments[key] = e, e
}

func (t *tuner) surveyed(whole *plan.Estimates) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.whole, t.wholeAt = whole, time.Now()
}

// recentSurvey returns estimates that still hold but for the filters, or nil.
func (t *tuner) recentSurvey() *plan.Estimates {
	t.mu.Lock()
	defer t.mu.Unlock()
	if time.Since(t.wholeAt) > surveyLife {
		return nil
	}
	return t.whole
}

// observe notes the size of a result. It needs t.mu.
func (t *tuner) observe(rows int64) {
	few, many := min(rows, t.rows), max(rows, t.rows)
	if t.observed && many > surpriseRows && many > few*surpriseFactor {
		t.surprise()
	} else if t.unsettled > 0 {
		t.unsettled--
	}
	t.rows, t.observed = rows, true
}

// surprise needs t.mu.
func (t *tuner) surprise() {
	if t.unsettled == 0 { // it may be the tables that have changed
		t.byArguments, t.timedOut = nil, false
		t.epoch++
	}
	t.unsettled, t.pace, t.contest = settlingCalls, pace{}, contest{}
}

var seed = maphash.MakeSeed()

// fingerprint sums up a call without keeping its values. A collision costs only speed.
func fingerprint(text string, args []driver.NamedValue) uint64 {
	var h maphash.Hash
	h.SetSeed(seed)
	h.WriteString(text)
	for _, arg := range args {
		_, _ = fmt.Fprint(&h, "\x00", arg.Value) // a hash takes any input
	}
	return h.Sum64()
}
