package main

import (
	"fmt"
	"hash/maphash"
)

// peersExperiment loads the same structs with Nest and in the ways that people do without it.
func peersExperiment(l *lab, via network) (section, error) {
	dsn, err := l.load(forum)
	if err != nil {
		return section{}, err
	}
	times := newTable("Posts", "Nest", "GORM Preload", "json_agg", "Flat join, stitched")
	wire := newTable(times.header...)
	for _, last := range []int{1, 20, 500, everyID} {
		orm, ormPool, err := l.openGORM(dsn, via)
		if err != nil {
			return section{}, err
		}
		nestPool, jsonPool, flatPool := l.resultdbPool(dsn, via), l.pqPool(dsn, via), l.pqPool(dsn, via)
		w := firstPosts(fmt.Sprintf("the first %d posts", last), last)
		if last == everyID {
			w.name = "all posts"
		}
		nest := loader("Nest", nestPool, nestPosts(nestPool, w))
		contenders := []*contender{
			nest,
			loader("GORM Preload", ormPool, preloadPosts(orm, last)),
			loader("json_agg", jsonPool, aggregatePosts(jsonPool, last)),
			loader("flat join", flatPool, stitchPosts(flatPool, w)),
		}
		if err := l.compare(w.name, contenders...); err != nil {
			return section{}, err
		}
		timeRow, wireRow := []string{count(nest.summary.rows), duration(nest.median())}, []string{count(nest.summary.rows)}
		for _, c := range contenders {
			if c != nest {
				timeRow = append(timeRow, ratioOf(c, nest))
			}
			wireRow = append(wireRow, fmt.Sprintf("%s in %d", byteSize(c.traffic.received), c.traffic.trips))
		}
		times.add(timeRow...)
		wire.add(wireRow...)
	}
	const caption = "Time, as a multiple of Nest's, so above 1 Nest is faster:"
	if via == loopback {
		return section{text: paragraphs(caption, times, "Bytes received, and in how many round trips:", wire)}, nil
	}

	p := l.pqPool(dsn, via)
	ping := reader("SELECT 1", p, p.plain("SELECT 1"))
	if err := l.compare(ping.name, ping); err != nil {
		return section{}, err
	}
	return section{text: paragraphs(fmt.Sprintf("The proxy adds %v to a round trip and passes %d Mbit/s. `SELECT 1` takes %s through it.",
		via.roundTrip, via.megabits, duration(ping.median())), caption, times)}, nil
}

// loader returns a contender whose posts must equal its rivals', in order too.
func loader(name string, p pool, load func() ([]Post, error)) *contender {
	return &contender{
		name:  name,
		meter: p.meter,
		run: func() error {
			_, err := load()
			return err
		},
		summarize: func() (summary, error) {
			posts, err := load()
			return summary{rows: len(posts), hash: maphash.String(seed, fmt.Sprint(posts))}, err
		},
	}
}
