package main

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"
)

// growthExperiment runs auto on two sizes of the same data, one ten times the other.
func growthExperiment(l *lab) (section, error) {
	t := newTable("Workload", "Scales", "Smaller", "Larger", "Growth of the rows", "Of the time", "Of the flat query's time")
	for _, w := range []workload{paperQuery(100), allPosts, usersPostsComments, sameCity, followersComments, pageOfPosts} {
		factors := []float64{1, 10}
		if w.data == tpch {
			factors = []float64{0.1, 1} // ten times TPC-H would take minutes to generate
		}
		var sizes, flats []*contender
		for _, factor := range factors {
			dsn, err := l.load(dataset{w.data.script, factor})
			if err != nil {
				return section{}, err
			}
			l.progress("  %s, at scale %.3g", w.name, l.scale*factor)
			flat, auto := l.flat(w, dsn), l.auto(w, dsn)
			if err := agree(flat, auto); err != nil {
				return section{}, fmt.Errorf("%s: %w", w.name, err)
			}
			sizes, flats = append(sizes, auto), append(flats, flat)
		}
		if err := l.race(slices.Concat(sizes, flats)...); err != nil {
			return section{}, fmt.Errorf("%s: %w", w.name, err)
		}
		small, large := sizes[0], sizes[1]
		t.add(w.name, fmt.Sprintf("%.3g, %.3g", l.scale*factors[0], l.scale*factors[1]), duration(small.median()), duration(large.median()),
			ratio(float64(large.summary.rows)/float64(small.summary.rows)), ratioOf(large, small), ratioOf(flats[1], flats[0]))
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
	warm.warmUps = settlingCalls
	contenders := []*contender{
		flat, unprepared, warm,
		varying("RESULTDB, new literal", l.resultdbPool(dsn, loopback), func(call int) string { return text("RESULTDB", 0, call) }),
		varying("RESULTDB, new statement", l.resultdbPool(dsn, loopback), func(call int) string { return text("RESULTDB", call, 0) }),
	}
	if err := l.compare(onePost.name, contenders...); err != nil {
		return section{}, err
	}
	t := newTable("Call", "Time", "Against the flat query, unprepared", "Round trips")
	for _, c := range contenders {
		t.add(c.name, duration(c.median()), ratioOf(c, unprepared), fmt.Sprint(c.traffic.trips))
	}
	flatList, ourList, err := l.longList(dsn)
	if err != nil {
		return section{}, err
	}
	t.add(ourList.name, duration(ourList.median()), ratioOf(ourList, flatList), fmt.Sprint(ourList.traffic.trips))
	return section{text: paragraphs(t)}, nil
}

// longList races new statements with a long IN list, flat and with the keyword.
func (l *lab) longList(dsn string) (flat, ours *contender, err error) {
	placeholders, args := make([]string, 40_000), make([]any, 40_000)
	for i := range args {
		placeholders[i], args[i] = fmt.Sprint("$", i+1), 1+i*100
	}
	w := workload{sets: postSets, from: "posts p " + postCollections + " WHERE p.id IN (" + strings.Join(placeholders, ", ") + ")"}
	bare, p, calls := l.pqPool(dsn, loopback), l.resultdbPool(dsn, loopback), 0
	flat = reader("flat", bare, bare.plain(w.text(""), args...))
	flat.summarize = func() (summary, error) { return bare.plain(w.text(""), args...).summarizeFlat(w.widths()) }
	ours = reader("RESULTDB, new, with 40,000 placeholders", p, func() (*sql.Rows, error) {
		calls++
		return p.Query(strings.Replace(w.text("RESULTDB"), "p.title", fmt.Sprint("p.title AS title_", calls), 1), args...)
	})
	return flat, ours, l.compare(ours.name, flat, ours)
}
