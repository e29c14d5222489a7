package rewrite

import (
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// A block is some parts under inner joins, and the blocks that LEFT JOINs add to them.
// Its own rows are those that satisfy conds, whatever becomes of the optional blocks.
type block struct {
	parts []*query.Join // in the order of their first relations
	conds []*query.Cond
	// together lists relations that something reads in one row, so that they must be joined.
	together []query.RelSet
	optional []*optional
}

// An optional is a block on the right of a LEFT JOIN.
type optional struct {
	*block
	on []*query.Cond
	// anchors are the relations that it reads in the block to its left, and entry those that read them.
	// If some anchors are optional themselves, those that lead to them count too.
	anchors, entry query.RelSet
	// lateral is set if it cannot be computed without a row of its anchors.
	lateral bool
}

// own returns the relations of b's parts, and all adds those of its optional blocks.
func (b *block) own() (rels query.RelSet) {
	for _, part := range b.parts {
		rels = rels.Union(part.Rels)
	}
	return rels
}

func (b *block) all() query.RelSet {
	rels := b.own()
	for _, o := range b.optional {
		rels = rels.Union(o.all())
	}
	return rels
}

// root takes the whole FROM clause apart.
func (w *writer) root() *optional {
	o := &optional{block: w.blocks(w.From)}
	w.spreadConstants(o, w.Constants)
	return o
}

// blocks takes a join apart. It rests on two identities, where p does not read B,
// and q reads only B and C and is not true for B's padding:
//
//	(A ⟕ B) ⋈p C  =  (A ⋈p C) ⟕ B
//	(A ⟕ B) ⟕q C  =  A ⟕ (B ⟕q C)
//
// An outer join that fits neither becomes a part.
func (w *writer) blocks(j *query.Join) *block {
	if j.Kind == query.Leaf || j.Kind == query.Full {
		return &block{parts: []*query.Join{j}}
	}
	b := w.blocks(j.Left)
	switch {
	case j.Right == nil:
	case j.Kind == query.Left:
		w.attach(b, w.newOptional(j), w.rejected(j))
		return b
	case w.onlyTestsExistence(j):
		// A ⋈ LATERAL B  =  (A where B has a row) ⟕ LATERAL B, so that two such do not multiply.
		if r := w.Relations[j.Right.Rel]; !r.NeverEmpty {
			exists := query.Concat("EXISTS (SELECT FROM ", r.Source, ")")
			w.addCond(b, &query.Cond{Expr: exists, Rels: exists.Relations(), Subquery: true})
		}
		w.attach(b, w.newOptional(query.NewJoin(query.Left, j.Left, j.Right, nil)), query.RelSet{})
	default:
		w.include(b, j)
	}
	for _, cond := range j.On {
		w.addCond(b, cond)
	}
	return b
}

// include adds to b, the block for the left of an inner join, what is on its right.
func (w *writer) include(b *block, j *query.Join) {
	var laterals []query.RelSet // each with what it reads
	for _, rel := range j.Right.Rels.List() {
		if read := w.reads(rel).Intersect(j.Left.Rels); !read.Empty() {
			w.expose(b, read) // now, or rel could be joined ahead of what it reads
			laterals = append(laterals, read.With(rel))
		}
	}
	right := w.blocks(j.Right)
	b.parts, b.conds = append(b.parts, right.parts...), append(b.conds, right.conds...)
	b.together, b.optional = append(b.together, right.together...), append(b.optional, right.optional...)
	for _, rels := range laterals {
		w.keepTogether(b, rels)
	}
}

// reads returns the relations that a lateral relation refers to.
func (w *writer) reads(rel int) query.RelSet { return w.Relations[rel].Source.Relations() }

// onlyTestsExistence reports whether an inner join adds a lateral relation that nothing else reads.
func (w *writer) onlyTestsExistence(j *query.Join) bool {
	rel := j.Right.Rel
	if j.Right.Kind != query.Leaf || w.reads(rel).Empty() || !w.reads(rel).Within(j.Left.Rels) || !w.Relations[rel].ExistenceRepeatable {
		return false
	}
	return !slices.ContainsFunc(w.From.Conds(), func(c *query.Cond) bool { return c.Rels.Has(rel) }) &&
		!slices.ContainsFunc(w.From.Rels.List(), func(other int) bool { return w.reads(other).Has(rel) })
}

// rejected returns the relations whose padding finds no partner in a LEFT JOIN.
func (w *writer) rejected(j *query.Join) query.RelSet {
	if j.Right.Kind == query.Leaf {
		return query.Rejected(j.On).Union(w.Relations[j.Right.Rel].Rejects)
	}
	return query.Rejected(j.On)
}

func (w *writer) newOptional(j *query.Join) *optional {
	o := &optional{block: w.blocks(j.Right)}
	for _, cond := range j.On {
		if cond.Rels.Within(j.Right.Rels) {
			w.addCond(o.block, cond)
			continue
		}
		o.on = append(o.on, cond)
		o.anchors, o.entry = o.anchors.Union(cond.Rels.Intersect(j.Left.Rels)), o.entry.Union(cond.Rels.Intersect(j.Right.Rels))
	}
	for _, rel := range j.Right.Rels.List() {
		if read := w.reads(rel).Intersect(j.Left.Rels); !read.Empty() {
			o.anchors, o.entry, o.lateral = o.anchors.Union(read), o.entry.With(rel), true
		}
	}
	w.keepTogether(o.block, o.entry)
	return o
}

// attach hangs o on b, or on the optional block of b that it depends on.
func (w *writer) attach(b *block, o *optional, rejected query.RelSet) {
	for _, inner := range b.optional {
		if rels := inner.all(); rejected.Overlaps(rels) && w.narrow(o, rels, slices.Concat(b.conds, inner.on, inner.conds)) {
			w.attach(inner.block, o, rejected)
			return
		}
	}
	for _, part := range b.parts {
		if w.narrow(o, part.Rels, b.conds) {
			break
		}
	}
	if o.anchors.Empty() { // any row of b will do
		o.anchors = b.parts[0].Rels
	}
	w.anchor(b, o)
	b.optional = append(b.optional, o)
}

func (w *writer) addCond(b *block, cond *query.Cond) {
	if strings.EqualFold(cond.Text, "true") { // as in JOIN LATERAL … ON true
		return
	}
	if w.filterApart(b, cond) {
		return
	}
	if cond.Unrepeatable {
		w.keepTogether(b, cond.Rels)
	}
	w.expose(b, cond.Rels)
	b.conds = append(b.conds, cond)
}

func (w *writer) keepTogether(b *block, rels query.RelSet) {
	w.expose(b, rels)
	if rels.Len() > 1 {
		b.together = append(b.together, rels)
	}
}

// expose makes rels b's own, by turning the LEFT JOINs that bring them in into parts.
func (w *writer) expose(b *block, rels query.RelSet) {
	path, _ := b.leadingTo(rels)
	for _, o := range path {
		b.optional = slices.DeleteFunc(b.optional, func(other *optional) bool { return other == o })
		needed := o.anchors
		for _, rel := range o.all().List() { // it may read past the left side of its own join
			needed = needed.Union(w.reads(rel))
		}
		left := b.take(w.joinable(b, needed))
		b.parts = append(b.parts, query.NewJoin(query.Left, left, o.join(), slices.Concat(o.on, o.conds)))
	}
	slices.SortFunc(b.parts, func(x, y *query.Join) int { return x.Rels.List()[0] - y.Rels.List()[0] })
}

// joinable returns the relations to join so as to have rels: their parts, and those
// that lateral ones among them read. If that would be a cross product, it returns all of b's own.
//
// So a part that expose makes reads no other, and can stand anywhere in FROM.
func (w *writer) joinable(b *block, rels query.RelSet) query.RelSet {
	parts := slices.DeleteFunc(slices.Clone(b.parts), func(part *query.Join) bool { return !part.Rels.Overlaps(rels) })
	rels = (&block{parts: parts}).own()
	var laterals []query.RelSet // each with what it reads
	for _, rel := range rels.List() {
		read := w.reads(rel).Intersect(b.own())
		if !read.Within(rels) {
			return w.joinable(b, rels.Union(read))
		}
		laterals = append(laterals, read.With(rel))
	}
	if within, _ := takeWithin(b.conds, rels); len(connect(relsOf(parts), within, laterals)) > 1 {
		return b.own()
	}
	return rels
}

// take removes the parts that hold rels, and returns their cross product.
func (b *block) take(rels query.RelSet) *query.Join {
	var taken, kept []*query.Join
	for _, part := range b.parts {
		if part.Rels.Overlaps(rels) {
			taken = append(taken, part)
		} else {
			kept = append(kept, part)
		}
	}
	b.parts = kept
	return cross(taken)
}

// join returns b as one join again, less its conds.
func (b *block) join() *query.Join { return b.joinOf(b.all()) }

// joinOf is join without the optional blocks that rels do not need.
func (b *block) joinOf(rels query.RelSet) *query.Join {
	j := cross(b.parts)
	path, needed := b.leadingTo(rels)
	for _, o := range path {
		j = query.NewJoin(query.Left, j, o.joinOf(needed), slices.Concat(o.on, o.conds))
	}
	return j
}

// cross returns the cross product of parts, with each lateral one after those it reads.
func cross(parts []*query.Join) *query.Join {
	parts = slices.SortedFunc(slices.Values(parts), func(x, y *query.Join) int { return x.Rels.List()[0] - y.Rels.List()[0] })
	j := parts[0]
	for _, part := range parts[1:] {
		j = query.NewJoin(query.Inner, j, part, nil)
	}
	return j
}

// joined returns the join of parts on conds.
func joined(parts []*query.Join, conds []*query.Cond) *query.Join {
	j := cross(parts)
	return &query.Join{Kind: query.Inner, Left: j, On: conds, Rels: j.Rels}
}

func relsOf(parts []*query.Join) (rels []query.RelSet) {
	for _, part := range parts {
		rels = append(rels, part.Rels)
	}
	return rels
}

// connect merges, in place, those groups that a condition or a set of relations connects.
func connect(groups []query.RelSet, conds []*query.Cond, sets []query.RelSet) []query.RelSet {
	for _, cond := range conds {
		sets = append(slices.Clip(sets), cond.Rels)
	}
	for _, set := range sets {
		first := slices.IndexFunc(groups, set.Overlaps)
		for i := len(groups) - 1; i > first && first >= 0; i-- {
			if set.Overlaps(groups[i]) {
				groups[first] = groups[first].Union(groups[i])
				groups = slices.Delete(groups, i, i+1)
			}
		}
	}
	return groups
}
