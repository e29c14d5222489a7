package query

import "slices"

// Classes groups the columns that transitive equalities among conds make equal.
func Classes(conds []*Cond) (classes [][]Attr) {
	for _, cond := range conds {
		if !cond.Transitive {
			continue
		}
		var merged []Attr
		for _, attr := range cond.Equal {
			if i := slices.IndexFunc(classes, func(class []Attr) bool { return slices.Contains(class, attr) }); i >= 0 {
				merged = append(merged, classes[i]...)
				classes = slices.Delete(classes, i, i+1)
			} else if !slices.Contains(merged, attr) {
				merged = append(merged, attr)
			}
		}
		classes = append(classes, merged)
	}
	return classes
}

// Identifies reports whether no two rows of a relation agree on all the columns
// for which has is true, not even by being NULL.
func (q *Query) Identifies(rel int, has func(Attr) bool) bool {
	return q.coversKey(rel, func(a Attr) bool { return has(a) && q.Column(a).NotNull })
}

// coversKey reports whether the columns for which has is true include a unique key of a relation.
func (q *Query) coversKey(rel int, has func(Attr) bool) bool {
	return slices.ContainsFunc(q.Relations[rel].Unique, func(key []string) bool {
		return !slices.ContainsFunc(key, func(name string) bool { return !has(Attr{rel, name}) })
	})
}

// Determined returns known, and those relations among others of which a row of
// known has at most one partner, given that the columns of each class are equal.
func (q *Query) Determined(known, others RelSet, classes [][]Attr) RelSet {
	classesOf := map[int][]int{}
	for i, class := range classes {
		for _, a := range class {
			classesOf[a.Rel] = append(classesOf[a.Rel], i)
		}
	}
	fixed := map[Attr]bool{}
	for queue := known.List(); len(queue) > 0; queue = queue[1:] {
		for _, i := range classesOf[queue[0]] {
			if fixed[classes[i][0]] {
				continue
			}
			for _, a := range classes[i] {
				fixed[a] = true
				if others.Has(a.Rel) && !known.Has(a.Rel) && q.coversKey(a.Rel, func(a Attr) bool { return fixed[a] }) {
					known, queue = known.With(a.Rel), append(queue, a.Rel)
				}
			}
		}
	}
	return known
}

// DeterminedBy is Determined for the equalities among conds, those with a constant too.
func (q *Query) DeterminedBy(known, others RelSet, conds []*Cond) RelSet {
	classes := Classes(conds)
	for _, cond := range conds {
		if cond.Fixes != nil && cond.Fixes.Exact && !known.Empty() {
			classes = append(classes, []Attr{cond.Fixes.Attr, {Rel: known.List()[0]}}) // as good as a known column
		}
	}
	return q.Determined(known, others, classes)
}

// Unrepeated reports whether each row of a relation stands in at most one row of a join.
func (q *Query) Unrepeated(rel int, j *Join) bool {
	var always []*Cond // hold in every row
	var lefts []*Join
	var collect func(*Join)
	collect = func(j *Join) {
		switch {
		case j == nil:
		case j.Kind == Inner:
			always = append(always, j.On...)
			collect(j.Left)
			collect(j.Right)
		case j.Kind == Left:
			collect(j.Left)
			lefts = append(lefts, j)
		}
	}
	collect(j)
	known := q.Determined(RelSet{}.With(rel), j.Rels, Classes(always))
	for _, left := range lefts {
		if left.Left.Rels.Within(known) {
			known = q.Determined(known, left.Right.Rels, Classes(left.On))
		}
	}
	return j.Rels.Within(known)
}

// LookupKey returns columns by which the rows of a relation can be found again, or nil.
func (q *Query) LookupKey(rel int) []Attr {
	r := q.Relations[rel]
	if !r.Table || r.Unrepeatable || q.CustomEquality {
		return nil
	}
	for _, names := range r.Unique {
		var key []Attr
		for _, name := range names {
			key = append(key, Attr{Rel: rel, Name: name})
		}
		if !slices.ContainsFunc(key, func(a Attr) bool {
			c := q.Column(a)
			return !c.NotNull || !c.Readable || c.Type.Family() == ""
		}) {
			return key
		}
	}
	return nil
}
