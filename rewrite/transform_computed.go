package rewrite

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
)

// The calls that share a part of the join become a derived relation, which is LEFT JOINed to the
// flat rows when something first reads it. So an aggregate that no sort needs runs only for the page.

// prepareParts keeps the stage that aggregates are to run over, and computes the windows, which need all its rows.
func (f *flatRows) prepareParts() {
	var windows query.RelSet
	for i, part := range f.Transform.Parts {
		if part.Kind != query.Aggregate {
			windows = windows.With(len(f.Relations) + i)
			continue
		}
		// Whatever these store, the later stages must read from the same step.
		f.detach(part.Owner)
		if required := f.required(part); !f.exact(f.cut(part.Rels, required), part.Rels, required) {
			f.key(part.Rels, required)
		}
	}
	f.unpaged = f.copy()
	f.attachParts(windows)
}

// attachParts joins the derived relations among rels that are not joined yet.
func (f *flatRows) attachParts(rels query.RelSet) {
	for _, rel := range rels.Minus(f.chain.Rels()).List() {
		switch part := f.Part(rel); {
		case part == nil || f.chain.Rels().Has(rel):
		case part.Kind == query.Aggregate:
			f.aggregate(rel, part)
		default:
			f.window(rel, part)
		}
	}
}

// required returns the relations without which a combination of a part's rows does not count.
func (f *flatRows) required(part *query.Part) query.RelSet {
	if part.Kind == query.Aggregate && part.Reads.Len() == 1 {
		return part.Reads.With(part.Owner)
	}
	return part.Required
}

// window joins the values of window functions, by the key of their rows. A total has one row, and needs none.
//
//	LEFT JOIN (SELECT c.id AS key1, rank() OVER (ORDER BY c.score) FROM …) w ON w.key1 = c.id
func (f *flatRows) window(rel int, part *query.Part) {
	var key []query.Attr
	if part.Kind == query.Window {
		if key = f.key(part.Rels, f.required(part)); part.Rels == part.Required && part.Rels.Len() == 1 {
			f.reduce(part.Owner)
		}
	}
	in := f.distinct(part.Rels, part.Rels.Union(part.Reads), f.required(part), nil)
	f.joinStep(rel, f.callNames(part), &step{source: withKey(in, rel, key, calls(part, in.locate)), shared: true}, f.match(rel, key, f.required(part)))
	if part.Kind == query.Window && part.Rels == query.Rels(part.Owner) {
		f.hasKeysOf(rel, part.Owner)
	}
}

// aggregate joins the values of aggregates, in one of three forms. For few rows of the owner p:
//
//	LEFT JOIN LATERAL (SELECT count(*) FROM c WHERE c.post = p.id) a ON true
//
// For all of them, and else for those that take part:
//
//	LEFT JOIN (SELECT c.post AS key1, count(*) FROM c GROUP BY 1) a ON a.key1 = p.id
//	LEFT JOIN (SELECT p.id AS key1, count(*) FROM p, c WHERE c.post = p.id GROUP BY 1) a ON a.key1 = p.id
func (f *flatRows) aggregate(rel int, part *query.Part) {
	owner, required, label := query.Rels(part.Owner), f.required(part), f.callNames(part)
	rows := f.rowsOf(part)
	c := rows.cut(part.Rels, required)
	apart := !f.wide && !part.Reads.Has(part.Owner) && rows.exact(c, part.Rels, required)
	if apart && rows.probes(c, owner, f.few || f.paged) {
		f.joinLateral(rel, part.Owner, label, func(outer func(query.Attr) string) (map[string]string, string) {
			in := rows.correlated(c, part.Owner, required, outer)
			return calls(part, in.locate), in.clauses(" ", " ")
		})
		return
	}

	var in input
	var key, own []query.Attr
	alone, test, equal, ok := c.Decorrelated(part.Owner)
	keyed := !ok || len(test.Where) > len(equal) || !apart || !f.unfiltered() || slices.ContainsFunc(part.Calls, func(c query.Call) bool { return !c.Harmless })
	if !keyed {
		for _, cond := range test.Where {
			column, partner := cond.Sides(owner)
			key, own = append(key, column), append(own, partner)
		}
		in = rows.input(alone, required, nil)
	} else {
		key = f.key(owner, owner)
		f.reduce(part.Owner)
		rows = f.rowsOf(part)
		rows.reduced = rows.reduced.Intersect(f.reduced) // unless its step has done that, its filters must run
		own, in = key, rows.distinct(part.Rels, part.Reads.Union(part.Rels.Minus(owner)), required, nil)
	}
	values, groups := calls(part, in.locate), commas(locateAll(own, in.locate))
	values[query.Present] = "true"
	f.joinStep(rel, label, &step{source: withKey(in, rel, own, values), format: func(list string) string {
		return in.query(list) + "\n  GROUP BY " + groups
	}}, f.match(rel, key, owner))

	if keyed {
		f.hasKeysOf(rel, part.Owner)
	}
	grouped := f.homes[rel]
	withEmpty := grouped
	withEmpty.locate = func(a query.Attr) string {
		i := slices.IndexFunc(part.Calls, func(c query.Call) bool { return c.Name == a.Name })
		switch {
		case i < 0 || part.Calls[i].Empty == "NULL":
			return grouped.locate(a)
		case part.Calls[i].Empty != "":
			return "COALESCE(" + grouped.locate(a) + ", " + part.Calls[i].Empty + ")"
		}
		return "CASE WHEN " + grouped.locate(query.Attr{Rel: rel, Name: query.Present}) + " THEN " + grouped.locate(a) +
			" ELSE (SELECT " + values[a.Name] + " " + in.filtered("false").clauses(" ", " ") + ") END"
	}
	f.homes[rel] = withEmpty
}

