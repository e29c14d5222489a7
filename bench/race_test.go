package main

import (
	"io"
	"math"
	"strings"
	"testing"
	"time"
)

// TestInstruments checks what the figures rest on, against a real server.
func TestInstruments(t *testing.T) {
	l, err := openLab(tiny(t), io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	defer l.close()

	t.Run("agreement", func(t *testing.T) {
		p := l.pqPool(l.dsn, loopback)
		flat := &contender{name: "flat", summarize: func() (summary, error) {
			return p.plain("VALUES (1, 'a'), (1, 'b'), (2, NULL)").summarizeFlat([]int{1, 1})
		}}
		for sets, want := range map[string]string{
			"VALUES (2), (1); VALUES ('b'), ('a')":         "",
			"VALUES (1); VALUES ('a'), ('b')":              "different data",
			"VALUES (1), (1), (2); VALUES ('a'), ('b')":    "different data",
			"VALUES (1), (2); VALUES ('a'), ('c')":         "different data",
			"VALUES (1), (2); VALUES ('a'), ('b'), (NULL)": "different data",
			"VALUES ('a'), ('b'); VALUES (1), (2)":         "different data",
			"SELECT 1 WHERE false":                         "no rows",
		} {
			err := agree(flat, reader("sets", p, p.plain(sets)))
			if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", sets, err, want)
			}
		}
	})

	t.Run("timeout", func(t *testing.T) {
		p := l.pqPool(l.dsn, loopback)
		quick := reader("quick", p, p.plain("SELECT 1"))
		slow := reader("slow", p, p.plain("SET LOCAL statement_timeout = 10; SELECT 1 FROM pg_sleep(60)"))
		if err := l.compare("not allowed", quick, slow); err == nil {
			t.Error("a contender that must finish timed out, without an error")
		}
		slow.mayTimeOut = true
		if err := l.compare("allowed", quick, slow); err != nil {
			t.Fatal(err)
		}
		if got := ratioOf(slow, quick); got != timedOut || fastest([]*contender{slow, quick}) != quick {
			t.Errorf("the slow contender shows as %q, or counts as the fastest", got)
		}
	})

	t.Run("traffic", func(t *testing.T) {
		const size = 100_000
		for _, via := range []network{loopback, slowNetwork} {
			p := l.pqPool(l.dsn, via)
			plain := reader("plain", p, p.plain("SELECT repeat('x', $1)", size))
			prepared := reader("prepared", p, p.prepared("SELECT repeat('x', $1)", size))
			if err := l.compare("traffic", plain, prepared); err != nil {
				t.Fatal(err)
			}
			if got := prepared.traffic; plain.traffic.trips != 2 || got.trips != 1 || got.received < size || got.received > size+100 {
				t.Errorf("via %v: got %+v plain and %+v prepared, want 2 and 1 round trips of about %d bytes", via, plain.traffic, got, size)
			}
		}
	})
}

func TestStatistics(t *testing.T) {
	odd, even := &contender{times: []time.Duration{900, 10, 20}}, &contender{times: []time.Duration{900, 30, 1, 50}}
	if got := odd.over(even); math.Abs(got-0.5) > 1e-9 {
		t.Errorf("the ratio of the medians 20 and 40 is %v", got)
	}
	var r ratios
	r.add("slow", 8)
	r.add("quick", 0.5)
	if math.Abs(r.geometricMean()-2) > 1e-9 || r.worst != 8 || r.worstOn != "slow" {
		t.Errorf("of 8 and 0.5, got a geometric mean of %v and %+v", r.geometricMean(), r)
	}
}
