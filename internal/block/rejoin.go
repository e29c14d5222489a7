package block

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// An optional block may need the padding of another, as a LATERAL count below a
// collection does. Folding that collection with the parent would multiply it with
// every other that is so folded. So the collection stays optional, and is joined
// to the parent's final rows a second time, for the one block that needs it.
//
//	p ⟕ c ⟕ n(c) ⟕ v ⟕ m(v)   ⇒   n from (p ⟕ c), and m from (p ⟕ v)

// maxRejoined bounds the blocks that are joined again for one, or a chain's SQL would grow quadratically.
const maxRejoined = 3

// LeadingTo returns the optional blocks of b that must be joined to have rels,
// in their order, and rels with all that those read.
func (b *Block) LeadingTo(rels query.RelSet) (path []*Optional, needed query.RelSet) {
	for _, o := range slices.Backward(b.Optional) {
		if o.All().Overlaps(rels) {
			path, rels = slices.Insert(path, 0, o), rels.Union(o.Anchors)
		}
	}
	return path, rels
}

// anchor makes sure that o's anchors can be had from one fold of b.
func (s *splitter) anchor(b *Block, o *Optional) {
	path, needed := b.LeadingTo(o.Anchors)
	if s.Volatile || len(path) > maxRejoined || slices.ContainsFunc(path, func(p *Optional) bool { return !s.repeatable(p) }) {
		s.keepTogether(b, o.Anchors)
		return
	}
	o.Anchors = needed
	s.keepTogether(b, needed.Intersect(b.Own()))
}

// repeatable reports whether joining o again finds the same rows.
func (s *splitter) repeatable(o *Optional) bool {
	return s.Unrepeatable(Joined([]*query.Join{o.join()}, slices.Concat(o.On, o.Conds))) == ""
}
