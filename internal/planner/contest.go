package planner

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
)

const (
	// The first round of trials begins with the second call, and the next with call secondRound.
	// From then on the rounds are roundFactor times further apart each time.
	secondRound = 16
	roundFactor = 8
	// A rival must be quicker by this share to take over.
	margin = 0.05
	// Planning may be much of a quick call, and is little of a slow one.
	quick = 10 * time.Millisecond
	slow  = 100 * time.Millisecond
)

// A Trial is a rival plan to time, beside the one that a call runs.
type Trial struct {
	Plan *Plan
	// Limit is how long the statement takes so far. A rival that takes longer has lost.
	Limit time.Duration
	// Spent is the time of all the statement's calls.
	Spent time.Duration

	// Took is the rival's time, or 0 if it has not finished.
	Took time.Duration
	// Replan is set if that time includes planning for the call's arguments, since that adds little.
	Replan bool
	// PlannedAnew is set if the server goes on planning the rival for each call, though it is prepared.
	PlannedAnew bool
	// Cost is the time of the whole trial.
	Cost time.Duration

	rival entrant
}

// A contest lets real times correct auto's choice. In a round, each rival has
// a trial in a call of its own, and takes over if it is quicker than that call.
//
// A call's time may include planning, and a trial's does not.
// So the champion gets a trial too: first if it is quick, and otherwise once it has lost by a call's time.
type contest struct {
	champion verdict
	// last is the time of the latest call, and timed the champion's in a trial of this round, if it had one.
	last, timed time.Duration
	// spent is the time of all runs, and tried that of all trials.
	spent, tried     time.Duration
	calls, nextRound int
	waiting          []entrant
}

// An entrant is one of auto's candidates, perhaps in the form that the server plans only once.
type entrant struct {
	candidate plan.Strategy
	generic   bool
}

func (e entrant) String() string {
	if e.generic {
		return e.candidate.Title() + " with one plan for all arguments"
	}
	return e.candidate.Title()
}

// A verdict says what to run. Until a trial has been won its reason is empty, and the estimates decide.
type verdict struct {
	entrant
	replan bool
	reason string
}

// next returns the rival whose trial is due, if any. None is while trials have taken longer than the calls themselves.
func (c *contest) next(candidates []plan.Strategy) *Trial {
	if len(c.waiting) == 0 && c.last > 0 && c.calls >= c.nextRound {
		if c.last < quick {
			c.waiting = append(c.waiting, c.champion.entrant)
		}
		for _, candidate := range candidates {
			if e := (entrant{candidate: candidate}); e != c.champion.entrant {
				c.waiting = append(c.waiting, e)
			}
		}
		c.nextRound, c.timed = max(secondRound, c.calls*roundFactor), 0
	}
	if len(c.waiting) == 0 || c.tried > c.spent {
		return nil
	}
	rival := c.waiting[0]
	c.waiting = c.waiting[1:]
	return &Trial{rival: rival, Limit: c.best(), Spent: c.spent}
}

func (c *contest) wantsTime() bool { return len(c.waiting) > 0 || c.calls+1 >= c.nextRound }

// best returns the time to beat.
func (c *contest) best() time.Duration { return min(c.last, cmp.Or(c.timed, c.last)) }

// record notes a call's time, and judges its trial if it had one.
func (c *contest) record(r Run) {
	c.calls, c.spent = c.calls+1, c.spent+r.Total
	ran := entrant{r.Plan.Candidate, r.Plan.Generic}
	if c.champion.reason == "" && r.Took > 0 {
		c.champion = verdict{entrant: ran, replan: r.Plan.Heavy && r.Took >= slow}
	}
	if ran == c.champion.entrant && r.Took > 0 { // or another call's trial has just changed that
		c.last = r.Took
	}
	t := r.Trial
	if t == nil {
		return
	}
	c.tried += t.Cost
	if generic := (entrant{t.rival.candidate, true}); t.PlannedAnew && !t.rival.generic && generic != c.champion.entrant && c.best() < quick {
		c.waiting = slices.Insert(c.waiting, 0, generic)
	}
	if t.rival == c.champion.entrant {
		c.timed = cmp.Or(t.Took, t.Limit)
		return
	}
	if t.Took == 0 || float64(t.Took) > (1-margin)*float64(c.best()) {
		return
	}
	if c.timed == 0 {
		c.waiting = append(c.waiting, c.champion.entrant)
	}
	reason := fmt.Sprintf("in a trial, %s took %.3g ms against %.3g ms for %s", t.rival, 1000*t.Took.Seconds(), 1000*c.best().Seconds(), c.champion.entrant)
	c.champion, c.timed = verdict{t.rival, t.Replan, reason}, t.Took
}
