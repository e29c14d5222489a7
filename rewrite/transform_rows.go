package rewrite

import (
	"cmp"
	"maps"
	"slices"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
)

// flatRows stands for the flat rows that a transform's clauses have left so far. They are
// not computed. Whoever needs some of their relations gets a join of just those, from cut.
type flatRows struct {
	*writer
	*shared
	chain chain.Chain
	// homes tells where to read a relation other than in place, and each derived one.
	homes map[int]home
	// survivors has steps with all the rows of a relation that are left, which can
	// stand for it where it is not padding. For the reduced relations they have no others.
	survivors map[int]home
	reduced   query.RelSet
	// stored has the relations whose home is a step that has evaluated them once, and can number their rows.
	stored query.RelSet
	// wide is set if one step holds all relations.
	wide bool
	// few is set if the rows are expected to be so few that each can look up its partners, and paged if a LIMIT makes sure of it.
	few, paged bool
	// descends is set if few rows are to find their partners by an array of keys, whatever the server expects of them.
	descends bool
	// sorted is the order of the last page, unless a later clause may have changed it.
	sorted sorted
}

// sorted tells which terms put the rows of some relations in order.
type sorted struct {
	rels  query.RelSet
	terms []term
}

// shared is what all stages of the flat rows have in common.
type shared struct {
	// joins is the statement's own join. What its keys imply holds at every stage.
	joins chain.Chain
	// A derived relation holds computed values, or the keys of a page. Next is the number for
	// the next one, and depends has for each the relations for whose rows it has at most one.
	next    int
	depends map[int]query.RelSet
	// carriers has the relation whose step has taken on a derived one's columns, and carried what each of those was.
	carriers map[int]int
	carried  map[query.Attr]query.Attr
	// unpaged is the stage over which aggregates run.
	unpaged *flatRows
	flat    *flatStep
}

// A home is an item of FROM, and how to spell its columns.
type home struct {
	name   string
	from   query.Expr
	locate func(query.Attr) string
	// keysFrom, for a derived relation, may name the step whose rows it has values for.
	keysFrom string
}

// homeIn returns the home that a step is. Its own padding shows as NULL.
func homeIn(step input) home {
	return home{name: step.from[0], from: query.Expr{Text: step.from[0]}, locate: func(a query.Attr) string {
		if a.Name == query.Present {
			return "(" + step.locate(a) + " IS TRUE)"
		}
		return step.locate(a)
	}}
}

func (f *flatRows) copy() *flatRows {
	c := *f
	c.homes, c.survivors = maps.Clone(f.homes), maps.Clone(f.survivors)
	return &c
}

// newDerived returns the number of a new derived relation.
func (f *flatRows) newDerived(depends query.RelSet) int {
	f.depends[f.next] = depends
	f.next++
	return f.next - 1
}

// require drops the flat rows in which one of some relations is padding.
func (f *flatRows) require(rels query.RelSet) {
	if !rels.Within(f.chain.Inner()) {
		f.chain, f.reduced = f.chain.Require(rels), query.RelSet{}
	}
}

// cut returns a join with the combinations of rows that the wanted relations have in
// the flat rows, where the required ones are not padding. See exact for whether it repeats any.
func (f *flatRows) cut(want, required query.RelSet) chain.Chain {
	f.attachParts(want)
	for {
		c := f.trusted(want, required).Cut(want)
		rel, found := f.unstored(c)
		if !found {
			return c
		}
		f.store(rel)
	}
}

// trusted returns the chain without the tests that the reduced relations have passed.
func (f *flatRows) trusted(want, required query.RelSet) chain.Chain {
	c := f.chain.Require(required)
	for _, rel := range f.reduced.List() {
		if with := f.innerWith(rel); c.Inner().Has(rel) {
			c = c.Trusting(rel, with, want.Union(required.Minus(with)))
		}
	}
	return c
}

// innerWith returns the relations that are not padding wherever rel is not.
func (f *flatRows) innerWith(rel int) query.RelSet { return f.chain.Require(query.Rels(rel)).Inner() }

// determined returns known, and the relations of which the flat rows have one row for each combination of theirs.
func (f *flatRows) determined(known, required query.RelSet) query.RelSet {
	known = f.joins.Require(required).Determined(f.Query, known)
	for rel := len(f.Relations); rel < f.next; rel++ {
		depends, ok := f.depends[rel]
		if f.Part(rel) != nil {
			depends, ok = f.Underlying(query.Rels(rel)), true
		}
		if ok && depends.Within(known) {
			known = known.With(rel)
		}
	}
	return known
}

// oneRow reports whether constants leave some relations at most one combination of rows.
func (f *flatRows) oneRow(rels, required query.RelSet) bool {
	const nothing = query.MaxRelations - 1 // no relation has this number, but constants count as its columns
	return rels.Within(f.determined(query.Rels(nothing), required))
}

// exact reports whether a cut has each combination of rows of rels only once.
func (f *flatRows) exact(c chain.Chain, rels, required query.RelSet) bool {
	return c.Rels().Within(f.determined(rels, required))
}

