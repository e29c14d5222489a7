package differential

import (
	"cmp"
	"database/sql"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// An oracle computes a listing in Go. The server only joins, and evaluates plain formulas.
type oracle struct {
	*listing
	// rows has the flat rows, and later those that the limits keep, in order.
	rows []*joinedRow
	// structs has, for Query, the relations of the struct that a set's windows go to. They run over its values.
	structs map[int]relSet
}

// A joinedRow is a flat row. Its values are nil, an int64, a bool or a string.
type joinedRow struct {
	scalars []any
	stored  [][]any // for each relation, of columnNames
	// identities tells the rows of each relation apart, and is "" for padding.
	identities []string

	items, terms []any
}

// maxJoinedRows bounds the joins that are worth the time.
const maxJoinedRows = 1000

// normal returns a value of pq's in the oracle's form. A numeric is always whole.
func normal(value any) any {
	text, ok := asBytes(value).([]byte)
	if !ok {
		return value
	}
	whole, _, _ := strings.Cut(string(text), ".")
	if n, err := strconv.ParseInt(whole, 10, 64); err == nil {
		return n
	}
	return string(text)
}

func normalAll(values []any) []any {
	for i := range values {
		values[i] = normal(values[i])
	}
	return values
}

func spell(values ...any) string { return line(showAll(values)) }

// newOracle reads the flat rows, and at most one too many.
func newOracle(db *sql.DB, l *listing) (*oracle, error) {
	list := slices.Clone(l.scalars)
	if l.groupBy != nil || l.ownerless { // the pieces of an aggregate cannot stand beside it
		for i := range list {
			wanted := func(e entry) bool { return e.scalar == i }
			if !slices.ContainsFunc(l.entries, wanted) && !slices.Contains(l.groupBy, list[i]) {
				list[i] = "NULL"
			}
		}
	}
	for rel := 0; rel < len(l.relations) && !l.ownerless; rel++ {
		for _, name := range columnNames {
			if c := (column{rel, name}).String(); l.groupBy == nil || slices.Contains(l.groupBy, c) {
				list = append(list, c)
			} else {
				list = append(list, "NULL")
			}
		}
	}
	all, err := queryAll(db, fmt.Sprintf("%sSELECT %s\n%s%s LIMIT %d",
		l.withClause(), strings.Join(list, ", "), l.from, l.groupClause(), maxJoinedRows+1), l.args[:l.flatArgs])
	o := &oracle{listing: l}
	for _, values := range all {
		values = normalAll(values)
		row := &joinedRow{scalars: values[:len(l.scalars)], stored: slices.Collect(slices.Chunk(values[len(l.scalars):], len(columnNames)))}
		for rel, stored := range row.stored {
			identity := ""
			if stored[0] != nil {
				identity = spell(stored[0])
				for _, outer := range l.relations[rel].reads {
					identity += "<" + row.identities[outer] + ">"
				}
			}
			row.identities = append(row.identities, identity)
		}
		o.rows = append(o.rows, row)
	}
	return o, err
}

// identity tells the combinations of rows of some relations apart.
func (r *joinedRow) identity(rels relSet) (identity string) {
	for _, rel := range rels.list() {
		identity += r.identities[rel] + "|"
	}
	return identity
}

func (r *joinedRow) padding(rel int) bool { return r.identities[rel] == "" }

func (r *joinedRow) allPadding(rels relSet) bool {
	return !slices.ContainsFunc(rels.list(), func(rel int) bool { return !r.padding(rel) })
}

// evaluate computes the items and the sort terms, and sorts the rows.
func (o *oracle) evaluate() {
	for _, e := range o.entries {
		value := o.valueOf(e.formula, e.set)
		for _, row := range o.rows {
			row.items = append(row.items, value(row))
		}
	}
	for _, t := range o.terms {
		value := o.valueOf(t.formula, t.set)
		for _, row := range o.rows {
			row.terms = append(row.terms, value(row))
		}
	}
	slices.SortStableFunc(o.rows, o.order(func(placedTerm) bool { return true }))
}

func (o *oracle) turnPages() {
	for _, p := range o.pages {
		o.turnTo(p)
	}
}

// order compares rows by some of the terms.
func (o *oracle) order(counts func(placedTerm) bool) func(a, b *joinedRow) int {
	return func(a, b *joinedRow) int {
		for i, t := range o.terms {
			if c := compareValues(a.terms[i], b.terms[i], t.direction); c != 0 && counts(t) {
				return c
			}
		}
		return 0
	}
}

func compareValues(a, b any, direction string) int {
	descending := strings.Contains(direction, "DESC")
	nullsFirst := strings.Contains(direction, "FIRST") || descending && !strings.Contains(direction, "LAST")
	switch {
	case a == nil && b == nil:
		return 0
	case a == nil || b == nil:
		if (a == nil) == nullsFirst {
			return -1
		}
		return 1
	case descending:
		a, b = b, a
	}
	return cmp.Compare(a.(int64), b.(int64))
}

// sortsByUndefined reports whether a term is an aggregate or a window function of a row that is
// padding. The definition gives it no value there.
func (o *oracle) sortsByUndefined() bool {
	return slices.ContainsFunc(o.terms, func(t placedTerm) bool { return t.kind != plain && o.isPadded(t.set) })
}

func (o *oracle) isPadded(rel int) bool {
	return slices.ContainsFunc(o.rows, func(r *joinedRow) bool { return r.padding(rel) })
}

// turnTo keeps the rows of a page.
func (o *oracle) turnTo(p page) {
	numbers := map[string]map[string]int{}
	o.rows = slices.DeleteFunc(o.rows, func(r *joinedRow) bool {
		within := ""
		if p.per >= 0 {
			if within = r.identities[p.per]; r.padding(p.per) || r.padding(p.of) {
				return false
			}
		}
		return r.padding(p.of) || !p.holds(number(numbers, within, r.identities[p.of]))
	})
}

func (p page) holds(n int) bool { return n >= p.offset && (p.limit < 0 || n < p.offset+p.limit) }

// number numbers the keys of each group from 0, as they come.
func number(numbers map[string]map[string]int, group, key string) int {
	if numbers[group] == nil {
		numbers[group] = map[string]int{}
	}
	if _, ok := numbers[group][key]; !ok {
		numbers[group][key] = len(numbers[group])
	}
	return numbers[group][key]
}

// valueOf returns the value in each flat row of a formula that is in a relation's set.
func (o *oracle) valueOf(f *formula, set int) func(*joinedRow) any {
	switch f.kind {
	case plain:
		return func(r *joinedRow) any { return r.scalars[f.scalar] }
	case aggregate:
		return o.aggregateOf(f, set)
	case window:
		return o.windowOf(f, set)
	}
	left, right := o.valueOf(f.operands[0], set), o.valueOf(f.operands[1], set)
	return func(r *joinedRow) any {
		switch a, b := left(r), right(r); {
		case f.function == "coalesce":
			return cmp.Or(a, b)
		case a == nil || b == nil:
			return nil
		case f.function == "+":
			return a.(int64) + b.(int64)
		default:
			return a.(int64) - b.(int64)
		}
	}
}

// ownPart returns one flat row for each combination in a formula's own part of the join, and that part's relations.
func (o *oracle) ownPart(f *formula, set int) (rows []*joinedRow, rels relSet) {
	needed := f.refs | only(set)
	if f.kind == window {
		needed |= o.structs[set]
	}
	rels = o.part(needed)
	seen := map[string]bool{}
	for _, r := range o.rows {
		if identity := r.identity(rels); !seen[identity] && !r.padding(set) {
			seen[identity], rows = true, append(rows, r)
		}
	}
	return rows, rels
}

// sorter compares rows by the ORDER BY within a formula.
func (o *oracle) sorter(f *formula, set int) func(a, b *joinedRow) int {
	var keys []func(*joinedRow) any
	for _, t := range f.order {
		keys = append(keys, o.valueOf(t.formula, set))
	}
	return func(a, b *joinedRow) int {
		for i, key := range keys {
			if c := compareValues(key(a), key(b), f.order[i].direction); c != 0 {
				return c
			}
		}
		return 0
	}
}

func (o *oracle) aggregateOf(f *formula, set int) func(*joinedRow) any {
	rows, _ := o.ownPart(f, set)
	slices.SortStableFunc(rows, o.sorter(f, set))
	inputs := map[string][]any{}
	for _, r := range rows {
		value, identity := r.scalars[f.operands[0].scalar], r.identities[set]
		repeated := f.distinct && slices.Contains(inputs[identity], value)
		if !r.allPadding(f.refs) && !repeated && (f.filter == nil || r.scalars[f.filter.scalar] == true) {
			inputs[identity] = append(inputs[identity], value)
		}
	}
	values := map[string]any{}
	for identity, input := range inputs {
		values[identity] = fold(f.function, input)
	}
	return func(r *joinedRow) any { return cmp.Or(values[r.identities[set]], fold(f.function, nil)) }
}

func (o *oracle) windowOf(f *formula, set int) func(*joinedRow) any {
	rows, rels := o.ownPart(f, set)
	compare := o.sorter(f, set)
	slices.SortStableFunc(rows, compare)
	partitions := map[any][]*joinedRow{nil: rows}
	if f.partition != nil {
		clear(partitions)
		key := o.valueOf(f.partition[0], set)
		for _, r := range rows {
			partitions[key(r)] = append(partitions[key(r)], r)
		}
	}
	argument := func(*joinedRow) any { return nil }
	if f.operands != nil {
		argument = o.valueOf(f.operands[0], set)
	}
	values := map[string]any{}
	for _, rows := range partitions {
		var frame []any // up to the last peer
		for start, groups := 0, int64(1); start < len(rows); start, groups = len(frame), groups+1 {
			for len(frame) < len(rows) && compare(rows[start], rows[len(frame)]) == 0 {
				frame = append(frame, argument(rows[len(frame)]))
			}
			value := cmp.Or(map[string]any{"rank": int64(start + 1), "dense_rank": groups}[f.function], fold(f.function, frame))
			for _, r := range rows[start:len(frame)] {
				values[r.identity(rels)] = value
			}
		}
	}
	return func(r *joinedRow) any { return values[r.identity(rels)] }
}

// fold computes an aggregate.
func fold(function string, input []any) any {
	var numbers []int64
	var sum int64
	for _, value := range input {
		if n, ok := value.(int64); ok {
			numbers, sum = append(numbers, n), sum+n
		}
	}
	switch {
	case function == "count":
		return int64(len(numbers))
	case function == "array_agg" && input != nil:
		return "{" + strings.Join(showAll(input), ",") + "}"
	case numbers == nil:
		return nil
	case function == "min":
		return slices.Min(numbers)
	case function == "max":
		return slices.Max(numbers)
	}
	return sum
}
