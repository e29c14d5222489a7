package differential

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
)

var allStrategies = flag.Bool("every-strategy", false, "run each listing under every strategy, not only under auto and one other")

// strategiesFor returns auto, and one other strategy or all.
func strategiesFor(t *rapid.T) []string {
	others := slices.DeleteFunc(plan.Strategies(), func(s string) bool { return s == "auto" })
	if one := pick(dice{t}, others...); !*allStrategies {
		others = []string{one}
	}
	return append(others, "auto")
}

func TestComputedItemsAndPagingGiveTheDefinition(t *testing.T) {
	b := newBench(t)
	rapid.Check(t, func(t *rapid.T) {
		l := listings.Draw(t, "listing")
		o := b.oracle(t, l)
		if (l.pages != nil || l.limit > 0) && o.sortsByUndefined() {
			t.Skip("the order is not defined")
		}
		all := len(o.rows)
		o.evaluate()
		if o.turnPages(); l.limit > 0 {
			o.rows = o.rows[min(l.offset, all):min(l.offset+l.limit, all)]
		}
		b.tally.count(notEmpty, len(o.rows) > 0)
		b.tally.count("pages drop some rows and keep some", l.pages != nil && 0 < len(o.rows) && len(o.rows) < all)
		for _, e := range l.entries {
			if e.kind == aggregate {
				needed := e.refs | only(e.set)
				b.tally.count("an aggregate cuts a side branch", len(l.part(needed).list()) < len(l.relations))
				b.tally.count("an aggregate keeps what lies between", l.part(needed) != needed)
			}
		}
		for _, strategy := range strategiesFor(t) {
			sets, err := b.list(l, strategy)
			if err == nil {
				err = o.check(sets)
			}
			if err != nil {
				t.Fatalf("%s: %v", strategy, err)
			}
		}
	})
	b.tally.require(t, map[string]float64{
		notEmpty:                               0.6,
		"pages drop some rows and keep some":   0.15,
		"an aggregate cuts a side branch":      0.3,
		"an aggregate keeps what lies between": 0.05,
	})
}

// oracle creates the tables that l needs, and reads its flat rows.
func (b *bench) oracle(t *rapid.T, l *listing) *oracle {
	b.create(t, l.statement)
	o, err := newOracle(b.plain, l)
	if err != nil {
		t.Fatalf("the flat query: %v", err)
	}
	if len(o.rows) > maxJoinedRows {
		t.Skip("the flat result is too large")
	}
	return o
}

func (b *bench) list(l *listing, strategy string) ([]set, error) {
	rows, err := b.driver.QueryContext(resultdb.WithStrategy(context.Background(), strategy), l.sql(), l.args...)
	if err != nil {
		return nil, err
	}
	return readSets(rows, func(values []any) string { return spell(normalAll(values)...) })
}

// check compares the sets, their columns, their rows and the rows' order with the definition.
func (o *oracle) check(sets []set) error {
	if o.ownerless {
		if len(sets) != 1 || sets[0].name != "result" || len(sets[0].columns) != len(o.items) {
			return fmt.Errorf("got the sets %v, want one named result", sets)
		}
		return definition{o.project(-1, nil)}.check(sets)
	}
	if err := o.checkHeaders(sets); err != nil {
		return err
	}
	var want definition
	for i, rel := range o.setOrder() {
		want = append(want, o.project(rel, sets[i].columns))
	}
	return want.check(sets)
}

// project returns the rank of each row of a relation's set, given its columns.
func (o *oracle) project(rel int, columns []string) map[string]int64 {
	compare := o.order(func(t placedTerm) bool { return t.set == rel })
	rows := slices.DeleteFunc(slices.Clone(o.rows), func(r *joinedRow) bool { return rel >= 0 && r.padding(rel) })
	slices.SortStableFunc(rows, compare)
	ranks, rank := map[string]int64{}, int64(0)
	for i, r := range rows {
		if i > 0 && compare(rows[i-1], r) != 0 {
			rank++
		}
		var values []any
		for n, e := range o.entries {
			if e.set == rel {
				values = append(values, r.items[n])
			}
		}
		for _, name := range columns {
			if !strings.HasPrefix(name, "v") {
				values = append(values, r.stored[rel][slices.Index(columnNames, name)])
			}
		}
		if _, seen := ranks[spell(values...)]; !seen {
			ranks[spell(values...)] = rank
		}
	}
	return ranks
}
