package dispatch

import (
	"database/sql/driver"
	"time"
)

// A stopwatch is a source that adds up how long its reader has had to wait. What the
// reader does between two rows must not count: it would become the time limit of a trial.
type stopwatch struct {
	source
	call *call
}

// timed returns s with a stopwatch, if the planner wants this call's time. That takes two looks at the clock for each row.
func (c *call) timed(s source) source {
	if c.trial == nil && !c.chooser.WantsTime() {
		return s
	}
	if c.waited = time.Since(c.planned); c.plan.Deal != nil { // all its rows have come
		return s
	}
	return stopwatch{s, c}
}

func (s stopwatch) next(set int, dest []driver.Value) error {
	before := time.Since(s.call.start)
	err := s.source.next(set, dest)
	s.call.waited += time.Since(s.call.start) - before
	return err
}

func (s stopwatch) close() error {
	start := time.Now()
	err := s.source.close()
	s.call.waited += time.Since(start)
	return err
}
