package query

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/result"
)

// A Term is a term of ORDER BY.
type Term struct {
	Text string
	// Sets has the sets that it sorts, and Reads the relations that it refers to.
	Sets  []*Set
	Reads RelSet
}

// A Rank is a hidden column by which the client can sort the rows of one set among those of another.
type Rank struct {
	// Terms is how many of the set's sort terms count.
	Terms int
	// Side is set if the column does not rank the rows, but tells on which side of padding they sort.
	Side bool
}

// Rank describes the ORDER BY of PRESERVING, and gives the sets the ranks that it takes to follow
// it across them. A set is sorted by its own terms, so a row's position is often rank enough:
//
//	ORDER BY p.id, x.position      needs none, as p.id is a key and x.position comes last
//	ORDER BY p.title, x.position   needs one for p, as two titles may be equal
func (q *Query) Rank(terms []Term) {
	terms = slices.DeleteFunc(terms, func(t Term) bool { return len(t.Sets) == 0 && t.Reads.Empty() })
	if len(terms) == 0 || len(q.Sets) < 2 || q.Description().Obstacle != "" {
		return
	}
	done := map[*Set]int{}
	for i := 0; i < len(terms); i++ {
		term := terms[i]
		for _, set := range term.Sets {
			done[set]++
		}
		if len(term.Sets) != 1 || len(term.Sets[0].Items) == 0 { // a set without columns has one row for all
			o := result.Ordering{SQL: Excerpt(term.Text), Set: -1}
			for _, rel := range q.Underlying(term.Reads).List() {
				o.Reads = append(o.Reads, q.SetOf(rel))
			}
			q.orderings = append(q.orderings, o)
			continue
		}
		set := term.Sets[0]
		for ; i+1 < len(terms) && slices.Equal(terms[i+1].Sets, term.Sets); i++ {
			done[set]++
		}
		q.orderings = append(q.orderings, q.ordering(term, set.Order[:done[set]], i == len(terms)-1))
	}
}

// ordering describes the terms from first on, up to which a set is sorted by order.
func (q *Query) ordering(first Term, order []Sort, last bool) result.Ordering {
	set := first.Sets[0]
	o := result.Ordering{SQL: Excerpt(first.Text), Set: q.SetOf(set.Rel), Padding: q.padding(set.Rel, order)}
	hide := func(rank Rank) int {
		set.Ranks = append(set.Ranks, rank)
		return len(set.Items) + len(set.Ranks) - 1
	}
	sortsBy := func(a Attr) bool {
		// Another operator may find two values equal that the key tells apart.
		return slices.ContainsFunc(order, func(s Sort) bool { attr, ok := s.Attr(); return ok && attr == a && !s.Using })
	}
	if !last && !q.Identifies(set.Rel, sortsBy) {
		o.Rank = hide(Rank{Terms: len(order)})
	}
	if o.Padding == result.Among {
		o.Side = hide(Rank{Terms: len(order), Side: true})
	}
	return o
}

// padding tells where a relation's padding sorts among its rows.
func (q *Query) padding(rel int, order []Sort) result.Padding {
	unknown := func(s Sort) bool {
		_, plain := s.Attr()
		return !plain && !s.Strict || s.Using || s.Relations() != Rels(rel)
	}
	attr, plain := order[0].Attr()
	switch {
	case !q.Relations[rel].Padded || unknown(order[0]):
		return result.Unknown
	case plain && q.Column(attr).NotNull && order[0].NullsFirst:
		return result.First
	case plain && q.Column(attr).NotNull:
		return result.Last
	case slices.ContainsFunc(order, unknown):
		return result.Unknown
	}
	return result.Among
}
