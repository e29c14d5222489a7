package query

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// Clauses returns the items of FROM and the conditions of WHERE that compute a join.
// Padding can be told from the rows of the marked relations. The outermost inner
// joins become a list, which the server may reorder however long it is.
func (q *Query) Clauses(j *Join, marked RelSet, locate func(Attr) string) (from, where []string) {
	switch {
	case j == nil:
		return nil, nil
	case j.Kind != Inner:
		return []string{q.fromItem(j, marked, locate)}, nil
	}
	from, where = q.Clauses(j.Left, marked, locate)
	moreFrom, moreWhere := q.Clauses(j.Right, marked, locate)
	return append(from, moreFrom...), append(append(where, moreWhere...), Render(j.On, locate)...)
}

func (q *Query) fromItem(j *Join, marked RelSet, locate func(Attr) string) string {
	if j.Kind != Leaf {
		return q.fromItem(j.Left, marked, locate) + q.JoinClause(j, marked, locate)
	}
	source := q.Relations[j.Rel].Source.Render(locate)
	if marked.Has(j.Rel) {
		return q.Marked(j.Rel, source)
	}
	return source
}

// JoinClause returns what follows the left side of a join.
func (q *Query) JoinClause(j *Join, marked RelSet, locate func(Attr) string) string {
	right := q.fromItem(j.Right, marked, locate)
	if j.Right.Kind != Leaf {
		right = "(" + right + ")"
	}
	on := cmp.Or(strings.Join(Render(j.On, locate), " AND "), "true")
	kind := [...]string{Inner: "JOIN", Left: "LEFT JOIN", Full: "FULL JOIN"}[j.Kind]
	return " " + kind + " " + right + " ON " + on
}

// Render returns the text of each condition, with its references spelled as locate says.
func Render(conds []*Cond, locate func(Attr) string) (sql []string) {
	for _, cond := range conds {
		sql = append(sql, cond.Render(locate))
	}
	return sql
}

// Exists returns the test whether a join has a row that satisfies conds, which may read other relations too.
func (q *Query) Exists(j *Join, conds []*Cond) Expr {
	return q.Over(func(outer func(Attr) string) string {
		from, where := q.Clauses(&Join{Kind: Inner, Left: j, On: conds}, RelSet{}, func(a Attr) string {
			if j.Rels.Has(a.Rel) {
				return q.InPlace(a)
			}
			return outer(a)
		})
		return "EXISTS (SELECT FROM " + strings.Join(from, ", ") + " WHERE " + cmp.Or(strings.Join(where, " AND "), "true") + ")"
	})
}

// Over returns the SQL that write makes as an expression, whose references are the columns that write has located.
func (q *Query) Over(write func(locate func(Attr) string) string) Expr {
	var attrs []Attr
	sql := write(func(a Attr) string {
		attrs = append(attrs, a)
		return "\x00" + strconv.Itoa(len(attrs)-1) + "\x00" // SQL has no NUL
	})
	var pieces []any
	for i, piece := range strings.Split(sql, "\x00") {
		if n, _ := strconv.Atoi(piece); i%2 == 1 {
			pieces = append(pieces, q.ColumnExpr(attrs[n]))
		} else {
			pieces = append(pieces, piece)
		}
	}
	return Concat(pieces...)
}

// Sides returns the columns of an equality, that of rels first.
func (c *Cond) Sides(rels RelSet) (own, partner Attr) {
	if rels.Has(c.Equal[0].Rel) {
		return c.Equal[0], c.Equal[1]
	}
	return c.Equal[1], c.Equal[0]
}

// Unrepeatable returns the text of something in j that must not be evaluated twice, or nothing.
func (q *Query) Unrepeatable(j *Join) string {
	for _, rel := range j.Rels.List() {
		if q.Relations[rel].Unrepeatable {
			return q.Relations[rel].Source.Text
		}
	}
	for _, cond := range j.Conds() {
		if cond.Unrepeatable {
			return cond.Text
		}
	}
	return ""
}

// Replacing returns a copy of j with other conditions in place of one, and without the outer joins that those make idle.
func (j *Join) Replacing(old *Cond, others []*Cond) *Join {
	var replace func(*Join) *Join
	replace = func(j *Join) *Join {
		if j == nil {
			return nil
		}
		c := *j
		c.Left, c.Right = replace(j.Left), replace(j.Right)
		if i := slices.Index(j.On, old); i >= 0 {
			c.On = slices.Concat(j.On[:i], others, j.On[i+1:])
		}
		return &c
	}
	j = replace(j)
	j.simplify(RelSet{})
	return j
}

// Plain reports whether r is a table that has each index once, and no row-level policy that could lead the server to another.
func (r *Relation) Plain() bool { return r.Table && !r.Partitioned && !r.Secured }
