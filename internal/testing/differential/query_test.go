package differential

import (
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/multirows"
)

func TestQueryGivesTheGroupedFlatRows(t *testing.T) {
	b := newBench(t)
	rapid.Check(t, func(t *rapid.T) {
		n := nestings.Draw(t, "nesting")
		g := &grouping{oracle: b.oracle(t, n.listing), nesting: n}
		if g.sortsByUndefined() || g.holdsUndefined() || g.linksUndefined() {
			t.Skip("the result is not defined")
		}
		want := g.group()
		b.tally.count(notEmpty, len(want) > 0)
		b.tally.count("the data fits the fields", g.misfits == nil)
		b.tally.count("a collection has several values", g.longest > 1 && g.misfits == nil)

		for _, strategy := range strategiesFor(t) {
			got, err := multirows.Query[trunk](resultdb.WithStrategy(context.Background(), strategy), b.driver, n.sql(), n.args...)
			for _, misfit := range g.misfits {
				if err == nil || !strings.Contains(err.Error(), misfit) {
					t.Fatalf("%s: error = %v, want one with %q", strategy, err, misfit)
				}
			}
			switch {
			case g.misfits != nil:
			case err != nil:
				t.Fatalf("%s: %v", strategy, err)
			case !matchAll(loadAll(reflect.ValueOf(got), n.places[0]), want):
				t.Fatalf("%s:\n got %v\nwant %v", strategy, loadAll(reflect.ValueOf(got), n.places[0]), want)
			}
		}
	})
	b.tally.require(t, map[string]float64{notEmpty: 0.6, "the data fits the fields": 0.7, "a collection has several values": 0.15})
}

// A value is a struct, or an element of a slice of values.
type value struct {
	cells string
	// children is parallel to the place's.
	children [][]member
}

// A member is a value in a list. Members of one rank may come in any order.
type member struct {
	*value
	rank int
}

func (m member) String() string { return fmt.Sprint(m.rank, ":", m.cells, m.children) }

// A grouping reads the flat rows in order and groups them.
type grouping struct {
	*oracle
	nesting *nesting
	// misfits has a part of the error for each field that holds too few or too many values.
	misfits []string
	longest int
}

// holdsUndefined reports whether a value may have an aggregate or a window function of a row that is padding.
func (g *grouping) holdsUndefined() bool {
	for _, p := range g.nesting.places {
		for _, item := range p.entries {
			e := g.entries[item]
			report := g.groupBy != nil && e.computed && len(g.nesting.places) == 1
			if g.isPadded(e.set) && (report || e.kind != plain && g.nesting.held(g.listing, p) != only(e.set)) {
				return true
			}
		}
	}
	return false
}

// linksUndefined reports whether it is open which flat rows are those of a child that has children,
// as one of its items may have several values for its row.
func (g *grouping) linksUndefined() bool {
	return slices.ContainsFunc(g.nesting.places[1:], func(p *place) bool {
		varies := func(item int) bool { return g.entries[item].computed && g.entries[item].kind != aggregate }
		return p.children != nil && slices.ContainsFunc(p.entries, varies)
	})
}

// key identifies the value of a place in a flat row. It is "" if there is none.
func (g *grouping) key(p *place, r *joinedRow) string {
	held := g.nesting.held(g.listing, p)
	if r.allPadding(held) || r.padding(p.rel) && p != g.nesting.places[0] {
		return ""
	}
	return r.identity(held) + cellsOf(p, r)
}

func cellsOf(p *place, r *joinedRow) string {
	var cells []any
	for _, item := range p.entries {
		cells = append(cells, r.items[item])
	}
	return spell(cells...)
}

