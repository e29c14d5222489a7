package planner

import "time"

const (
	// A result is a surprise if it has jumpFactor times the rows of the one before,
	// or that fraction of them, and one of the two has more than jumpRows.
	jumpFactor = 8
	jumpRows   = 1000

	// A call is slow by as much as it takes over slowFactor times the mean.
	slowFactor = 4
	// maxDelay is about what it costs to choose a plan anew, so no less is worth that.
	maxDelay = 50 * time.Millisecond
)

// A size notices when a result is very unlike the last.
type size struct {
	rows  int64
	known bool
}

// jumps notes the size of a result, and reports whether that is a surprise.
func (s *size) jumps(rows int64) bool {
	few, many, known := min(rows, s.rows), max(rows, s.rows), s.known
	s.rows, s.known = rows, true
	return known && many > jumpRows && many > few*jumpFactor
}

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
	if p.delay > maxDelay {
		p.delay = 0
		return true
	}
	p.calls, p.total = p.calls+1, p.total+took
	return false
}
