package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// project writes the sets of the relations in j, whose reduced rows in yields.
// With repeats, in may yield a row of j more than once.
func (w *writer) project(in input, j *query.Join, repeats bool) {
	for _, set := range w.Sets {
		if j.Rels.Has(set.Rel) && w.selected.Has(set.Rel) {
			w.projectSet(set, in, j.Padded().Has(set.Rel), !repeats && w.Unrepeated(set.Rel, j))
		}
	}
}

func (w *writer) projectSet(set *query.Set, in input, padded, unrepeated bool) {
	if padded {
		in = in.filtered(in.locate(query.Attr{Rel: set.Rel, Name: query.Present}))
	}
	w.writeSet(set, in, unrepeated, func(item query.Item) string { return item.Render(in.locate) })
}

// writeSet writes the SELECT for a set, whose items value spells. If in yields
// no row of the relation twice, a key among the items makes DISTINCT idle.
func (w *writer) writeSet(set *query.Set, in input, unrepeated bool, value func(query.Item) string) {
	unique := unrepeated && w.Identifies(set.Rel, set.Has) && !set.ReturnsSet()
	var values, order []string
	comparable := true
	for _, item := range set.Items {
		values = append(values, value(item))
		comparable = comparable && w.Outputs[item.Wide].Sortable
	}
	// Sort keys that are not selected follow the items.
	keyed := slices.Clone(values)
	var positions []int
	for _, sort := range set.Order {
		position := slices.IndexFunc(set.Items, func(item query.Item) bool { return item.Wide == sort.Wide })
		if position < 0 {
			position, keyed = len(keyed), append(keyed, value(sort.Item))
		}
		order, positions = append(order, fmt.Sprint(position+1, sort.Direction)), append(positions, position)
	}

	var sql string
	switch {
	case len(values) == 0: // PRESERVING has nothing to say of the relation but that it has rows
		sql, keyed = in.query("")+"\n  LIMIT 1", nil
	case unique:
		sql = in.query(strings.Join(keyed, ", ")) + orderBy(order)
	case comparable && len(keyed) == len(values):
		sql = w.withoutDuplicates(set, in, values, unrepeated) + orderBy(order)
	default:
		sql = w.firstOfEach(set, in.query(strings.Join(keyed, ", ")), len(keyed), order)
	}
	rows := plan.Select{SQL: sql, Width: len(keyed)}
	if set.Ranks != nil {
		rows = withRanks(set, rows, positions)
	}
	w.sets[w.SetOf(set.Rel)] = rows
}

// withoutDuplicates selects each combination of values once.
//
// For much work it avoids a parallel DISTINCT. That hands its rows on in the
// order of their hashes, on which the server's last hash table can stall.
func (w *writer) withoutDuplicates(set *query.Set, in input, values []string, unrepeated bool) string {
	list := strings.Join(values, ", ")
	switch {
	case !w.choice.Heavy() || in.stored || set.ReturnsSet():
		return in.query("DISTINCT " + list)
	case unrepeated && w.choice.Diverse.Has(set.Rel): // parallel workers would find little to merge
		return "SELECT DISTINCT * FROM (\n  " + in.query(list) + "\n  OFFSET 0) every"
	}
	positions := make([]string, len(values))
	for i := range positions {
		positions[i] = fmt.Sprint(i + 1)
	}
	return in.query(list) + "\n  GROUP BY " + strings.Join(positions, ", ")
}

// firstOfEach keeps of each group of duplicates the row that sorts first. Values
// without equality, or without a collation, are compared by the bytes of their text.
func (w *writer) firstOfEach(set *query.Set, rows string, width int, order []string) string {
	names := plan.ColumnNames(width)
	var identity []string
	for i, item := range set.Items {
		if w.Outputs[item.Wide].Sortable {
			identity = append(identity, names[i])
		} else {
			identity = append(identity, names[i]+`::pg_catalog.text COLLATE pg_catalog."C"`)
		}
	}
	sql := fmt.Sprintf("SELECT DISTINCT ON (%s) * FROM (\n  %s\n  ) every(%s)", strings.Join(identity, ", "), rows, strings.Join(names, ", "))
	if len(order) == 0 {
		return sql
	}
	return "SELECT * FROM (" + sql + orderBy(slices.Concat(identity, order)) + ") firsts" + orderBy(order)
}

func orderBy(terms []string) string {
	if len(terms) == 0 {
		return ""
	}
	return "\n  ORDER BY " + strings.Join(terms, ", ")
}
