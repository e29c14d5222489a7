package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
)

// Cuts of the flat rows must agree on which rows there are, and be able to name them. So a relation
// is stored, once, if it may give other rows when read again, or needs a key and has none.

// key returns columns that tell apart the combinations of rows of some relations. It may store one, to number its rows.
func (f *flatRows) key(rels, required query.RelSet) (key []query.Attr) {
	for _, rel := range f.determining(rels, required).List() {
		if f.hasKey(rel) {
			for _, name := range f.Relations[rel].Key {
				key = append(key, query.Attr{Rel: rel, Name: name})
			}
			continue
		}
		if !f.wide && !f.stored.Has(rel) {
			f.store(rel)
		}
		key = append(key, query.Attr{Rel: rel, Name: query.Number})
	}
	return key
}

func (f *flatRows) hasKey(rel int) bool {
	return f.From.Rels.Has(rel) && f.Relations[rel].Key != nil && !f.Transform.Grouped
}

// determining returns as few of rels as determine them all, and those with a key where there is a choice.
func (f *flatRows) determining(rels, required query.RelSet) query.RelSet {
	for _, keyed := range []bool{false, true} {
		for _, rel := range slices.Backward(rels.List()) {
			if rest := rels.Minus(query.Rels(rel)); f.hasKey(rel) == keyed && !rest.Empty() && f.determined(rest, required).Has(rel) {
				rels = rest
			}
		}
	}
	return rels
}

// match returns the conditions that tie a relation's columns key1, key2 and so on to a key.
// Padding matches padding, but in the required relations. As arrays, the server can still hash the two.
func (f *flatRows) match(rel int, key []query.Attr, required query.RelSet) (conds []*query.Cond) {
	equals := " = "
	if f.CustomEquality {
		equals = " OPERATOR(pg_catalog.=) "
	}
	inner := f.joins.Require(required).Inner().Union(required)
	for i, a := range key {
		ours := keyColumn(rel, i).Expr()
		cond := &query.Cond{Expr: query.Concat("ARRAY[", ours, "]", equals, "ARRAY[", a.Expr(), "]"), Rels: query.Rels(rel, a.Rel)}
		if inner.Has(a.Rel) || !f.From.Rels.Has(a.Rel) {
			cond.Expr, cond.Rejects = query.Concat(ours, equals, a.Expr()), cond.Rels
			cond.Equal, cond.Transitive = &[2]query.Attr{keyColumn(rel, i), a}, !f.CustomEquality
		}
		conds = append(conds, cond)
	}
	return conds
}

func keyColumn(rel, i int) query.Attr { return query.Attr{Rel: rel, Name: fmt.Sprint("\x00key", i+1)} }

// withKey returns in with the columns that match reads, and with more of the same relation.
func withKey(in input, rel int, key []query.Attr, more map[string]string) input {
	locate := in.locate
	in.locate = func(a query.Attr) string {
		for i := range key {
			if a == keyColumn(rel, i) {
				return locate(key[i])
			}
		}
		if sql, ok := more[a.Name]; ok && a.Rel == rel {
			return sql
		}
		return locate(a)
	}
	return in
}

// unstored returns a relation that must be stored before a cut can read it.
func (f *flatRows) unstored(c chain.Chain) (rel int, found bool) {
	var read, joined, unrepeatable query.RelSet
	c.Walk(func(c chain.Chain) {
		if c.Anchor != nil && !f.hasKey(c.Anchor.Rels.List()[0]) {
			unrepeatable = unrepeatable.Union(c.Anchor.Rels) // as its numbers would be
		}
		joined, read, unrepeatable = joined.Union(c.Rels()), read.Union(c.Mentions()), unrepeatable.Union(c.Unrepeatable())
	})
	for _, rel := range joined.Intersect(f.From.Rels).Minus(f.stored).List() {
		r := f.Relations[rel]
		onlyTested := r.ExistenceRepeatable && !read.Has(rel) && !c.Rels().Has(rel)
		if !f.wide && (r.Unrepeatable && !onlyTested || unrepeatable.Has(rel)) {
			return rel, true
		}
	}
	return 0, false
}

// detach stores a lateral relation, since only its step can be read without the relations that it reads.
func (f *flatRows) detach(rel int) {
	if !f.wide && !f.stored.Has(rel) && !f.Relations[rel].Source.Relations().Empty() {
		f.store(rel)
	}
}

// store evaluates a relation once, for all rows of the others that it may join, and makes that step its home.
func (f *flatRows) store(rel int) {
	own, at := query.Rels(rel), f.chain.Find(rel)
	numbered := map[string]string{query.Number: "pg_catalog.row_number() OVER ()", query.Present: "true"}
	var in input
	var key []query.Attr
	reduced := false
	switch l := f.chain.Links[at]; {
	case l.Nested != nil:
		delete(f.survivors, rel) // all its rows decide what is padded, as in reaching
		h := f.home(rel, true)
		in, f.written = input{from: []string{h.from.Text}, locate: h.locate}, f.written.With(rel)
	case l.Reads.Empty():
		in, reduced = f.ownRows(rel)
	default:
		in, key, reduced = f.lateralRows(rel)
	}
	in.rels = own
	f.homes[rel] = homeIn(f.add(&step{source: withKey(in, rel, key, numbered), shared: true}, f.aliases(own)))
	f.chain = f.chain.Stored(rel, f.match(rel, key, f.Relations[rel].Rejects))
	f.stored, f.reduced = f.stored.With(rel), f.reduced.Minus(own)
	if delete(f.survivors, rel); reduced {
		f.reduced = f.reduced.With(rel)
	}
}

