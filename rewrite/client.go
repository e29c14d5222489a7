package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/deal"
	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// maxClientColumns leaves room for the plan's own in a select list, which takes 1,664.
const maxClientColumns = 1600

// client sends the flat query, and has the driver deal its rows into sets. Where
// little repeats, nothing is faster. Unless keys leave only one row, a LIMIT ends a result that is too large for that.
//
//	SELECT p.name, l.name FROM professors p, give g, lectures l WHERE … LIMIT 1000001
func client(w *writer) (obstacle string) {
	if obstacle := w.clientObstacle(); obstacle != "" {
		return obstacle
	}
	var list []string
	column := func(sql string) int {
		if !slices.Contains(list, sql) {
			list = append(list, sql)
		}
		return slices.Index(list, sql)
	}
	names := plan.ColumnNames(len(w.Outputs))
	// A window has the server sort the flat rows anew, so no set can then rely on their order.
	windows := slices.ContainsFunc(w.Sets, func(set *query.Set) bool { return !set.Leads && !w.sortsOnClient(set) })
	for _, set := range w.Sets {
		s := deal.Set{Present: -1}
		s.Unique = !w.multiplied() && w.Unrepeated(set.Rel, w.From) && w.Identifies(set.Rel, set.Has)
		for _, item := range set.Items {
			s.Columns = append(s.Columns, column(names[item.Wide]))
		}
		for _, item := range w.identity(set) {
			trailer, _ := comparison(w.Outputs[item.Wide].Type)
			s.Key = append(s.Key, deal.KeyColumn{Position: column(names[item.Wide]), Ignore: trailer})
		}
		if set.Present >= 0 {
			s.Present = column(names[set.Present])
		}
		switch {
		case set.Leads && !windows:
		case w.sortsOnClient(set):
			for _, sort := range set.Order {
				s.Order = append(s.Order, deal.Sort{Position: column(names[sort.Wide]), Descending: sort.Descending, NullsFirst: sort.NullsFirst})
			}
		default:
			var terms []string
			for _, sort := range set.Order {
				terms = append(terms, names[sort.Wide]+sort.Direction)
			}
			s.Order = []deal.Sort{{Position: column("pg_catalog.rank() OVER (ORDER BY " + strings.Join(terms, ", ") + ")")}}
		}
		w.plan.Deal = append(w.plan.Deal, s)
	}

	from := "(\n  " + w.wide() + "\n  ) flat(" + strings.Join(names, ", ") + ")"
	if w.multiplied() || !optimize.OneRow(w.Query) {
		if from = limited(from); windows { // which would read on past the limit
			from = "(SELECT * FROM " + from + ") flat"
		}
	}
	w.sets = []plan.Select{{SQL: "SELECT " + strings.Join(list, ", ") + " FROM " + from, Width: len(list)}}
	w.plan.Strategy, w.plan.Candidate, w.written = plan.Client, plan.Client, w.From.Rels
	w.outline(0, "join of "+w.aliases(w.From.Rels)+", split into sets by the driver")
	return ""
}

// maxClientTerms keeps a row, with its sort terms, within a page of the dealer's.
const maxClientTerms = 100

// sortsOnClient reports whether Go values can be put in the order of a set. Text would take its collation.
func (w *writer) sortsOnClient(set *query.Set) bool {
	return len(set.Order) <= maxClientTerms && !slices.ContainsFunc(set.Order, func(sort query.Sort) bool {
		t := w.Outputs[sort.Wide].Type
		return sort.Using || !t.IsInteger() && !t.Is(oid.T_date, oid.T_timestamp, oid.T_timestamptz)
	})
}

// limited adds the LIMIT to a FROM clause, and a join that hides it from the flat query. Otherwise the
// server would also look for plans that start quickly, which for a dozen tables more than doubles the planning.
func limited(from string) string {
	return fmt.Sprint("(SELECT * FROM ", from, " OFFSET 0) flat, (SELECT OFFSET 0) one\n  LIMIT ", deal.MaxRows+1)
}

func (w *writer) clientObstacle() string {
	switch {
	case w.Volatile || w.HasVolatileExprs:
		return "the statement may have effects, so it could not run again if its result were too large"
	case len(w.Outputs)+len(w.Sets) > maxClientColumns:
		return "the statement has too many columns"
	}
	for _, set := range w.Sets {
		if set.Ranks != nil {
			return "ORDER BY goes back and forth between sets"
		}
		for _, item := range w.identity(set) {
			if _, exact := comparison(w.Outputs[item.Wide].Type); !exact {
				return "only the server can tell which values of " + query.Excerpt(item.Text) + " are equal, and its set has no key"
			}
		}
	}
	return ""
}

// identity returns the items that tell a set's rows apart: a key that the client can compare, or else all.
// A key does not decide an item that only the flat rows can give, such as count(*) under GROUP BY p.id, c.tag.
func (w *writer) identity(set *query.Set) []query.Item {
	if !w.reads(set.Rel).Empty() || set.ReturnsSet() {
		return set.Items
	}
	for _, names := range w.Relations[set.Rel].Unique {
		var key []query.Item
		for _, name := range names {
			a := query.Attr{Rel: set.Rel, Name: name}
			if _, exact := comparison(w.Column(a).Type); exact && w.Column(a).NotNull && set.Has(a) {
				key = append(key, set.Items[set.Index(a)])
			}
		}
		if len(key) < len(names) {
			continue
		}
		for _, item := range set.Items {
			if a, isColumn := item.Attr(); w.NeedsFlat != "" && (!isColumn || a.Rel != set.Rel) {
				key = append(key, item)
			}
		}
		return key
	}
	return set.Items
}

func (w *writer) reads(rel int) query.RelSet { return w.Relations[rel].Source.Relations() }

// comparison reports whether two values of a type are equal just if their texts are, but for a trailer.
// That is not so for citext, for floats, which a setting may round, or for the interval '1 day' = '24:00'.
func comparison(t catalog.Type) (ignore deal.Trailer, exact bool) {
	switch {
	case t.Is(oid.T_numeric):
		return deal.Zeros, true
	case t.Is(oid.T_bpchar):
		return deal.Spaces, t.Bytewise
	}
	return deal.Nothing, t.EqualIsSame() || t.Is(oid.T_json) // which has no equality, and goes by its text
}
