package main

import (
	"errors"
	"fmt"
	"runtime"
	"runtime/metrics"
	"time"
)

// ordinaryExperiment asks what the driver costs SQL without the keyword.
// A second pool of bare pq shows how far two equals differ.
func ordinaryExperiment(l *lab) (section, error) {
	dsn, err := l.load(forum)
	if err != nil {
		return section{}, err
	}
	const lookup = "SELECT id, title FROM posts WHERE id = $1"
	t := newTable("Statement", "pq", "resultdb / pq", "pq / pq", "Round trips: pq, resultdb", "Allocations: pq, resultdb")
	for _, statement := range []struct {
		name string
		on   func(pool) query
	}{
		{"`SELECT 1`", func(p pool) query { return p.plain("SELECT 1") }},
		{"one row by key", func(p pool) query { return p.plain(lookup, 7) }},
		{"the same, prepared", func(p pool) query { return p.prepared(lookup, 7) }},
		{"up to 1,000 rows", func(p pool) query { return p.plain("SELECT id, body FROM comments WHERE id <= $1", 1000) }},
	} {
		on := func(name string, p pool) *contender { return reader(name, p, statement.on(p)) }
		bare, control := on("pq", l.pqPool(dsn, loopback)), on("pq again", l.pqPool(dsn, loopback))
		wrapped := on("resultdb", l.resultdbPool(dsn, loopback))
		if err := l.compare(statement.name, bare, control, wrapped); err != nil {
			return section{}, err
		}
		bareAllocations, bareErr := allocationsPerRun(bare)
		wrappedAllocations, wrappedErr := allocationsPerRun(wrapped)
		if err := errors.Join(bareErr, wrappedErr); err != nil {
			return section{}, err
		}
		t.add(statement.name, duration(bare.median()), ratioOf(wrapped, bare), ratioOf(control, bare),
			fmt.Sprint(bare.traffic.trips, ", ", wrapped.traffic.trips), fmt.Sprint(bareAllocations, ", ", wrappedAllocations))
	}
	return section{text: paragraphs(t)}, nil
}

func allocationsPerRun(c *contender) (uint64, error) {
	const runs = 100
	before := allocations()
	for range runs {
		if err := c.run(); err != nil {
			return 0, err
		}
	}
	return (allocations() - before) / runs, nil
}

func allocations() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

// streamExperiment watches the client's memory while a large result goes by.
// pq reads the same rows, with a statement for each table.
func streamExperiment(l *lab) (section, error) {
	dsn, err := l.load(sensors)
	if err != nil {
		return section{}, err
	}
	bare, wrapped := l.pqPool(dsn, loopback), l.resultdbPool(dsn, loopback)
	contenders := []*contender{
		reader("pq", bare, bare.plain("SELECT id, name FROM sensors; SELECT id, sensor_id, value FROM readings")),
		reader("RESULTDB", wrapped, wrapped.plain(
			"SELECT RESULTDB s.id, s.name, r.id, r.sensor_id, r.value FROM sensors s JOIN readings r ON r.sensor_id = s.id")),
	}
	t := newTable("Reader", "Rows", "Bytes received", "Peak heap", "Allocations per row")
	for _, c := range contenders {
		summarize := c.summarize
		c.summarize = func() (s summary, err error) {
			l.progress("  %s", c.name)
			before := allocations()
			peak := peakHeap(func() { s, err = summarize() })
			perRow := float64(allocations()-before) / float64(s.rows)
			t.add(c.name, count(s.rows), byteSize(c.meter.take().received), byteSize(peak), fmt.Sprintf("%.2f", perRow))
			return s, err
		}
	}
	err = agree(contenders...)
	return section{text: paragraphs(t)}, err
}

// peakHeap returns the most bytes that objects, live or not yet swept, took up while work ran.
func peakHeap(work func()) (peak int64) {
	runtime.GC()
	done := make(chan struct{})
	go func() {
		defer close(done)
		work()
	}()
	ticker := time.NewTicker(2 * time.Millisecond)
	defer ticker.Stop()
	heap := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
	for running := true; running; {
		select {
		case <-done:
			running = false
		case <-ticker.C:
		}
		metrics.Read(heap)
		peak = max(peak, int64(heap[0].Value.Uint64()))
	}
	return peak
}