// ownRows returns the rows of a relation that may join, each once, and whether all of them take part.
func (f *flatRows) ownRows(rel int) (_ input, reduced bool) {
	own := query.Rels(rel)
	f.storeBefore(rel)
	reached, all := f.reaching(rel)
	for {
		c := reached.trusted(own, own).Cut(own)
		other, unstored := reached.unstored(c)
		if unstored && !reached.chain.Closure(query.Rels(other)).Has(rel) {
			reached.store(other)
			continue
		}
		repeating := c.Rels().Minus(c.Determined(f.Query, own))
		if unstored { // it reads this one, and its step would need this one's key
			repeating = repeating.With(other)
		}
		for _, branch := range c.Exists {
			if branch.Anchor != nil && !f.hasKey(rel) {
				repeating = repeating.Union(branch.Rels())
			}
		}
		if repeating.Empty() {
			return reached.input(c, own, nil), all
		}
		// Nothing tells the rows apart yet, so what would repeat them or needs their key is left for later.
		reached.chain, all = reached.chain.Without(repeating), false
	}
}

// lateralRows returns the rows of a lateral relation for each combination of those that it reads,
// the key of those, and whether all the rows take part.
func (f *flatRows) lateralRows(rel int) (_ input, key []query.Attr, reduced bool) {
	r, l := f.Relations[rel], f.chain.Links[f.chain.Find(rel)]
	f.storeBefore(rel)
	for _, read := range l.Reads.List() { // each, since among the rows that are reached one need not determine another
		key = append(key, f.key(query.Rels(read), r.Rejects)...)
	}
	reached, all := f.reaching(rel)
	reached.chain = reached.chain.Without(l.Rels)
	c := reached.cut(l.Reads, r.Rejects)
	outer := reached.input(c, r.Rejects, nil)
	if !c.Rels().Within(c.Determined(f.Query, l.Reads)) {
		outer = f.firstOfEachKey(f.aliases(l.Reads)+" once", outer, locateAll(key, outer.locate), nil)
	}
	outer.rels = f.From.Rels.Minus(l.Rels)
	in := product(input{rels: l.Rels, locate: f.InPlace}, outer)
	in.from, f.written = append(in.from, r.Source.Render(in.locate)), f.written.With(rel)
	return in.satisfying(f.chain.Filters(rel)), key, all && f.unasked(rel) &&
		!slices.ContainsFunc(l.On, func(c *query.Cond) bool { return !strings.EqualFold(c.Text, "true") })
}

// storeBefore stores what a relation depends on, if that is unrepeatable too.
func (f *flatRows) storeBefore(rel int) {
	for _, other := range f.chain.Closure(query.Rels(rel)).Intersect(f.unrepeatable()).List() {
		if other != rel && !f.stored.Has(other) {
			f.store(other)
		}
	}
}

// unrepeatable returns the relations that still have to be stored before they are read.
func (f *flatRows) unrepeatable() query.RelSet {
	rels := f.chain.Unrepeatable()
	for rel, r := range f.Relations {
		if r.Unrepeatable {
			rels = rels.With(rel)
		}
	}
	return rels.Minus(f.stored)
}

// reaching returns flat rows from which to store a relation, and whether they are all that are left.
// An outer join's relation must keep the rows that a later condition drops, or their partners would
// be padded, and might then pass: think of p LEFT JOIN c … WHERE c.id IS NULL.
func (f *flatRows) reaching(rel int) (reached *flatRows, all bool) {
	reached = f.copy()
	own, l, inner := query.Rels(rel), f.chain.Links[f.chain.Find(rel)], f.chain.Inner()
	others := f.unrepeatable().Minus(own)
	reached.chain = f.chain.Without(others)
	if l.Optional {
		reached.chain = reached.chain.Without(own).With(l)
	}
	reached.stored, reached.reduced = f.stored.With(rel), f.reduced.Intersect(inner)
	for other := range f.survivors {
		if !inner.Has(other) {
			delete(reached.survivors, other)
		}
	}
	return reached, others.Empty() && (!l.Optional || f.unasked(rel))
}

// unasked reports whether no condition of WHERE and no inner join reads a relation, directly or not.
func (f *flatRows) unasked(rel int) bool {
	rest := f.chain.Without(query.Rels(rel))
	return len(rest.Where) == len(f.chain.Where) && f.chain.Inner().Minus(rest.Inner()).Within(query.Rels(rel))
}
