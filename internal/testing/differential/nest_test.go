package differential

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/multirows"
)

// sortings are listings of a parent, then a child, with an ORDER BY over any relations.
var sortings = rapid.Custom(func(t *rapid.T) *listing {
	b := &listingBuilder{formulaBuilder: formulaBuilder{builder: &builder{dice: dice{t}, statement: &statement{preserving: true, equalities: true}}}}
	b.l, b.kinds = &listing{statement: b.statement}, pick(b.dice, joinMixes...)
	b.drawFrom(pick(b.dice, 2, 3, 3, 4, 4, 5))
	for _, rel := range rapid.Permutation(span(0, len(b.relations))).Draw(t, "parent and child")[:2] {
		b.add(b.column(column{rel, "rid"}), false)
	}
	for range 1 + b.below(5) {
		if b.percent(5) {
			b.addTerm(b.overBoth(b.anyRelation(), b.anyRelation()), b.direction())
		} else {
			b.addTerm(b.over(b.anyRelation()), b.direction())
		}
	}
	b.l.flatArgs = len(b.args)
	return b.finish()
})

// The parents follow all terms but the collection's, and the children all.
func TestNestOrdersByTheFirstFlatRow(t *testing.T) {
	type parent struct {
		V0       int64
		Children []int64 `db:"child"`
	}
	b := newBench(t)
	rapid.Check(t, func(t *rapid.T) {
		l := sortings.Draw(t, "sorting")
		o, child := b.oracle(t, l), l.entries[1].set
		o.evaluate()
		b.tally.count(notEmpty, len(o.rows) > 0)
		for _, strategy := range strategiesFor(t) {
			ctx := resultdb.WithStrategy(context.Background(), strategy)
			rows, err := b.driver.QueryContext(ctx, strings.ReplaceAll(l.sql(), fmt.Sprint("r", child), "child"), l.args...)
			if err != nil {
				t.Fatal(err)
			}
			parents, err := multirows.Nest[parent](rows)
			if b.tally.count("Nest succeeds", err == nil); err != nil {
				if !strings.Contains(err.Error(), "multirows.Query") {
					t.Fatalf("%s: %v", strategy, err)
				}
				continue
			}
			var got []int64
			for _, p := range parents {
				got = append(got, p.V0)
				own := slices.DeleteFunc(slices.Clone(o.rows), func(r *joinedRow) bool { return r.items[0] != p.V0 })
				if !inFirstOrder(p.Children, own, 1, o.order(func(placedTerm) bool { return true })) {
					t.Fatalf("%s: parent %d has the children %v", strategy, p.V0, p.Children)
				}
			}
			if !inFirstOrder(got, slices.Clone(o.rows), 0, o.order(func(t placedTerm) bool { return !t.refs.has(child) })) {
				t.Fatalf("%s: the parents are %v", strategy, got)
			}
		}
	})
	b.tally.require(t, map[string]float64{notEmpty: 0.6, "Nest succeeds": 0.7})
}

// inFirstOrder reports whether got has each value of an item once, in the order of their first rows.
func inFirstOrder(got []int64, rows []*joinedRow, item int, compare func(a, b *joinedRow) int) bool {
	slices.SortStableFunc(rows, compare)
	first := map[int64]*joinedRow{}
	for _, r := range slices.Backward(rows) {
		if value, ok := r.items[item].(int64); ok {
			first[value] = r
		}
	}
	var firsts []*joinedRow
	for _, value := range got {
		firsts = append(firsts, first[value])
		delete(first, value)
	}
	return len(first) == 0 && !slices.Contains(firsts, nil) && slices.IsSortedFunc(firsts, compare)
}
