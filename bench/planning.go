package main

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
)

// growthExperiment runs auto on two sizes of the same data, one ten times the other.
func growthExperiment(l *lab) (section, error) {
	t := newTable("Workload", "Scales", "Smaller", "Larger", "Rows, larger / smaller", "Time, larger / smaller")
	for _, w := range []workload{paperQuery(100), allPosts, usersPostsComments, sameCity, followersComments, pageOfPosts} {
		factors := []float64{1, 10}
		if w.data == tpch {
			factors = []float64{0.1, 1} // ten times TPC-H would take minutes to generate
		}
		var sizes []*contender
		for _, factor := range factors {
			dsn, err := l.load(dataset{w.data.script, factor})
			if err != nil {
				return section{}, err
			}
			l.progress("  %s, at scale %.3g", w.name, l.scale*factor)
			auto := l.auto(w, dsn)
			if err := agree(l.flat(w, dsn), auto); err != nil {
				return section{}, fmt.Errorf("%s: %w", w.name, err)
			}
			sizes = append(sizes, auto)
		}
		if err := l.race(sizes...); err != nil {
			return section{}, fmt.Errorf("%s: %w", w.name, err)
		}
		small, large := sizes[0], sizes[1]
		t.add(w.name, fmt.Sprintf("%.3g, %.3g", l.scale*factors[0], l.scale*factors[1]), duration(small.median()), duration(large.median()),
			ratio(float64(large.summary.rows)/float64(small.summary.rows)), ratioOf(large, small))
	}
	return section{text: paragraphs(t)}, nil
}

// coldExperiment times a small statement when the driver knows nothing of it, its shape, or all of it.
func coldExperiment(l *lab) (section, error) {
	dsn, err := l.load(forum)
	if err != nil {
		return section{}, err
	}
	// Neither the alias nor the bound changes the rows.
	text := func(keyword string, alias, bound int) string {
		w := workload{sets: postSets, from: fmt.Sprintf("posts p %s WHERE p.id = 1 AND p.author_id < %d", postCollections, 1_000_000+bound)}
		return strings.Replace(w.text(keyword), "p.title", fmt.Sprint("p.title AS title_", alias), 1)
	}
	varying := func(name string, p pool, text func(call int) string) *contender {
		calls := 0
		return reader(name, p, func() (*sql.Rows, error) {
			calls++
			return p.Query(text(calls))
		})
	}
	flat := l.flat(onePost, dsn)
	flat.name = "flat, prepared"
	barePool := l.pqPool(dsn, loopback)
	unprepared := varying("flat, new literal", barePool, func(call int) string { return text("", 0, call) })
	unprepared.summarize = func() (summary, error) { return barePool.plain(text("", 0, 0)).summarizeFlat(onePost.widths()) }
	warm := varying("RESULTDB, repeated", l.resultdbPool(dsn, loopback), func(int) string { return text("RESULTDB", 0, 0) })
	contenders := []*contender{
		flat, unprepared, warm,
		varying("RESULTDB, new literal", l.resultdbPool(dsn, loopback), func(call int) string { return text("RESULTDB", 0, call) }),
		varying("RESULTDB, new statement", l.resultdbPool(dsn, loopback), func(call int) string { return text("RESULTDB", call, 0) }),
	}
	if err := l.compare(onePost.name, contenders...); err != nil {
		return section{}, err
	}
	t := newTable("Call", "Time", "Against the repeated call", "Round trips")
	for _, c := range contenders {
		t.add(c.name, duration(c.median()), ratioOf(c, warm), fmt.Sprint(c.traffic.trips))
	}
	return section{text: paragraphs(t)}, nil
}

// alternateExperiment asks whether a plan made for some arguments is kept for very different ones.
func alternateExperiment(l *lab) (section, error) {
	t := newTable("Statement", "Arguments", "RESULTDB rows", "Steady", "Alternating / steady", "Round trips: steady, alternating")
	for _, s := range []struct {
		name            string
		w               workload
		selective, wide []any
	}{
		{"posts, three collections", allPosts, []any{1}, []any{everyID}},
		{"chain of keys", keyChain, []any{1, 10}, []any{1, everyID}},
		{"paper's query", paperQuery(25), paperQuery(0.1).args, paperQuery(25).args},
	} {
		l.progress("  %s", s.name)
		selective, selectiveErr := l.alternate(s.w, s.selective, s.wide)
		wide, wideErr := l.alternate(s.w, s.wide, s.selective)
		if err := errors.Join(selectiveErr, wideErr); err != nil {
			return section{}, fmt.Errorf("%s: %w", s.name, err)
		}
		t.add(append([]string{s.name, "selective"}, selective...)...)
		t.add(append([]string{s.name, "wide"}, wide...)...)
	}
	return section{text: paragraphs(t)}, nil
}

// alternate races two pools on w with args. One gets the other arguments between its calls.
func (l *lab) alternate(w workload, args, other []any) (cells []string, err error) {
	dsn, err := l.load(w.data)
	if err != nil {
		return nil, err
	}
	w.args = args
	p := l.resultdbPool(dsn, loopback)
	steady, alternating := l.auto(w, dsn), reader("alternating", p, p.plain(w.text("RESULTDB"), args...))
	alternating.before = p.plain(w.text("RESULTDB"), other...).drain
	// Else the steady one would run alone and back to back, which is quicker whatever the plan.
	steady.before = l.resultdbPool(dsn, loopback).plain(w.text("RESULTDB"), other...).drain

	// The server considers a generic plan only after five runs, so get past those.
	for range 3 {
		if err := errors.Join(alternating.run(), steady.run(), steady.run(), alternating.before()); err != nil {
			return nil, err
		}
	}
	if err := agree(l.flat(w, dsn), alternating, steady); err != nil {
		return nil, err
	}
	if err := l.race(steady, alternating); err != nil {
		return nil, err
	}
	return []string{count(steady.summary.rows), duration(steady.median()), ratioOf(alternating, steady),
		fmt.Sprint(steady.traffic.trips, ", ", alternating.traffic.trips)}, nil
}
