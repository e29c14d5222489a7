package planner

import "time"

const (
	// A call is slow by as much as it takes over slowFactor times the mean.
	slowFactor = 4
	// maxDelay is about what it costs to choose a plan anew, so no less is worth that.
	maxDelay = 50 * time.Millisecond
)

// A pace notices when a statement's calls have become slow, though their results have not grown.
type pace struct {
	calls int
	total time.Duration
	// delay is what slow calls have lost, and later ones have not made up for.
	delay time.Duration
}

// slips notes a call's time, and reports whether the delay is now too long.
func (p *pace) slips(took time.Duration) bool {
	if p.calls > 0 {
		p.delay = max(0, p.delay+took-slowFactor*p.total/time.Duration(p.calls))
	}
	p.calls, p.total = p.calls+1, p.total+took
	return p.delay > maxDelay
}
