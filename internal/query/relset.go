package query

import "math/bits"

// MaxRelations is the most relations that a statement may have.
const MaxRelations = 256

// A RelSet is a set of relations, by their index in the query.
type RelSet [MaxRelations / 64]uint64

// Rels returns the set of some relations.
func Rels(rels ...int) (s RelSet) {
	for _, rel := range rels {
		s = s.With(rel)
	}
	return s
}

// With returns s with rel added.
func (s RelSet) With(rel int) RelSet {
	s[rel/64] |= 1 << (rel % 64)
	return s
}

// Has reports whether rel is in s.
func (s RelSet) Has(rel int) bool { return s[rel/64]&(1<<(rel%64)) != 0 }

// Union returns the relations in s or t.
func (s RelSet) Union(t RelSet) RelSet {
	for i := range s {
		s[i] |= t[i]
	}
	return s
}

// Minus returns the relations in s and not in t.
func (s RelSet) Minus(t RelSet) RelSet {
	for i := range s {
		s[i] &^= t[i]
	}
	return s
}

// Intersect returns the relations in both s and t.
func (s RelSet) Intersect(t RelSet) RelSet { return s.Minus(s.Minus(t)) }

// Empty reports whether s has no relation.
func (s RelSet) Empty() bool { return s == RelSet{} }

// Overlaps reports whether s and t share a relation.
func (s RelSet) Overlaps(t RelSet) bool { return s.Minus(t) != s }

// Within reports whether all of s is in t.
func (s RelSet) Within(t RelSet) bool { return s.Minus(t).Empty() }

// Len returns the number of relations in s.
func (s RelSet) Len() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// List returns the relations in ascending order.
func (s RelSet) List() (rels []int) {
	for i, word := range s {
		for ; word != 0; word &= word - 1 {
			rels = append(rels, i*64+bits.TrailingZeros64(word))
		}
	}
	return rels
}
