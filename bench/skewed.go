package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/resultdb-go/resultdb"
)

// extremes is the number of joins that the page shows from each end. The log has them all.
const extremes = 4

// An entry is a row of a table, with the ratio to sort it by.
type entry struct {
	ratio float64
	cells []string
}

// skewedExperiment runs joins of many tables over data that misleads the estimates.
func skewedExperiment(l *lab) (section, error) {
	dsn, err := l.load(films)
	if err != nil {
		return section{}, err
	}
	times := newTable("Join", "Tables", "Flat rows", "Flat", "auto", "Settles on", "First call")
	var settled, first ratios
	var entries []entry
	for _, w := range filmJoins {
		var strategy string
		ours := l.resultdbPool(dsn, loopback, resultdb.Observe(func(_ context.Context, r resultdb.Report) { strategy = r.Strategy }))
		flat, auto := l.flat(w, dsn), reader("auto", ours, ours.plain(w.text("RESULTDB")))
		flat.mayBeEmpty, auto.warmUps = true, settlingCalls
		if err := l.compare(w.name, flat, auto); err != nil {
			return section{}, err
		}
		firstRatio, err := l.firstCall(w, dsn)
		if err != nil {
			return section{}, fmt.Errorf("%s: %w", w.name, err)
		}
		settled.add(w.name, auto.over(flat))
		first.add(w.name, firstRatio)
		tables, _, _ := strings.Cut(w.from, " WHERE ")
		cells := []string{w.name, fmt.Sprint(1 + strings.Count(tables, ",")), count(flat.summary.rows), duration(flat.median()),
			ratioOf(auto, flat), strategy, ratio(firstRatio)}
		entries = append(entries, entry{auto.over(flat), cells})
		l.progress("    %s", strings.Join(cells[1:], " | "))
		if err := l.closePools(); err != nil {
			return section{}, err
		}
	}
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(a.ratio, b.ratio) })
	for _, extreme := range slices.Concat(entries[:extremes], entries[len(entries)-extremes:]) {
		times.add(extreme.cells...)
	}
	overall := newTable("auto / flat", "Geometric mean", "Worst", "Worst on")
	overall.add("repeated, against the prepared flat query", ratio(settled.geometricMean()), ratio(settled.worst), settled.worstOn)
	overall.add("first call, against the flat query's first", ratio(first.geometricMean()), ratio(first.worst), first.worstOn)
	return section{text: paragraphs(overall, fmt.Sprintf("The %d best and the %[1]d worst:", extremes), times)}, nil
}

// firstCall times one call of a statement that neither the driver nor the server's session has seen, over one of the flat query.
func (l *lab) firstCall(w workload, dsn string) (float64, error) {
	var took [2]time.Duration
	for i, p := range []pool{l.resultdbPool(dsn, loopback), l.pqPool(dsn, loopback)} {
		if err := p.Ping(); err != nil {
			return 0, err
		}
		start := time.Now()
		if err := p.plain(w.text([]string{"RESULTDB", ""}[i])).drain(); err != nil {
			return 0, err
		}
		took[i] = time.Since(start)
	}
	return took[0].Seconds() / took[1].Seconds(), nil
}
