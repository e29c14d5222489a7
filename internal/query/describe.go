package query

import (
	"slices"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/result"
)

// Description returns what the result of q tells about itself.
func (q *Query) Description() *result.Description {
	d := describer{q, &result.Description{Preserving: q.Preserving}}
	for _, set := range q.Sets {
		d.Sets = append(d.Sets, d.set(set))
	}
	if !q.Preserving {
		return d.Description
	}
	d.Flat, d.Distinct = q.Flat, q.Distinct
	d.From, d.Order = d.join(q.From), q.orderings
	switch {
	case q.Unjoinable != "":
		d.obstruct(q.Unjoinable)
	case q.Cut != "" && !d.hasSpine():
		d.obstruct(q.Cut + " drops flat rows that the sets do not show: move it into a subquery in FROM")
	case q.HasVolatileExprs:
		d.obstruct("an item or a condition differs from one flat row to the next: compute it in a subquery in FROM")
	}
	d.FlatObstacle = d.flatObstacle()
	return d.Description
}

// flatObstacle looks for an item whose values in the flat rows the sets do not tell.
func (d describer) flatObstacle() string {
	if d.q.Flat == nil {
		return "* has a column that USING computes or converts, which is in no set: list the columns"
	}
	for _, set := range d.q.Sets {
		for _, item := range set.Items {
			switch _, plain := item.Attr(); {
			case item.ReturnsSet:
				return Excerpt(item.Text) + " may give a value twice, which its set holds once: call it in FROM, WITH ORDINALITY"
			case d.q.Relations[set.Rel].Padded && !plain && !item.Strict:
				return Excerpt(item.Text) + " may have a value where an outer join found no row: select its columns, or compute it in a subquery in FROM"
			}
		}
	}
	return ""
}

type describer struct {
	q *Query
	*result.Description
}

func (d describer) obstruct(why string) {
	if d.Obstacle == "" {
		d.Obstacle = why
	}
}

func (d describer) set(set *Set) result.Set {
	r := d.q.Relations[set.Rel]
	s := result.Set{Name: r.Name, Alias: r.Alias, Selected: set.Selected, Columns: []string{}, Hidden: len(set.Ranks)}
	for _, item := range set.Items {
		header := d.q.Outputs[item.Wide].Header
		s.Columns, s.Types = append(s.Columns, header.Name), append(s.Types, header.TypeName)
	}
	for _, name := range r.Primary {
		s.Key = append(s.Key, set.Index(Attr{set.Rel, name}))
	}
	if slices.Contains(s.Key, -1) || set.ReturnsSet() || set.Repeats {
		s.Key = nil
	}
	return s
}

// hasSpine reports whether some set has exactly one row for each flat row. It
// then shows any cut through them, since each of its rows joins back to just that one.
func (d describer) hasSpine() bool {
	return d.q.From.Padded().Empty() && slices.ContainsFunc(d.q.Sets, func(set *Set) bool {
		return d.q.Identifies(set.Rel, set.Has) && d.q.Unrepeated(set.Rel, d.q.From)
	}) && !slices.ContainsFunc(d.q.Sets, (*Set).ReturnsSet)
}

func (d describer) join(j *Join) *result.Join {
	if j.Kind == Leaf {
		if r := d.q.Relations[j.Rel]; len(r.Source.Refs) > 0 && r.Correlation == nil {
			d.obstruct("nothing in its rows tells which outer row " + Excerpt(r.Source.Text) +
				" was computed for: have a subquery select each outer column that it reads, or each column that its WHERE equates with one")
		}
		return &result.Join{Kind: result.Leaf, Set: d.q.SetOf(j.Rel)}
	}
	node := &result.Join{Kind: j.Kind, Left: d.join(j.Left)}
	conds := j.On
	if j.Right != nil {
		node.Right = d.join(j.Right)
		conds = slices.Concat(conds, d.correlations(j))
	}
	for _, cond := range conds {
		if cond.Rels.Len() > 1 {
			d.predicate(cond, j, node)
		} else {
			d.filter(cond, j)
		}
	}
	if j.Right == nil {
		return node.Left
	}
	return node
}

// correlations returns the equalities that tie lateral relations on the right of j to its left.
func (d describer) correlations(j *Join) (conds []*Cond) {
	for _, rel := range j.Right.Rels.List() {
		for _, cond := range d.q.Relations[rel].Correlation {
			if cond.Rels.Overlaps(j.Left.Rels) {
				conds = append(conds, cond)
				if j.Right.Padded().Has(rel) {
					d.obstruct(Excerpt(cond.Text) + " reaches out of an outer join: join the LATERAL subquery to its parent directly")
				}
			}
		}
	}
	return conds
}

