package block

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// cross returns the cross product of parts, with each lateral one after those it reads.
func cross(parts []*query.Join) *query.Join {
	parts = slices.SortedFunc(slices.Values(parts), func(x, y *query.Join) int { return x.Rels.List()[0] - y.Rels.List()[0] })
	j := parts[0]
	for _, part := range parts[1:] {
		j = query.NewJoin(query.Inner, j, part, nil)
	}
	return j
}

// Joined returns the join of parts on conds.
func Joined(parts []*query.Join, conds []*query.Cond) *query.Join {
	j := cross(parts)
	return &query.Join{Kind: query.Inner, Left: j, On: conds, Rels: j.Rels}
}

// RelsOf returns the relations of each part.
func RelsOf(parts []*query.Join) (rels []query.RelSet) {
	for _, part := range parts {
		rels = append(rels, part.Rels)
	}
	return rels
}

// Connect merges, in place, those groups that a condition or a set of relations connects.
func Connect(groups []query.RelSet, conds []*query.Cond, sets []query.RelSet) []query.RelSet {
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

// TakeWithin divides conds into those that read nothing but rels, and the others.
func TakeWithin(conds []*query.Cond, rels query.RelSet) (within, others []*query.Cond) {
	for _, cond := range conds {
		if cond.Rels.Within(rels) {
			within = append(within, cond)
		} else {
			others = append(others, cond)
		}
	}
	return within, others
}

// PartsIn returns the parts that lie within rels.
func PartsIn(parts []*query.Join, rels query.RelSet) []*query.Join {
	return slices.DeleteFunc(slices.Clone(parts), func(part *query.Join) bool { return !part.Rels.Within(rels) })
}
