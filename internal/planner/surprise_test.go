package planner

import (
	"testing"
	"time"
)

func TestWhenCallsCountAsSlow(t *testing.T) {
	for _, test := range []struct {
		name  string
		usual time.Duration
		then  []time.Duration // over and over
		want  int             // the call that is noticed, or 0
	}{
		{"one very slow call", 1, []time.Duration{800}, 1},
		{"all a little slow", 1, []time.Duration{15}, 6},
		{"a hiccup now and then", 1, []time.Duration{30, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1}, 0},
		{"a slow statement varies", 500, []time.Duration{1500, 300}, 0},
	} {
		var p pace
		for range 100 {
			p.slips(test.usual * time.Millisecond)
		}
		got := 0
		for call := 0; call < 1000 && got == 0; call++ {
			if p.slips(test.then[call%len(test.then)] * time.Millisecond) {
				got = call + 1
			}
		}
		if got != test.want {
			t.Errorf("%s: call %d is noticed, want %d", test.name, got, test.want)
		}
	}
}
