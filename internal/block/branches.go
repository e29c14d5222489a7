package block

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// maxBranches bounds the queries that one is split into.
const maxBranches = 16

// Branches splits q at each OR that could only be checked on the product of two collections.
// A row is in a set of q if it is in that set of some branch. Most queries are their only branch.
//
//	p ⋈ c ⋈ v where c.x OR v.y   ⇒   p ⋈ c ⋈ v where c.x,   p ⋈ c ⋈ v where v.y
func Branches(q *query.Query) []*query.Query {
	branches := []*query.Query{q}
	if q.Volatile || q.Unrepeatable(q.From) != "" {
		return branches
	}
	for _, cond := range filters(q.From) {
		arms := armsOf(cond)
		if len(arms) < 2 || len(arms)*len(branches) > maxBranches || !spansCollections(q, cond.Rels) {
			continue
		}
		var split []*query.Query
		for _, branch := range branches {
			for _, arm := range arms {
				narrower := *branch
				narrower.From = branch.From.Replacing(cond, arm)
				split = append(split, &narrower)
			}
		}
		branches = split
	}
	return branches
}

// filters returns the conditions that hold for every row of j.
func filters(j *query.Join) []*query.Cond {
	switch {
	case j == nil:
	case j.Kind == query.Inner:
		return slices.Concat(filters(j.Left), filters(j.Right), j.On)
	case j.Kind == query.Left:
		return filters(j.Left)
	}
	return nil
}

// armsOf returns the arms of an OR. Those on the same relations stay one, in their
// order, since one may keep another from failing, as in n = 0 OR 1 / n > 2.
func armsOf(or *query.Cond) (arms [][]*query.Cond) {
	var merged []*query.Cond
	for _, conds := range or.Arms {
		arm := conds[0]
		for _, cond := range conds[1:] {
			arm = combine(arm, " AND ", cond, arm.Rejects.Union(cond.Rejects))
		}
		if i := slices.IndexFunc(merged, func(c *query.Cond) bool { return c.Rels == arm.Rels }); i >= 0 {
			merged[i] = combine(merged[i], " OR ", arm, merged[i].Rejects.Intersect(arm.Rejects))
			arms[i] = []*query.Cond{merged[i]}
		} else {
			merged, arms = append(merged, arm), append(arms, conds)
		}
	}
	return arms
}

func combine(a *query.Cond, operator string, b *query.Cond, rejects query.RelSet) *query.Cond {
	expr := query.Concat("(", a.Expr, operator, b.Expr, ")")
	return &query.Cond{Expr: expr, Rels: expr.Relations(), Rejects: rejects, Subquery: a.Subquery || b.Subquery}
}

// spansCollections reports whether rels are joined by more than keys: no relation's row has at most one partner in each.
func spansCollections(q *query.Query, rels query.RelSet) bool {
	classes := query.Classes(q.From.Conds())
	return !slices.ContainsFunc(q.From.Rels.List(), func(rel int) bool {
		return rels.Within(q.Determined(query.RelSet{}.With(rel), q.From.Rels, classes))
	})
}