// filter checks that the rows of the sets show the effect of a condition on at most one relation.
func (d describer) filter(cond *Cond, j *Join) {
	shown := true
	switch {
	case j.Kind == Full:
		shown = false
	case j.Kind == Left && cond.Rels.Overlaps(j.Left.Rels):
		// A row that fails stays in its set, so it must have no partner that another row brought in.
		// One relation must hold the whole key: rows of two may each have come with another.
		// Only the equalities that the client joins by can tie the two, not a filter such as this one.
		joining := Classes(slices.DeleteFunc(slices.Clone(j.On), func(c *Cond) bool { return c.Rels.Len() < 2 }))
		shown = cond.Rejects == cond.Rels && slices.ContainsFunc(j.Right.Rels.List(), func(rel int) bool {
			return cond.Rels.Within(d.q.Determined(RelSet{}.With(rel), cond.Rels, joining))
		})
	case cond.Rels.Overlaps(j.Left.Padded()) || j.Right != nil && cond.Rels.Overlaps(j.Right.Padded()):
		// It may drop a padded row, which only the absence of one partner can stand for.
		j.Walk(func(outer *Join) {
			if outer.Kind == Full || outer.Kind == Left && d.anchors(outer).Len() > 1 {
				shown = false
			}
		})
	}
	if !shown {
		d.obstruct("the sets do not show which rows " + Excerpt(cond.Text) + " kept apart: filter in a subquery in FROM")
	}
}

// anchors returns the relations that decide which partners the left side of a join has.
func (d describer) anchors(j *Join) (rels RelSet) {
	for _, cond := range j.On {
		rels = rels.Union(cond.Rels)
	}
	for _, rel := range j.Right.Rels.List() {
		rels = rels.Union(d.q.Relations[rel].Source.Relations())
	}
	return rels.Minus(j.Right.Rels)
}

// predicate adds a condition over several relations to the node for j.
func (d describer) predicate(cond *Cond, j *Join, node *result.Join) {
	p := result.Predicate{SQL: cond.Text}
	for _, ref := range cond.Refs {
		if c := d.column(ref.Attr); c.Index >= 0 && !slices.Contains(p.Columns, c) {
			p.Columns = append(p.Columns, c)
		}
	}
	d.Predicates = append(d.Predicates, p)
	if cond.Equal == nil {
		d.obstruct(Excerpt(cond.Text) + " is not an equality of two columns: compute its sides in subqueries in FROM, or join by keys")
		return
	}

	left, right := cond.Equal[0], cond.Equal[1]
	// An inner join's condition moves down to the inner join that brings its relations together.
	for j.Kind == Inner && (cond.Rels.Within(j.Left.Rels) || cond.Rels.Within(j.Right.Rels)) {
		if cond.Rels.Within(j.Left.Rels) {
			j, node = j.Left, node.Left
		} else {
			j, node = j.Right, node.Right
		}
		for j.Kind == Left && cond.Rels.Within(j.Left.Rels) {
			j, node = j.Left, node.Left
		}
		if j.Kind != Inner {
			d.obstruct(Excerpt(cond.Text) + " filters an outer join: move it into that join's ON")
			return
		}
	}
	if !j.Left.Rels.Has(left.Rel) {
		left, right = right, left
	}
	leftForm, rightForm, ok := forms(d.typeOf(left), d.typeOf(right))
	switch {
	case !j.Left.Rels.Has(left.Rel) || !j.Right.Rels.Has(right.Rel):
		d.obstruct(Excerpt(cond.Text) + " compares two relations on one side of an outer join: move it to their own join")
	case !ok || d.q.CustomEquality:
		d.obstruct("the client cannot compare as " + Excerpt(cond.Text) + " does, given its types, collation or operator: join by keys of one plain type")
	default:
		node.On = append(node.On, result.Equality{
			Left:  result.Operand{Column: d.column(left), Form: leftForm},
			Right: result.Operand{Column: d.column(right), Form: rightForm},
		})
	}
}

func (d describer) column(a Attr) result.Column {
	set := d.q.SetOf(a.Rel)
	return result.Column{Set: set, Index: d.q.Sets[set].Index(a)}
}

func (d describer) typeOf(a Attr) catalog.Type {
	c := d.column(a)
	return d.q.Outputs[d.q.Sets[c.Set].Items[c.Index].Wide].Type
}

// forms tells how the client can compare two types as the server's = does.
func forms(a, b catalog.Type) (formA, formB result.Form, ok bool) {
	both := func(types ...oid.Oid) bool { return a.Is(types...) && b.Is(types...) }
	switch {
	case a.IsInteger() && b.IsInteger(), a.OID == b.OID && (a.Enum || both(oid.T_uuid, oid.T_bytea, oid.T_bool, oid.T_oid)):
		return result.Exact, result.Exact, true
	case both(oid.T_int2, oid.T_int4, oid.T_int8, oid.T_numeric):
		return result.Decimal, result.Decimal, true
	case both(oid.T_float4), both(oid.T_float8):
		return result.Float, result.Float, true
	case both(oid.T_date, oid.T_timestamp), both(oid.T_timestamptz):
		return result.Instant, result.Instant, true
	case both(oid.T_text, oid.T_varchar, oid.T_bpchar) && a.Bytewise && b.Bytewise:
		// character is compared without its trailing spaces, and varchar beside it as character.
		form := func(t, other catalog.Type) result.Form {
			if t.Is(oid.T_bpchar) || t.Is(oid.T_varchar) && other.Is(oid.T_bpchar) {
				return result.Trimmed
			}
			return result.Exact
		}
		return form(a, b), form(b, a), true
	}
	return 0, 0, false
}
