// Package block takes a FROM clause apart into blocks that semi-joins can reduce.
// Its rules say what is equal, never what is cheap.
//
// A block is a group of relations under inner joins, from which LEFT JOINs lead to
// optional blocks. A part is what a block cannot take apart: a relation, or an
// outer join that has to be computed.
//
//	p JOIN a ON … LEFT JOIN (c JOIN u ON …) ON … LEFT JOIN v ON …   ⇒   {p, a} with the optional {c, u} and {v}
package block

import (
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// A Block is some parts under inner joins, and the blocks that LEFT JOINs add to them.
// Its own rows are those that satisfy Conds, whatever becomes of the optional blocks.
type Block struct {
	Parts []*query.Join // in the order of their first relations
	Conds []*query.Cond
	// Together lists relations that something reads in one row, so that they must be joined.
	Together []query.RelSet
	Optional []*Optional
}

// An Optional is a block on the right of a LEFT JOIN.
type Optional struct {
	*Block
	On []*query.Cond
	// Anchors are the relations that it reads in the block to its left, and Entry those that read them.
	// If some anchors are optional themselves, those that lead to them count too.
	Anchors, Entry query.RelSet
	// Lateral is set if it cannot be computed without a row of its anchors.
	Lateral bool
}

// Own returns the relations of b's parts.
func (b *Block) Own() (rels query.RelSet) {
	for _, part := range b.Parts {
		rels = rels.Union(part.Rels)
	}
	return rels
}

// All returns b's own relations and those of its optional blocks.
func (b *Block) All() query.RelSet {
	rels := b.Own()
	for _, o := range b.Optional {
		rels = rels.Union(o.All())
	}
	return rels
}

// A splitter takes a query's FROM clause apart.
type splitter struct {
	*query.Query
	tested query.RelSet
}

// Split returns the block at the root of q. The relations in tested are read by conditions that it has added.
func Split(q *query.Query) (root *Optional, tested query.RelSet) {
	s := &splitter{Query: q}
	root = &Optional{Block: s.blocks(q.From)}
	s.spreadConstants(root, q.Constants)
	return root, s.tested
}

// blocks takes a join apart. It rests on two identities, where p does not read B,
// and q reads only B and C and is not true for B's padding:
//
//	(A ⟕ B) ⋈p C  =  (A ⋈p C) ⟕ B
//	(A ⟕ B) ⟕q C  =  A ⟕ (B ⟕q C)
//
// An outer join that fits neither becomes a part.
func (s *splitter) blocks(j *query.Join) *Block {
	if j.Kind == query.Leaf || j.Kind == query.Full {
		return &Block{Parts: []*query.Join{j}}
	}
	b := s.blocks(j.Left)
	switch {
	case j.Right == nil:
	case j.Kind == query.Left:
		s.attach(b, s.newOptional(j), s.rejected(j))
		return b
	case s.onlyTestsExistence(j):
		// A ⋈ LATERAL B  =  (A where B has a row) ⟕ LATERAL B, so that two such do not multiply.
		if r := s.Relations[j.Right.Rel]; !r.NeverEmpty {
			exists := query.Concat("EXISTS (SELECT FROM ", r.Source, ")")
			s.addCond(b, &query.Cond{Expr: exists, Rels: exists.Relations(), Subquery: true})
		}
		s.attach(b, s.newOptional(query.NewJoin(query.Left, j.Left, j.Right, nil)), query.RelSet{})
	default:
		s.include(b, j)
	}
	for _, cond := range j.On {
		s.addCond(b, cond)
	}
	return b
}

// include adds to b, the block for the left of an inner join, what is on its right.
func (s *splitter) include(b *Block, j *query.Join) {
	var laterals []query.RelSet // each with what it reads
	for _, rel := range j.Right.Rels.List() {
		if read := s.reads(rel).Intersect(j.Left.Rels); !read.Empty() {
			s.expose(b, read) // now, or rel could be joined ahead of what it reads
			laterals = append(laterals, read.With(rel))
		}
	}
	right := s.blocks(j.Right)
	b.Parts, b.Conds = append(b.Parts, right.Parts...), append(b.Conds, right.Conds...)
	b.Together, b.Optional = append(b.Together, right.Together...), append(b.Optional, right.Optional...)
	for _, rels := range laterals {
		s.keepTogether(b, rels)
	}
}

// reads returns the relations that a lateral relation refers to.
func (s *splitter) reads(rel int) query.RelSet { return s.Relations[rel].Source.Relations() }

// onlyTestsExistence reports whether an inner join adds a lateral relation that nothing else reads.
func (s *splitter) onlyTestsExistence(j *query.Join) bool {
	rel := j.Right.Rel
	if j.Right.Kind != query.Leaf || s.reads(rel).Empty() || !s.reads(rel).Within(j.Left.Rels) || !s.Relations[rel].ExistenceRepeatable {
		return false
	}
	return !slices.ContainsFunc(s.From.Conds(), func(c *query.Cond) bool { return c.Rels.Has(rel) }) &&
		!slices.ContainsFunc(s.From.Rels.List(), func(other int) bool { return s.reads(other).Has(rel) })
}

// rejected returns the relations whose padding finds no partner in a LEFT JOIN.
func (s *splitter) rejected(j *query.Join) query.RelSet {
	if j.Right.Kind == query.Leaf {
		return query.Rejected(j.On).Union(s.Relations[j.Right.Rel].Rejects)
	}
	return query.Rejected(j.On)
}

func (s *splitter) newOptional(j *query.Join) *Optional {
	o := &Optional{Block: s.blocks(j.Right)}
	for _, cond := range j.On {
		if cond.Rels.Within(j.Right.Rels) {
			s.addCond(o.Block, cond)
			continue
		}
		o.On = append(o.On, cond)
		o.Anchors, o.Entry = o.Anchors.Union(cond.Rels.Intersect(j.Left.Rels)), o.Entry.Union(cond.Rels.Intersect(j.Right.Rels))
	}
	for _, rel := range j.Right.Rels.List() {
		if read := s.reads(rel).Intersect(j.Left.Rels); !read.Empty() {
			o.Anchors, o.Entry, o.Lateral = o.Anchors.Union(read), o.Entry.With(rel), true
		}
	}
	s.keepTogether(o.Block, o.Entry)
	return o
}

// attach hangs o on b, or on the optional block of b that it depends on.
func (s *splitter) attach(b *Block, o *Optional, rejected query.RelSet) {
	for _, inner := range b.Optional {
		if rels := inner.All(); rejected.Overlaps(rels) && s.narrow(o, rels, slices.Concat(b.Conds, inner.On, inner.Conds)) {
			s.attach(inner.Block, o, rejected)
			return
		}
	}
	for _, part := range b.Parts {
		if s.narrow(o, part.Rels, b.Conds) {
			break
		}
	}
	if o.Anchors.Empty() { // any row of b will do
		o.Anchors = b.Parts[0].Rels
	}
	s.anchor(b, o)
	b.Optional = append(b.Optional, o)
}

func (s *splitter) addCond(b *Block, cond *query.Cond) {
	if strings.EqualFold(cond.Text, "true") { // as in JOIN LATERAL … ON true
		return
	}
	if s.filterApart(b, cond) {
		return
	}
	if cond.Unrepeatable {
		s.keepTogether(b, cond.Rels)
	}
	s.expose(b, cond.Rels)
	b.Conds = append(b.Conds, cond)
}

func (s *splitter) keepTogether(b *Block, rels query.RelSet) {
	s.expose(b, rels)
	if rels.Len() > 1 {
		b.Together = append(b.Together, rels)
	}
}

// expose makes rels b's own, by turning the LEFT JOINs that bring them in into parts.
func (s *splitter) expose(b *Block, rels query.RelSet) {
	path, _ := b.LeadingTo(rels)
	for _, o := range path {
		b.Optional = slices.DeleteFunc(b.Optional, func(other *Optional) bool { return other == o })
		needed := o.Anchors
		for _, rel := range o.All().List() { // it may read past the left side of its own join
			needed = needed.Union(s.reads(rel))
		}
		left := b.take(s.joinable(b, needed))
		b.Parts = append(b.Parts, query.NewJoin(query.Left, left, o.join(), slices.Concat(o.On, o.Conds)))
	}
	slices.SortFunc(b.Parts, func(x, y *query.Join) int { return x.Rels.List()[0] - y.Rels.List()[0] })
}

// joinable returns the relations to join so as to have rels: their parts, and those
// that lateral ones among them read. If that would be a cross product, it returns all of b's own.
//
// So a part that expose makes reads no other, and can stand anywhere in FROM.
func (s *splitter) joinable(b *Block, rels query.RelSet) query.RelSet {
	parts := slices.DeleteFunc(slices.Clone(b.Parts), func(part *query.Join) bool { return !part.Rels.Overlaps(rels) })
	rels = (&Block{Parts: parts}).Own()
	var laterals []query.RelSet // each with what it reads
	for _, rel := range rels.List() {
		read := s.reads(rel).Intersect(b.Own())
		if !read.Within(rels) {
			return s.joinable(b, rels.Union(read))
		}
		laterals = append(laterals, read.With(rel))
	}
	if within, _ := TakeWithin(b.Conds, rels); len(Connect(RelsOf(parts), within, laterals)) > 1 {
		return b.Own()
	}
	return rels
}

// take removes the parts that hold rels, and returns their cross product.
func (b *Block) take(rels query.RelSet) *query.Join {
	var taken, kept []*query.Join
	for _, part := range b.Parts {
		if part.Rels.Overlaps(rels) {
			taken = append(taken, part)
		} else {
			kept = append(kept, part)
		}
	}
	b.Parts = kept
	return cross(taken)
}

// join returns b as one join again, less its conds.
func (b *Block) join() *query.Join { return b.JoinOf(b.All()) }

// JoinOf returns b as one join, less its conditions and the optional blocks that rels do not need.
func (b *Block) JoinOf(rels query.RelSet) *query.Join {
	j := cross(b.Parts)
	path, needed := b.LeadingTo(rels)
	for _, o := range path {
		j = query.NewJoin(query.Left, j, o.JoinOf(needed), slices.Concat(o.On, o.Conds))
	}
	return j
}
