package differential

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/multirows"
)

type branch struct {
	RID      int64
	Children []branch
}

func TestQueryMakesTreesOfSelfJoins(t *testing.T) {
	b := newBench(t)
	rapid.Check(t, func(t *rapid.T) {
		d := &builder{dice: dice{t}, statement: &statement{relations: make([]relation, 2)}}
		name := d.table().name
		with, source := "", pick(d.dice, name, name, name+"_view", "w")
		if source == "w" {
			with = "WITH w AS (SELECT * FROM " + name + " WHERE rid <> 2) "
		}
		on := d.predicate(0, 1, span(0, 2))[0] + pick(d.dice, "", " AND r0.rid <> r1.rid", " AND r0.rid < r1.rid")
		query := fmt.Sprintf("%sSELECT r0.rid, r1.rid FROM %s r0 %s %[2]s r1 ON %[4]s WHERE %s ORDER BY r0.rid, r1.rid DESC",
			with, source, pick(d.dice, "JOIN", "LEFT JOIN"), on, pick(d.dice, "true", "true", "r0.a IS DISTINCT FROM 2"))
		t.Log(d.script(query))
		b.create(t, d.statement)
		flat, err := queryAll(b.plain, query, nil)
		if err != nil {
			t.Fatal(err)
		}

		f, want := newForest(flat), []branch{}
		for _, root := range f.roots {
			want = append(want, f.grow(root))
		}
		b.tally.count(notEmpty, len(flat) > 0)
		b.tally.count("the data has a cycle", slices.ContainsFunc(f.roots, f.isOwnDescendant))
		b.tally.count("a child has children", slices.ContainsFunc(want, func(root branch) bool {
			return slices.ContainsFunc(root.Children, func(child branch) bool { return len(child.Children) > 0 })
		}))
		for _, strategy := range strategiesFor(t) {
			got, err := multirows.Query[branch](resultdb.WithStrategy(context.Background(), strategy), b.driver, query)
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Fatalf("%s: %v\n got %#v\nwant %#v", strategy, err, got, want)
			}
		}
	})
	b.tally.require(t, map[string]float64{notEmpty: 0.6, "the data has a cycle": 0.2, "a child has children": 0.1})
}

// A forest is the flat rows of a self-join, as the children of each parent.
type forest struct {
	roots    []int64
	children map[int64][]int64
}

func newForest(flat [][]any) forest {
	f := forest{children: map[int64][]int64{}}
	for _, row := range flat {
		parent := row[0].(int64)
		if !slices.Contains(f.roots, parent) {
			f.roots = append(f.roots, parent)
		}
		if child, ok := row[1].(int64); ok {
			f.children[parent] = append(f.children[parent], child)
		}
	}
	return f
}

func (f forest) grow(parent int64) branch {
	grown := branch{parent, []branch{}}
	for _, child := range f.children[parent] {
		if slices.Contains(f.roots, child) && !f.isOwnDescendant(child) {
			grown.Children = append(grown.Children, f.grow(child))
		} else {
			grown.Children = append(grown.Children, branch{RID: child})
		}
	}
	return grown
}

func (f forest) isOwnDescendant(row int64) bool {
	descendants := slices.Clone(f.children[row])
	for i := 0; i < len(descendants); i++ {
		for _, child := range f.children[descendants[i]] {
			if !slices.Contains(descendants, child) {
				descendants = append(descendants, child)
			}
		}
	}
	return slices.Contains(descendants, row)
}
