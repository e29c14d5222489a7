package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/deal"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// maxClientColumns leaves room for the plan's own in a select list, which takes 1,664.
const maxClientColumns = 1600

// client sends the flat query, and has the driver deal its rows into sets. Where
// little repeats, nothing is faster. The LIMIT ends a result that is too large for that.
//
//	SELECT p.name, l.name FROM professors p, give g, lectures l WHERE … LIMIT 1000001
func client(w *writer) (obstacle string) {
	if obstacle := w.clientObstacle(); obstacle != "" {
		return obstacle
	}
	var list, order []string
	column := func(sql string) int { // the tag comes first
		if !slices.Contains(list, sql) {
			list = append(list, sql)
		}
		return 1 + slices.Index(list, sql)
	}
	names := plan.ColumnNames(len(w.Outputs))
	for _, set := range w.Sets {
		s := deal.Set{Unique: !w.multiplied() && w.Unrepeated(set.Rel, w.From) && w.Identifies(set.Rel, set.Has)}
		for _, item := range set.Items {
			trailer, _ := comparison(w.Outputs[item.Wide].Type)
			s.Columns = append(s.Columns, deal.Column{Position: column(names[item.Wide]), Ignore: trailer})
		}
		if set.Present >= 0 {
			s.Present = column(names[set.Present])
		}
		// The rows come in the order of one set. For each other the server says where a row belongs.
		var terms []string
		for _, sort := range set.Order {
			terms = append(terms, names[sort.Wide]+sort.Direction)
		}
		if order == nil {
			order = terms
		} else if terms != nil {
			s.Rank = column("pg_catalog.rank() OVER (ORDER BY " + strings.Join(terms, ", ") + ")")
		}
		w.plan.Deal = append(w.plan.Deal, s)
	}

	flat := fmt.Sprintf("SELECT * FROM (\n  %s\n  ) flat(%s) LIMIT %d", w.wide(), strings.Join(names, ", "), deal.MaxRows+1)
	w.sets = []plan.Select{{SQL: "SELECT " + strings.Join(list, ", ") + " FROM (" + flat + ") flat" + orderBy(order), Width: len(list)}}
	w.plan.Strategy, w.plan.Candidate, w.written = plan.Client, plan.Client, w.From.Rels
	w.outline(0, "join of "+w.aliases(w.From.Rels)+", split into sets by the driver")
	return ""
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
		// With a key, the rows that are equal are one row, and so alike in all their bytes.
		keyed := w.reads(set.Rel).Empty() && !set.ReturnsSet() && w.Identifies(set.Rel, func(a query.Attr) bool {
			_, exact := comparison(w.Column(a).Type)
			return exact && set.Has(a)
		})
		for _, item := range set.Items {
			if _, exact := comparison(w.Outputs[item.Wide].Type); !exact && !keyed {
				return "only the server can tell which values of " + query.Excerpt(item.Text) + " are equal, and its set has no key"
			}
		}
	}
	return ""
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
