package main

import (
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"time"

	"github.com/lib/pq"
)

// A contender is one way to get some data, and how it has fared.
type contender struct {
	name  string
	meter *meter
	// run gets the data, and is timed. summarize gets it too, for comparison.
	run       func() error
	summarize func() (summary, error)
	// before, if set, precedes each run and is not timed.
	before func() error
	// mayTimeOut makes the server's statement_timeout an outcome rather than an error.
	mayTimeOut bool
	// mayBeEmpty, for the first contender, lets all return no rows.
	mayBeEmpty bool
	// warmUps is the number of runs before the first that is timed.
	warmUps int

	summary  summary
	times    []time.Duration
	spent    time.Duration
	traffic  traffic // of the last run
	timedOut bool
}

// reader returns a contender that scans every value of q.
func reader(name string, p pool, q query) *contender {
	return &contender{name: name, meter: p.meter, run: q.drain, summarize: q.summarize}
}

// compare checks that the contenders agree, and then times them.
func (l *lab) compare(title string, contenders ...*contender) error {
	l.progress("  %s", title)
	err := agree(contenders...)
	if err == nil {
		err = l.race(contenders...)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", title, err)
	}
	return nil
}

// agree runs each contender once, and fails unless all return what the first does.
func agree(contenders ...*contender) (err error) {
	first := contenders[0]
	for _, c := range contenders {
		c.summary, err = c.summarize()
		switch err = c.judge(err); {
		case err != nil:
			return err
		case c.timedOut:
		case c.summary.rows == 0 && !first.mayBeEmpty:
			return fmt.Errorf("%s returns no rows, so there is nothing to compare", c.name)
		case c.summary.hash != first.summary.hash:
			return fmt.Errorf("%s and %s return different data", c.name, first.name)
		}
	}
	return nil
}

// race times the contenders in rounds, each in a new order. A contender leaves
// when it has had both its rounds and its share of time, so quick ones run more often.
func (l *lab) race(contenders ...*contender) error {
	order := rand.New(rand.NewPCG(1, 2))
	finished := func(c *contender) bool { return c.timedOut || len(c.times) >= l.rounds && c.spent >= l.share }
	for _, c := range contenders {
		for range c.warmUps {
			if err := c.run(); err != nil {
				return fmt.Errorf("%s: %w", c.name, err)
			}
		}
	}
	runtime.GC()
	for left := slices.Clone(contenders); ; {
		if left = slices.DeleteFunc(left, finished); len(left) == 0 {
			return nil
		}
		order.Shuffle(len(left), func(i, j int) { left[i], left[j] = left[j], left[i] })
		for _, c := range left {
			if err := c.judge(c.time()); err != nil {
				return err
			}
		}
	}
}

// longRun is the length from which a run may leave enough garbage to slow the next one.
const longRun = 20 * time.Millisecond

func (c *contender) time() error {
	turn := time.Now()
	if c.before != nil {
		if err := c.before(); err != nil {
			return err
		}
	}
	c.meter.take()
	start := time.Now()
	err := c.run()
	took := time.Since(start)
	c.times, c.traffic = append(c.times, took), c.meter.take()
	if took > longRun {
		runtime.GC()
	}
	c.spent += time.Since(turn)
	return err
}

// judge returns the error of a run under the contender's name, unless it is a timeout that may happen.
func (c *contender) judge(err error) error {
	const queryCanceled = "57014"
	if err == nil {
		return nil
	}
	if c.timedOut = c.mayTimeOut && pq.As(err, queryCanceled) != nil; c.timedOut {
		return nil
	}
	return fmt.Errorf("%s: %w", c.name, err)
}

func (c *contender) median() time.Duration {
	sorted := slices.Sorted(slices.Values(c.times))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}

// over returns c's median as a multiple of base's.
func (c *contender) over(base *contender) float64 {
	return c.median().Seconds() / base.median().Seconds()
}