// distinct returns each combination of rows of rels once, with the rows of the other relations that come
// first in some order. Of a relation that is neither read nor sorted by, it has only the key.
func (f *flatRows) distinct(rels, read, required query.RelSet, order []term) input {
	read = read.Union(termRels(order))
	read = read.Union(f.linkTables(f.cut(rels.Union(read), required), rels, required))
	var key []query.Attr
	if !f.exact(f.cut(rels.Union(read), required), rels, required) {
		key = f.key(rels, required)
	}
	in := f.byKeys(f.cut(rels.Union(read), required), rels.Minus(read), required) // again, as a relation may have been stored for its key
	if key == nil {
		return in
	}
	return f.firstOfEachKey(f.aliases(rels.Intersect(f.From.Rels))+" once", in, locateAll(key, in.locate), order)
}

// linkTables returns the side branches that lie between two relations of a cut, and would repeat no combination
// of rels if they were joined. To test one, the server may first form the product of the two.
func (f *flatRows) linkTables(c chain.Chain, rels, required query.RelSet) (links query.RelSet) {
	for _, branch := range c.Exists {
		if branch.Mentions().Intersect(c.Rels()).Len() > 1 && branch.Rels().Within(f.determined(rels, required)) {
			links = links.Union(branch.Rels())
		}
	}
	return links
}

// byKeys is input for a cut in which only the keys of some relations are read. Where another relation
// has such a key too, a step is merely tested. In a join, the server might scan it for each row.
//
//	SELECT p.id, … FROM p, c WHERE c.post = p.id   ⇒   SELECT c.post, … FROM c WHERE c.post IN (SELECT id FROM p)
func (f *flatRows) byKeys(c chain.Chain, rels, required query.RelSet) input {
	for _, rel := range rels.Intersect(f.From.Rels).List() {
		rest, test, equal, ok := c.Decorrelated(rel)
		if !ok || f.paged && !f.descends || f.home(rel, true).name == "" || !f.hasKey(rel) && !f.stored.Has(rel) {
			continue
		}
		own := query.Rels(rel)
		if slices.ContainsFunc(f.key(own, own), func(a query.Attr) bool { _, ok := equal[a]; return !ok || !f.showsAsItIs(a) }) {
			continue
		}
		rest.Exists = append(slices.Clip(rest.Exists), test)
		in := f.input(rest, required, nil)
		locate := in.locate
		in.locate = func(a query.Attr) string { return locate(cmp.Or(equal[a], a)) }
		return in
	}
	return f.input(c, required, nil)
}

// showsAsItIs reports whether a column that equals a has a's very value, as numeric 1.0 and 1.00 do not.
func (f *flatRows) showsAsItIs(a query.Attr) bool {
	return a.Name == query.Number || a.Name == "ctid" || f.Column(a).Type.EqualIsSame()
}

// firstOfEachKey returns the first row for each value of some expressions.
func (f *flatRows) firstOfEachKey(label string, in input, key []string, order []term) input {
	sorted := ""
	if len(order) > 0 {
		sorted = orderBy(slices.Concat(key, renderTerms(order, in.locate)))
	}
	return f.add(&step{source: in, format: func(list string) string {
		return in.query("DISTINCT ON ("+commas(key)+") "+list) + sorted
	}}, label)
}

// reduce stores the rows of a relation that take part, so that later cuts need not test them again.
func (f *flatRows) reduce(rel int) {
	own := query.Rels(rel)
	if f.wide || f.reduced.Has(rel) {
		return
	}
	f.detach(rel)
	c := f.cut(own, own)
	alone := len(c.Links) == 1 && c.Exists == nil
	switch {
	case f.reduced.Has(rel): // storing it has done that
	case alone && len(c.Where) == 0 && (f.Relations[rel].Table || f.stored.Has(rel)):
		f.reduced = f.reduced.With(rel)
	case alone && f.Relations[rel].Table && f.oneRow(own, own): // in place, the server passes the key on to the partners
	default:
		f.survivors[rel] = homeIn(f.add(&step{source: f.distinct(own, own, own, nil), shared: true}, f.aliases(own)))
		f.reduced = f.reduced.With(rel)
	}
}

// whole returns the flat rows themselves, with some derived relations.
func (f *flatRows) whole(derived query.RelSet) input {
	return f.input(f.cut(f.chain.Rels().Union(derived), query.RelSet{}), query.RelSet{}, nil)
}

// flatten makes one step the home of all relations.
func (f *flatRows) flatten(step input) {
	f.chain, f.wide = chain.Chain{Links: []chain.Link{{Rels: step.rels}}}, true
	f.survivors, f.reduced = map[int]home{}, query.RelSet{}
	for _, rel := range step.rels.List() {
		f.homes[rel] = homeIn(step)
	}
}

// value returns the expression for an item.
func (f *flatRows) value(item query.Item) query.Expr {
	if f.flat != nil && item.Relations().Within(f.From.Rels) {
		return f.flat.column(item)
	}
	return f.withCarried(item.Expr)
}
