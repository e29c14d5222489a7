package rewrite

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
)

// pages returns the paging clauses in the order to apply them. A page of parents
// comes ahead of what is PER parent, which changes neither their order nor their number.
func (f *flatRows) pages() []query.Page {
	pages := slices.Clone(f.Transform.Pages)
	for i := range pages {
		for ; i > 0 && pages[i].Per.Empty() && !pages[i-1].Per.Empty() && pages[i-1].Per == pages[i].Of; i-- {
			pages[i], pages[i-1] = pages[i-1], pages[i]
		}
	}
	return pages
}

// page applies a paging clause that counts the combinations of rows of some relations.
func (f *flatRows) page(page query.Page, rels, required query.RelSet) {
	if page.Per != f.sorted.rels { // or each keeps its first flat row, and so its place
		f.sorted = sorted{}
	}
	if !page.Per.Empty() {
		f.topOfEach(page)
		return
	}
	f.require(required)
	rels = f.determining(rels, required)
	if rel := rels.List()[0]; !f.wide && rels.Len() == 1 && f.chain.Inner().Has(rel) {
		f.pageOf(rel, page)
		return
	}
	key := f.key(rels, required)
	order := f.sorting(rels, query.RelSet{}, required)
	in, kept := f.distinct(rels, query.RelSet{}, required, order), f.newDerived(rels)
	f.homes[kept] = homeIn(f.limited("page", withKey(in, kept, key, nil), order, page.Clause))
	f.chain = f.chain.With(chain.Link{Rels: query.Rels(kept)}).Filtered(f.match(kept, key, required)...)
	f.reduced, f.paged = query.RelSet{}, f.paged || page.Count != ""
}

// pageOf makes the page the home of its relation, so that all that follows starts from its rows.
//
//	WITH page AS (SELECT p.id, p.title FROM posts p WHERE EXISTS (…) ORDER BY p.created LIMIT 20)
func (f *flatRows) pageOf(rel int, page query.Page) {
	own := query.Rels(rel)
	keep := func(label string, order []term, clause string) {
		in := f.carrying(f.distinct(own, own, own, order), rel, termRels(order))
		f.homes[rel], f.reduced = homeIn(f.limited(f.aliases(own)+label, in, order, clause)), own
		f.paged = f.paged || page.Count != ""
		delete(f.survivors, rel)
	}
	f.detach(rel)
	// If the order starts with the relation's own terms, only the rows that tie in those need the others.
	order, known := f.terms(f.deciding(own, query.RelSet{}, own)), f.determined(own, own).Intersect(f.From.Rels)
	if n := slices.IndexFunc(order, func(t term) bool { return !t.Relations().Within(known) }); n > 0 && page.Count != "" {
		keep(" candidates", order[:n], "FETCH FIRST ("+pageEnd(page)+") ROWS WITH TIES")
	}
	order = f.sorting(own, query.RelSet{}, own)
	keep(" page", order, page.Clause)
	for i := range order {
		order[i].Expr = f.withCarried(order[i].Expr)
	}
	f.sorted = sorted{own, order}
}

// carrying makes the columns of those derived relations that have one row for each of rel's count
// as its own from now on, so that what a page was sorted by is not computed again.
func (f *flatRows) carrying(in input, rel int, derived query.RelSet) input {
	own := query.Rels(rel)
	for _, other := range derived.Minus(f.From.Rels).Intersect(f.determined(own, own)).List() {
		if f.Part(other) == nil || f.Underlying(query.Rels(other)) == own {
			f.carriers[other] = rel
		}
	}
	locate, carried := in.locate, derived
	in.locate = func(a query.Attr) string {
		if from, ok := f.carried[a]; ok && carried.Has(from.Rel) {
			return locate(from)
		}
		return locate(a)
	}
	return in
}

// withCarried returns an expression that reads carried columns from their carriers.
func (f *flatRows) withCarried(e query.Expr) query.Expr {
	e.Refs = slices.Clone(e.Refs)
	for i, ref := range e.Refs {
		if rel, ok := f.carriers[ref.Rel]; ok {
			e.Refs[i].Attr = query.Attr{Rel: rel, Name: fmt.Sprint("\x00", ref.Name, "_", ref.Rel+1)}
			f.carried[e.Refs[i].Attr] = ref.Attr
		}
	}
	return e
}

// pageEnd returns the number of rows up to a page's end. A NULL count is no limit, and a
// negative number is left for the page's own clause to refuse.
func pageEnd(page query.Page) string {
	count, countErr := strconv.ParseInt(page.Count, 10, 32)
	offset, offsetErr := strconv.ParseInt(cmp.Or(page.Offset, "0"), 10, 32)
	if countErr == nil && offsetErr == nil {
		return fmt.Sprint(max(count+offset, 1))
	}
	end := "(" + page.Count + ")::bigint"
	if page.Offset != "" {
		end += "::numeric + GREATEST((" + page.Offset + ")::bigint, 0)"
	}
	return "GREATEST(LEAST(" + end + ", 9223372036854775807), 1)"
}

// limited returns a step with the rows that a clause such as LIMIT keeps.
func (f *flatRows) limited(label string, in input, order []term, clause string) input {
	sorted := orderBy(renderTerms(order, in.locate))
	if sorted == "" && strings.HasSuffix(strings.ToLower(clause), "ties") {
		sorted = orderBy([]string{"NULL::pg_catalog.int4"}) // all rows tie
	}
	return f.add(&step{source: in, shared: true, format: func(list string) string {
		return in.query(list) + sorted + "\n  " + clause
	}}, label)
}

