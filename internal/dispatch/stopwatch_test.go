package dispatch

import (
	"database/sql/driver"
	"testing"
	"time"
)

func TestTheReadersPausesDoNotCount(t *testing.T) {
	const pause = 100 * time.Millisecond
	c := &call{start: time.Now()}
	s := stopwatch{buffer{{{1}, {2}}}, c}
	for s.next(0, make([]driver.Value, 1)) == nil {
		time.Sleep(pause)
	}
	if total := time.Since(c.start); c.waited > total-2*pause {
		t.Errorf("of %v with two pauses of %v, it counts %v", total, pause, c.waited)
	}
}
