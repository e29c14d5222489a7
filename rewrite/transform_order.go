package rewrite

import (
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// A term is a term of ORDER BY.
type term struct {
	query.Expr
	direction string
}

func termRels(order []term) (rels query.RelSet) {
	for _, t := range order {
		rels = rels.Union(t.Relations())
	}
	return rels
}

func renderTerms(order []term, locate func(query.Attr) string) (sql []string) {
	for _, t := range order {
		sql = append(sql, t.Render(locate)+t.direction)
	}
	return sql
}

func (f *flatRows) terms(order []query.Sort) (terms []term) {
	for _, sort := range order {
		if value := f.value(sort.Item); len(value.Refs) > 0 { // the server would take a constant for a position
			terms = append(terms, term{value, sort.Direction})
		}
	}
	return terms
}

// deciding returns the terms of ORDER BY that can tell apart two combinations of rels, given one of per.
//
//	ORDER BY p.id, c.id   for p: p.id   for c, given p: c.id
func (f *flatRows) deciding(rels, per, required query.RelSet) (order []query.Sort) {
	if f.NeedsFlat != "" { // a term may be volatile, or a key not tell the groups apart
		return f.Transform.Order
	}
	sorted := &query.Set{}
	for _, sort := range f.Transform.Order {
		known := f.determined(per, required)
		if rels.Within(known) {
			break
		}
		if f.Underlying(sort.Relations()).Within(known) {
			continue
		}
		order, sorted.Items = append(order, sort), append(sorted.Items, sort.Item)
		if a, ok := sort.Attr(); ok && f.From.Rels.Has(a.Rel) && f.Identifies(a.Rel, sorted.Has) {
			per = per.With(a.Rel)
		}
	}
	return order
}

// sorting returns the terms that put the combinations of rels in the order of their first flat row, for
// each combination of per.
//
// The flat rows of one row are the product of its side branches, and the first of a product is the first of
// each factor. So a branch of per decides nothing, and one of rels stands for its own first row alone.
func (f *flatRows) sorting(rels, per, required query.RelSet) []term {
	if per.Empty() && f.determining(rels, required) == f.sorted.rels {
		return slices.Clone(f.sorted.terms)
	}
	order, own := f.terms(f.deciding(rels, per, required)), rels.Union(per)
	known := f.determined(own, required)
	if f.wide || termRels(order).Within(known) {
		return order
	}
	tied := f.chain
	for _, t := range order { // a term over two branches makes one of them
		tied = tied.Filtered(&query.Cond{Rels: f.Underlying(t.Relations())})
	}
	tied = tied.Require(required)

	for _, rel := range known.Intersect(tied.Inner()).Intersect(f.From.Rels).List() {
		for _, branch := range tied.Branches(rel, f.innerWith(rel)) {
			reads := func(t term) bool { return f.Underlying(t.Relations()).Overlaps(branch) }
			multiplies := slices.ContainsFunc(order, func(t term) bool { return reads(t) && !t.Relations().Within(known) })
			switch {
			case branch.Overlaps(own):
			case f.determined(per, required).Has(rel):
				order = slices.DeleteFunc(order, reads)
			case own.Has(rel) && multiplies && f.next+f.Transform.Derived() < query.MaxRelations:
				derived := f.newDerived(query.Rels(rel))
				var terms []term
				for i, t := range order {
					if reads(t) {
						order[i].Expr, terms = firstColumn(derived, len(terms)).Expr(), append(terms, t)
					}
				}
				f.firstRow(derived, rel, terms)
			}
		}
	}
	return order
}

func firstColumn(rel, i int) query.Attr { return query.Attr{Rel: rel, Name: fmt.Sprint("first", i+1)} }

// firstRow joins, for each row of a relation, the values that some terms have in its first flat row.
//
//	LEFT JOIN LATERAL (SELECT c.id AS first1 FROM c WHERE c.post = p.id ORDER BY c.id LIMIT 1) f ON true
func (f *flatRows) firstRow(derived, rel int, order []term) {
	own, label := query.Rels(rel), "first "+f.aliases(f.Underlying(termRels(order)))
	values := func(in input) map[string]string {
		values := map[string]string{}
		for i, t := range order {
			values[firstColumn(derived, i).Name] = t.Render(in.locate)
		}
		return values
	}
	f.detach(rel)
	f.cut(termRels(order), own) // so that the copy has nothing left to store
	rows := f.copy()
	rows.reduced = f.reduced.With(rel)
	required := own.Union(f.onlyPadded(rel, order))
	if c := rows.cut(termRels(order), required); c.Rels().Has(rel) && rows.probes(c, own, f.few || f.paged) {
		f.joinLateral(derived, rel, label, func(outer func(query.Attr) string) (map[string]string, string) {
			in := rows.correlated(c, rel, required, outer)
			return values(in), in.clauses(" ", " ") + " ORDER BY " + commas(renderTerms(order, in.locate)) + " LIMIT 1"
		})
		return
	}
	key := f.key(own, own)
	f.reduce(rel)
	in := f.distinct(own, query.RelSet{}, required, order)
	f.joinStep(derived, label, &step{source: withKey(in, derived, key, values(in))}, f.match(derived, key, own))
	f.hasKeysOf(derived, rel)
}

// onlyPadded returns the relation whose columns some terms are, if it is padding just where a row of rel has
// no partner in it. Finding no first row then gives the same NULLs, and the server can find one by an index.
func (f *flatRows) onlyPadded(rel int, order []term) query.RelSet {
	rels := termRels(order)
	computed := slices.ContainsFunc(order, func(t term) bool { _, ok := t.Attr(); return !ok })
	if l := f.chain.Links[f.chain.Find(rels.List()[0])]; computed || rels.Len() > 1 || l.Rels != rels || l.Uses() != query.Rels(rel) {
		return query.RelSet{}
	}
	return rels
}
