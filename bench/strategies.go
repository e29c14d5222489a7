package main

import (
	"fmt"
	"math"
	"slices"
)

// paperExperiment is the paper's: its query across selectivities, flat and under each strategy.
func paperExperiment(l *lab) (section, error) {
	strategies := append([]string{"auto"}, forcedStrategies...)
	times := newTable(slices.Concat([]string{"Selectivity", "Flat"}, strategies)...)
	sizes := newTable("Selectivity", "Flat rows", "RESULTDB rows", "Bytes received: flat", "auto", "semijoin")
	chart := &chart{title: "The paper's query: time by selectivity", xLabel: "share of partsupp selected"}
	for _, percent := range []float64{1, 10, 25, 50, 100} {
		f, err := l.raceStrategies(paperQuery(percent))
		if err != nil {
			return section{}, err
		}
		label := fmt.Sprint(percent, "%")
		row := []string{label, duration(f.flat.median())}
		chart.plot(f.flat.name, percent, f.flat.median())
		for _, c := range f.strategies() {
			if row = append(row, ratioOf(c, f.flat)); !c.timedOut {
				chart.plot(c.name, percent, c.median())
			}
		}
		times.add(row...)
		row = []string{label, count(f.flat.summary.rows), count(f.auto.summary.rows)}
		for _, c := range []*contender{f.flat, f.auto, f.forced[slices.Index(forcedStrategies, "semijoin")]} {
			if row = append(row, byteSize(c.traffic.received)); c.timedOut {
				row[len(row)-1] = timedOut
			}
		}
		sizes.add(row...)
	}
	return section{chart: chart, text: paragraphs(
		"Time, as a multiple of the flat query's:", times,
		"The size of the result:", sizes,
	)}, nil
}

// workloadsExperiment asks how well auto chooses on the joins that applications write.
func workloadsExperiment(l *lab) (section, error) {
	times := newTable(slices.Concat([]string{"Workload", "Flat rows", "RESULTDB rows", "Flat", "auto"}, forcedStrategies, []string{"auto / best forced"})...)
	var overFlat, overBest ratios
	for _, w := range []workload{
		allPosts, pageOfPosts, onePost, taggedPosts, usersPostsComments,
		topComments, sameCity, followersComments, keyChain, oneRow, oneToOne,
	} {
		f, err := l.raceStrategies(w)
		if err != nil {
			return section{}, err
		}
		row := []string{w.name, count(f.flat.summary.rows), count(f.auto.summary.rows), duration(f.flat.median())}
		for _, c := range f.strategies() {
			row = append(row, ratioOf(c, f.flat))
		}
		best := fastest(f.forced)
		if best == nil {
			return section{}, fmt.Errorf("%s: every forced strategy timed out: raise -timeout", w.name)
		}
		times.add(append(row, ratioOf(f.auto, best))...)
		overFlat.add(w.name, f.auto.over(f.flat))
		overBest.add(w.name, f.auto.over(best))
	}
	overall := newTable("auto against", "Geometric mean", "Worst", "Worst on")
	overall.add("the flat query", ratio(overFlat.geometricMean()), ratio(overFlat.worst), overFlat.worstOn)
	overall.add("the best forced strategy", ratio(overBest.geometricMean()), ratio(overBest.worst), overBest.worstOn)
	return section{text: paragraphs(overall, "Each strategy's time, as a multiple of the flat query's:", times)}, nil
}

// fastest returns nil if all have timed out.
func fastest(contenders []*contender) (best *contender) {
	for _, c := range contenders {
		if !c.timedOut && (best == nil || c.median() < best.median()) {
			best = c
		}
	}
	return best
}

// ratios sums up one ratio of times over several workloads.
type ratios struct {
	n, logSum, worst float64
	worstOn          string
}

func (r *ratios) add(workload string, ratio float64) {
	r.n++
	r.logSum += math.Log(ratio)
	if ratio > r.worst {
		r.worst, r.worstOn = ratio, workload
	}
}

func (r *ratios) geometricMean() float64 { return math.Exp(r.logSum / r.n) }