// topOfEach applies LIMIT n OF c PER p. It stores the pairs that stay, and keeps a flat row if it has one of them.
func (f *flatRows) topOfEach(page query.Page) {
	child, parent, both := page.Of.List()[0], page.Per.List()[0], page.Of.Union(page.Per)
	// If a child has one parent wherever it stands, it alone says which pair it is.
	single := !f.wide && f.determined(page.Of, page.Of).Has(parent) && f.innerWith(child).Has(parent)
	tested := both
	if single {
		tested = page.Of
	}
	f.detach(child)
	key := f.key(tested, both)
	kept := f.newDerived(tested)
	pairs := f.add(f.topPairs(page, kept, key), f.aliases(page.Of)+" top")

	// The step may stand in one FROM both for the child and for the pairs.
	alias, top := pairs.from[0]+"_kept", homeIn(pairs)
	f.homes[kept] = home{name: alias, from: query.Expr{Text: pairs.from[0] + " " + alias}, locate: func(a query.Attr) string {
		return strings.Replace(top.locate(a), pairs.from[0], alias, 1)
	}}
	// Each parent keeps a flat row, so only the rows in the child's branch may lose theirs.
	stay := page.Per
	if !f.wide {
		for _, branch := range f.chain.Require(page.Per).Branches(parent, f.innerWith(parent)) {
			if !branch.Has(child) && f.chain.Inner().Has(parent) {
				stay = stay.Union(branch)
			}
		}
	}
	f.chain = f.chain.With(chain.Link{Rels: query.Rels(kept), Optional: true, Single: true, On: f.match(kept, key, both)})
	f.chain.Where = append(slices.Clip(f.chain.Where), chain.Cond{Unless: tested, Cond: &query.Cond{
		Expr: query.Attr{Rel: kept, Name: query.Present}.Expr(), Rels: tested.With(kept), Rejects: query.Rels(kept),
	}})
	if f.reduced = f.reduced.Intersect(stay); single {
		f.survivors[child], f.reduced = top, f.reduced.With(child)
	}
}

// topPairs returns the step for the pairs that a PER clause keeps. For few parents each looks up its own:
//
//	SELECT top.* FROM p, LATERAL (SELECT … FROM c WHERE c.post = p.id ORDER BY c.id LIMIT 3) top
//	SELECT * FROM (SELECT …, row_number() OVER (PARTITION BY p.id ORDER BY c.id) AS place FROM p, c …) top WHERE place <= 3
func (f *flatRows) topPairs(page query.Page, kept int, key []query.Attr) *step {
	parent, both := page.Per.List()[0], page.Of.Union(page.Per)
	present := map[string]string{query.Present: "true"}
	partition := f.key(page.Per, both)
	f.reduce(parent)
	order := f.sorting(page.Of, page.Per, both)
	if c := f.cut(both.Union(termRels(order)), both); f.exact(c, both, both) && f.probes(c, page.Per, f.few || f.paged) {
		parents := f.distinct(page.Per, page.Per, page.Per, nil)
		in := f.correlated(c, parent, both, parents.locate)
		sorted := strings.Replace(orderBy(renderTerms(order, in.locate)), "\n ", "", 1)
		return &step{source: withKey(in, kept, key, present), shared: true, format: func(list string) string {
			top := "LATERAL (\n    SELECT " + list + " " + in.clauses(" ", " ") + sorted + " " + page.Clause + "\n  ) " + f.Prefix + "top"
			return product(parents, input{from: []string{top}}).query(f.Prefix + "top.*")
		}}
	}
	in, place := f.distinct(both, page.Of, both, order), f.Prefix+"place"
	window := "PARTITION BY " + commas(locateAll(partition, in.locate)) + orderBy(renderTerms(order, in.locate))
	return &step{source: withKey(in, kept, key, present), shared: true, format: func(list string) string {
		return "SELECT * FROM (\n  " + in.query("pg_catalog.row_number() OVER ("+window+") AS "+place+", "+list) +
			"\n  ) top\n  WHERE " + place + " <= COALESCE((" + cmp.Or(page.Count, "NULL") + ")::bigint, 9223372036854775807)"
	}}
}

// limit applies the DISTINCT and the plain LIMIT of a statement with aggregates or windows, which come before them.
// Both count flat rows, so one step has all relations from here on.
func (f *flatRows) limit() {
	t := f.Transform
	if t.Pages != nil || t.Nested != nil {
		for _, rel := range f.From.Rels.List() {
			f.key(query.Rels(rel), query.RelSet{})
		}
	}
	var parts query.RelSet
	for i := range t.Parts {
		parts = parts.With(len(f.Relations) + i)
	}
	in, order := f.whole(parts), f.terms(t.Order)
	if t.DistinctOn != nil {
		key := []string{"NULL::pg_catalog.int4"}
		for _, item := range t.DistinctOn {
			if value := f.value(item); len(value.Refs) > 0 {
				key = append(key, value.Render(in.locate))
			}
		}
		in = f.firstOfEachKey("distinct", in, key[min(1, len(key)-1):], order)
	}
	f.flatten(f.limited("limit", in, order, t.Limit))
}