// rowsOf returns the flat rows that a part's aggregates run over: those before paging, for the owner's rows that are left.
func (f *flatRows) rowsOf(part *query.Part) *flatRows {
	rows, owner := f.unpaged.copy(), query.Rels(part.Owner)
	if rows.paged = f.paged; !rows.wide {
		rows.survivors[part.Owner], rows.reduced = f.home(part.Owner, true), owner
		rows.stored = rows.stored.Union(f.stored.Intersect(owner))
	}
	if part.Reads.Len() > 1 && !part.Reads.Has(part.Owner) {
		rows.requireAny(part.Reads)
	}
	return rows
}

// requireAny drops the flat rows in which all of rels are padding.
func (f *flatRows) requireAny(rels query.RelSet) {
	if !rels.Within(f.From.Padded()) {
		return
	}
	var pieces []any
	for _, rel := range rels.List() {
		pieces = append(pieces, " OR ", query.Attr{Rel: rel, Name: query.Present}.Expr())
	}
	pieces[0] = "("
	f.chain = f.chain.Filtered(&query.Cond{Expr: query.Concat(append(pieces, ")")...), Rels: rels})
}

// unfiltered reports whether nothing but joins keeps rows out of the result.
func (f *flatRows) unfiltered() bool {
	return !f.few && !f.paged && !slices.ContainsFunc(f.chain.Where, func(c chain.Cond) bool { return c.Rels.Len() < 2 })
}

// probes reports whether each row of outer should look up its own rows of a cut. That takes indexes, which no step has.
func (f *flatRows) probes(c chain.Chain, outer query.RelSet, few bool) bool {
	c.Walk(func(c chain.Chain) {
		for _, rel := range c.Rels().Minus(outer).List() {
			few = few && f.home(rel, true).name == ""
		}
	})
	return few && !f.wide && c.Indexed(f.Query, outer)
}

// correlated returns the rows of a cut for one row of a relation, which outer locates.
func (f *flatRows) correlated(c chain.Chain, rel int, required query.RelSet, outer func(query.Attr) string) input {
	at := c.Find(rel)
	c.Links = slices.Delete(slices.Clone(c.Links), at, at+1)
	in := f.input(c, required, outer)
	if f.Relations[rel].Padded {
		in = in.filtered(outer(query.Attr{Rel: rel, Name: query.Present}))
	}
	return in
}

// joinStep makes a step the home of a derived relation, and joins it.
func (f *flatRows) joinStep(rel int, label string, s *step, on []*query.Cond) {
	s.sharedIfRepeated = true
	f.homes[rel] = homeIn(f.add(s, label))
	f.chain = f.chain.With(chain.Link{Rels: query.Rels(rel), Optional: true, Single: true, On: on})
}

// hasKeysOf notes that a derived relation was computed from the rows that another has now.
func (f *flatRows) hasKeysOf(derived, rel int) {
	if h := f.homes[derived]; !f.wide {
		h.keysFrom = f.home(rel, true).name
		f.homes[derived] = h
	}
}

// joinLateral joins a derived relation that is a subquery for each row of another. Write returns its columns by name, and its clauses.
func (f *flatRows) joinLateral(rel, outer int, label string, write func(func(query.Attr) string) (map[string]string, string)) {
	name := fmt.Sprint(f.stepName(label), "_", rel+1)
	from := f.Over(func(locate func(query.Attr) string) string {
		values, clauses := write(locate)
		var list []string
		for _, column := range slices.Sorted(maps.Keys(values)) {
			list = append(list, values[column]+" AS "+column)
		}
		return "LATERAL (\n    SELECT " + commas(list) + " " + clauses + "\n  ) " + name
	})
	f.homes[rel] = home{name: name, from: from, locate: func(a query.Attr) string { return name + "." + a.Name }}
	f.chain = f.chain.With(chain.Link{Rels: query.Rels(rel), Optional: true, Single: true, Reads: query.Rels(outer)})
}

func calls(part *query.Part, locate func(query.Attr) string) map[string]string {
	values := map[string]string{}
	for _, call := range part.Calls {
		values[call.Name] = call.Render(locate)
	}
	return values
}

// callNames returns a label for a part, such as "count c".
func (f *flatRows) callNames(part *query.Part) string {
	return strings.TrimRight(part.Calls[0].Name, "0123456789") + " " + cmp.Or(f.aliases(part.Reads.Intersect(f.From.Rels)), f.Relations[part.Owner].Alias)
}