func (g *grouping) group() []member {
	g.structs = map[int]relSet{}
	for _, p := range g.nesting.places {
		g.structs[p.rel] = g.nesting.held(g.listing, p)
	}
	g.evaluate()
	root := g.nesting.places[0]
	g.rows = slices.DeleteFunc(g.rows, func(r *joinedRow) bool { return g.key(root, r) == "" })
	if g.turnPages(); g.limit > 0 {
		numbers, first := map[string]map[string]int{}, page{limit: g.limit, offset: g.offset}
		g.rows = slices.DeleteFunc(g.rows, func(r *joinedRow) bool { return !first.holds(number(numbers, "", g.key(root, r))) })
	}
	values := map[*place]map[string]*value{}
	for _, p := range g.nesting.places {
		values[p] = map[string]*value{}
	}
	top := &value{children: make([][]member, 1)}
	compare, rank := g.order(func(placedTerm) bool { return true }), 0
	for i, r := range g.rows {
		if i > 0 && compare(g.rows[i-1], r) != 0 {
			rank++
		}
		var visit func(parent *value, p *place, field int)
		visit = func(parent *value, p *place, field int) {
			key := g.key(p, r)
			if key != "" && values[p][key] == nil {
				values[p][key] = &value{cellsOf(p, r), make([][]member, len(p.children))}
			}
			v := values[p][key]
			if v != nil && parent != nil && !slices.ContainsFunc(parent.children[field], func(m member) bool { return m.value == v }) {
				parent.children[field] = append(parent.children[field], member{v, rank})
			}
			for field, child := range p.children {
				visit(v, child, field)
			}
		}
		visit(top, root, 0)
	}
	g.count(root, top.children[0], map[*value]bool{})
	return top.children[0]
}

// count looks for fields that do not fit their number of values.
func (g *grouping) count(p *place, list []member, seen map[*value]bool) {
	for _, m := range list {
		if seen[m.value] {
			continue
		}
		seen[m.value] = true
		for i, child := range p.children {
			n, kind := len(m.children[i]), child.field.Type.Kind()
			if g.longest = max(g.longest, n); n > 1 && kind != reflect.Slice || n == 0 && kind == reflect.Struct {
				g.misfits = append(g.misfits, "."+child.field.Name+" ")
			}
			g.count(child, m.children[i], seen)
		}
	}
}

// loadAll returns what Query has put in a field.
func loadAll(field reflect.Value, p *place) (list []member) {
	switch field.Kind() {
	case reflect.Slice:
		for i := range field.Len() {
			list = append(list, member{load(field.Index(i), p), i})
		}
	case reflect.Struct:
		list = []member{{load(field, p), 0}}
	default:
		if !field.IsNil() {
			list = []member{{load(field, p), 0}}
		}
	}
	return list
}

func load(v reflect.Value, p *place) *value {
	if !p.isStruct() {
		return &value{cells: spell(normal(v.Interface()))}
	}
	v = reflect.Indirect(v)
	var cells []any
	for _, item := range p.entries {
		cells = append(cells, normal(v.FieldByName(fmt.Sprint("V", item)).Interface()))
	}
	loaded := &value{cells: spell(cells...)}
	for _, f := range p.vacant() {
		if !v.FieldByIndex(f.Index).IsZero() {
			loaded.cells += " and something in " + f.Name
		}
	}
	for _, child := range p.children {
		loaded.children = append(loaded.children, loadAll(v.FieldByIndex(child.field.Index), child))
	}
	return loaded
}

// matchAll reports whether got is want, with its ties in some order.
func matchAll(got, want []member) bool {
	if len(got) != len(want) {
		return false
	}
	partner := slices.Repeat([]int{-1}, len(want))
	var seat func(i int, tried map[int]bool) bool
	seat = func(i int, tried map[int]bool) bool {
		for _, free := range []bool{true, false} {
			for j := range want {
				if want[j].rank == want[i].rank && (partner[j] < 0) == free && !tried[j] && match(got[i].value, want[j].value) {
					if tried[j] = true; free || seat(partner[j], tried) {
						partner[j] = i
						return true
					}
				}
			}
		}
		return false
	}
	for i := range got {
		if !seat(i, map[int]bool{}) {
			return false
		}
	}
	return true
}

func match(got, want *value) bool {
	return got.cells == want.cells && slices.EqualFunc(got.children, want.children, matchAll)
}
