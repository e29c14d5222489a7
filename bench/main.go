// Bench measures SELECT RESULTDB against the flat query, GORM's Preload, json_agg
// and bare pq, and prints the results as Markdown. docs/performance.md gives the method.
//
//	go run -C bench .                           everything
//	go run -C bench . -only peers -scale 0.1    one experiment, on a tenth of the data
//	go run -C bench . -update                   everything, into docs/performance.md
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"
)

// An experiment fills the section of the page that has its name.
type experiment struct {
	name string
	run  func(*lab) (section, error)
}

var experiments = []experiment{
	{"paper", paperExperiment},
	{"workloads", workloadsExperiment},
	{"skewed", skewedExperiment},
	{"conditions", conditionsExperiment},
	{"peers", func(l *lab) (section, error) { return peersExperiment(l, loopback) }},
	{"network", func(l *lab) (section, error) { return peersExperiment(l, slowNetwork) }},
	{"pages", pagesExperiment},
	{"ordinary", ordinaryExperiment},
	{"stream", streamExperiment},
	{"growth", growthExperiment},
	{"cold", coldExperiment},
	{"alternate", alternateExperiment},
}

// The limits of -scale. Below the first, some workloads find no rows. Above the
// second, GORM's Preload needs more parameters than a statement can have.
const minScale, maxScale = 0.01, 10

type options struct {
	experiments []experiment
	scale       float64
	rounds      int
	share       time.Duration
	timeout     time.Duration
	explain     bool
	update      bool
	page, chart string
}

func main() {
	o, err := parseFlags(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	}
	if err != nil {
		os.Exit(2) // parseFlags has said why
	}
	if err := run(o, os.Stdout, os.Stderr); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func parseFlags(args []string, stderr io.Writer) (options, error) {
	o := options{experiments: experiments}
	flags := flag.NewFlagSet("bench", flag.ContinueOnError)
	flags.SetOutput(stderr)
	flags.Func("only", "run only these `experiments`, separated by commas: "+experimentNames(), o.choose)
	flags.Float64Var(&o.scale, "scale", 1, "size of the data, as a TPC-H scale factor")
	flags.IntVar(&o.rounds, "rounds", 3, "time each contender at least this often")
	flags.DurationVar(&o.share, "time", 600*time.Millisecond, "time each contender for at least this long")
	flags.DurationVar(&o.timeout, "timeout", 8*time.Second, "give up on a forced strategy when a statement takes this long")
	flags.BoolVar(&o.explain, "explain", false, "show auto's EXPLAIN ANALYZE in the experiments paper and workloads")
	flags.BoolVar(&o.update, "update", false, "write the tables into the page, and the chart beside it")
	flags.StringVar(&o.page, "page", "../docs/performance.md", "the `file` for -update")
	flags.StringVar(&o.chart, "chart", "chart.svg", "the `file` for the chart without -update")
	err := flags.Parse(args)
	switch {
	case err != nil:
		return o, err
	case flags.NArg() > 0:
		err = fmt.Errorf("unexpected argument %q: choose experiments with -only", flags.Arg(0))
	case !(o.scale >= minScale && o.scale <= maxScale):
		err = fmt.Errorf("-scale must be from %v to %v", minScale, maxScale)
	case o.rounds < 1:
		err = errors.New("-rounds must be at least 1")
	case o.timeout < time.Millisecond:
		err = errors.New("-timeout must be at least 1ms")
	default:
		return o, nil
	}
	fmt.Fprintln(stderr, err)
	return o, err
}

func (o *options) choose(names string) error {
	o.experiments = nil
	for _, name := range strings.Split(names, ",") {
		i := slices.IndexFunc(experiments, func(e experiment) bool { return e.name == name })
		if i < 0 {
			return fmt.Errorf("no experiment is called %q: use %s", name, experimentNames())
		}
		o.experiments = append(o.experiments, experiments[i])
	}
	return nil
}

func experimentNames() string {
	var names []string
	for _, e := range experiments {
		names = append(names, e.name)
	}
	return strings.Join(names, ", ")
}

func run(o options, stdout, stderr io.Writer) (err error) {
	l, err := openLab(o, stderr)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, l.close()) }()

	setup, err := l.describe()
	if err != nil {
		return err
	}
	if o.update {
		if err := checkPage(o.page, setup, o.experiments); err != nil {
			return err
		}
	}
	fmt.Fprintf(stdout, "## setup\n\n%s\n", setup)

	sections := map[string]section{"setup": {text: setup}}
	for i, e := range o.experiments {
		l.progress("experiment %d of %d: %s", i+1, len(o.experiments), e.name)
		s, err := e.run(l)
		if err = errors.Join(err, l.closePools()); err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		sections[e.name] = s
		fmt.Fprintf(stdout, "## %s\n\n%s\n", e.name, s.text)
		if s.chart != nil && !o.update {
			if err := os.WriteFile(o.chart, s.chart.svg(), 0o644); err != nil {
				return err
			}
			l.progress("drew %s", o.chart)
		}
	}
	if o.update {
		if err := updatePage(o.page, sections); err != nil {
			return err
		}
		l.progress("updated %s", o.page)
	}
	l.progress("done")
	return nil
}
