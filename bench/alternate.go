package main

import (
	"errors"
	"fmt"
)

// rareEnd has a filter at two ends of the join, and the arguments decide which keeps few rows.
var rareEnd = workload{"two filters", forum, postSets[:3],
	"posts p JOIN comments c ON c.post_id = p.id JOIN votes v ON v.post_id = p.id WHERE p.id <= $1 AND c.id <= $2", nil}

// alternateExperiment asks whether a plan made for some arguments is kept for very different ones.
func alternateExperiment(l *lab) (section, error) {
	t := newTable("Statement", "Arguments", "Flat, unprepared", "Always these", "First after the others", "By turns")
	for _, s := range []struct {
		name  string
		w     workload
		names [2]string
		args  [2][]any
	}{
		{"posts, three collections", allPosts, [2]string{"one post", "all posts"}, [2][]any{{1}, {everyID}}},
		{"chain of keys", keyChain, [2]string{"ten comments", "all comments"}, [2][]any{{1, 10}, {1, everyID}}},
		{rareEnd.name, rareEnd, [2]string{"few posts", "few comments"}, [2][]any{{10, everyID}, {everyID, 10}}},
		{"paper's query", paperQuery(25), [2]string{"0.1%", "25%"}, [2][]any{paperQuery(0.1).args, paperQuery(25).args}},
	} {
		l.progress("  %s", s.name)
		for i, args := range s.args {
			cells, err := l.alternate(s.w, args, s.args[1-i])
			if err = errors.Join(err, l.closePools()); err != nil {
				return section{}, fmt.Errorf("%s: %w", s.name, err)
			}
			t.add(append([]string{s.name, s.names[i]}, cells...)...)
		}
	}
	return section{text: paragraphs(t)}, nil
}

// alternate races pools on w with args. They differ in when they get the other arguments.
func (l *lab) alternate(w workload, args, other []any) (cells []string, err error) {
	dsn, err := l.load(w.data)
	if err != nil {
		return nil, err
	}
	w.args = args
	text, bare := w.text("RESULTDB"), l.pqPool(dsn, loopback)
	flat, steady := l.flat(w, dsn), l.auto(w, dsn)
	flat.run = bare.plain(w.text(""), args...).drain

	turns := l.resultdbPool(dsn, loopback)
	byTurns := reader("by turns", turns, turns.plain(text, args...))
	byTurns.before = turns.plain(text, other...).drain
	for range 2 * settlingCalls {
		if err := errors.Join(byTurns.before(), byTurns.run()); err != nil {
			return nil, err
		}
	}

	var accustomed pool
	first := &contender{name: "first", meter: &meter{}}
	first.run = func() error { return accustomed.plain(text, args...).drain() }
	first.before = func() (err error) {
		if accustomed.DB != nil {
			err = accustomed.Close()
		}
		accustomed = l.resultdbPool(dsn, loopback)
		for n := 0; n <= settlingCalls && err == nil; n++ {
			err = accustomed.plain(text, other...).drain()
		}
		return err
	}

	// Else these would run back to back, which is quicker whatever the plan.
	flat.before = l.resultdbPool(dsn, loopback).plain(text, other...).drain
	steady.before = flat.before
	if err := agree(flat, steady, byTurns); err != nil {
		return nil, err
	}
	if err := l.race(flat, steady, first, byTurns); err != nil {
		return nil, err
	}
	return []string{duration(flat.median()), ratioOf(steady, flat), ratioOf(first, flat), ratioOf(byTurns, flat)}, nil
}
