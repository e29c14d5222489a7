package planner

import (
	"cmp"
	"fmt"
	"time"

	"github.com/resultdb-go/resultdb/internal/plan"
)

const (
	// The first round of trials begins with the second call, and the next with call secondRound.
	// From then on the rounds are roundFactor times further apart each time.
	secondRound = 16
	roundFactor = 8
	// A rival must be quicker by a share to take over. It is larger against the split on
	// the client, which is never far from the flat query, so that noise does not unseat that.
	margin       = 0.05
	clientMargin = 0.15
	// Planning may be much of a quick call, and is little of a slow one.
	quick = 10 * time.Millisecond
	slow  = 100 * time.Millisecond
)

// A Trial is a rival plan to time, beside the one that a call runs.
type Trial struct {
	// Kept is the rival as a statement that stays prepared and is planned once, or nil if it cannot be.
	// Fresh is the rival as the server plans it for each call, or nil if that would give the same plan.
	Kept, Fresh *Plan
	// Limit is how long the statement takes so far. A rival that takes longer has lost.
	Limit time.Duration
	// Known, unless 0, is how long a call has taken with the rival. All it can gain on that is the planning.
	Known time.Duration

	// Best is the quicker of the two forms, or nil if neither has finished, and Took is its time.
	Best *Plan
	Took time.Duration
	// Cost is the time of the whole trial.
	Cost time.Duration

	candidate plan.Strategy
	contest   *contest
}

// Hopeless reports whether the rival would lose even if it were spared some planning.
func (t *Trial) Hopeless(planning time.Duration) bool {
	return planning > 0 && !beats(t.Known-planning, t.Limit, margin)
}

func beats(rival, champion time.Duration, lead float64) bool {
	return float64(rival) <= (1-lead)*float64(champion)
}

// A contest lets real times correct auto's choice. In a round, each rival has
// a trial in a call of its own, and takes over if it is quicker than that call.
//
// A call's time may include planning that a trial would save. So the champion
// gets a trial too: first if it is quick, and again once it has lost, perhaps to a busy moment.
type contest struct {
	champion verdict
	// last is the time of the latest call, and timed the champion's in a trial of this round, if it had one.
	last, timed time.Duration
	// spent is the time of all runs, and tried that of all trials.
	spent, tried     time.Duration
	calls, nextRound int
	waiting          []Trial
	// appealed is set once a champion of this round has been given a second trial.
	appealed bool
}

// A verdict says what to run. Until a trial has been won its reason is empty, and the estimates decide.
type verdict struct {
	candidate       plan.Strategy
	replan, generic bool
	reason          string
}

func (v verdict) String() string {
	if v.generic {
		return v.candidate.Title() + " (planned once)"
	}
	return v.candidate.Title()
}

// next returns the trial that is due, if any. None is while trials have taken longer than the calls themselves.
func (c *contest) next(candidates []plan.Strategy) *Trial {
	if len(c.waiting) == 0 && c.last > 0 && c.calls >= c.nextRound {
		if c.last < quick {
			c.waiting = append(c.waiting, Trial{candidate: c.champion.candidate})
		}
		for _, candidate := range candidates {
			if candidate != c.champion.candidate {
				c.waiting = append(c.waiting, Trial{candidate: candidate})
			}
		}
		c.nextRound, c.timed, c.appealed = max(secondRound, c.calls*roundFactor), 0, false
	}
	if len(c.waiting) == 0 || c.tried > c.spent {
		return nil
	}
	t := c.waiting[0]
	c.waiting = c.waiting[1:]
	if t.contest, t.Limit = c, c.best(); t.candidate == c.champion.candidate {
		t.Known = t.Limit
	}
	return &t
}

// wantsTime reports whether the next call may have a trial.
func (c *contest) wantsTime() bool {
	return (len(c.waiting) > 0 || c.calls+1 >= c.nextRound) && c.tried <= c.spent+2*c.last
}

// best returns the time to beat.
func (c *contest) best() time.Duration { return min(c.last, cmp.Or(c.timed, c.last)) }

// record notes a call's time, and judges its trial if it had one.
func (c *contest) record(r Run) {
	c.calls, c.spent = c.calls+1, c.spent+r.Total
	if c.champion.reason == "" && r.Took > 0 {
		c.champion = verdict{candidate: r.Plan.Candidate, replan: r.Plan.Heavy && r.Took >= slow}
	}
	if r.Plan.Candidate == c.champion.candidate && r.Took > 0 { // or another call's trial has just changed that
		c.last = r.Took
	}
	if r.Trial != nil && r.Trial.contest == c { // or the call has turned out to be of another regime
		c.judge(r.Trial)
	}
}

func (c *contest) judge(t *Trial) {
	c.tried += t.Cost
	best := c.best()
	if t.candidate == c.champion.candidate {
		c.timed = cmp.Or(t.Took, t.Limit)
	}
	lead := margin
	if c.champion.candidate == plan.Client && t.candidate != plan.Client {
		lead = clientMargin
	}
	if t.Best == nil || !beats(t.Took, best, lead) {
		return
	}
	winner := verdict{candidate: t.candidate, replan: t.Best.Replan, generic: t.Best.Generic}
	if winner.reason = c.champion.reason; winner == c.champion {
		return
	}
	if winner.candidate != c.champion.candidate && !c.appealed && (c.timed == 0 || best < quick) {
		appeal := Trial{candidate: c.champion.candidate}
		if best >= slow { // too long for a busy moment to explain
			appeal.Known = best
		}
		c.waiting, c.appealed = append(c.waiting, appeal), true
	}
	winner.reason = fmt.Sprintf("in a trial, %s took %.3g ms against %.3g ms for %s", winner, 1000*t.Took.Seconds(), 1000*best.Seconds(), c.champion)
	c.champion, c.timed = winner, t.Took
}
