package bind

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// transform returns the query's Transform, which it adds if there is none yet.
func (b *binder) transform() *query.Transform {
	if b.q.Transform == nil {
		b.q.Transform = &query.Transform{}
	}
	return b.q.Transform
}

// checkRoom reports whether the relations that a transform derives can all have a number.
func (b *binder) checkRoom() bool {
	t := b.q.Transform
	if len(b.relations)+len(t.Parts)+t.Derived() >= query.MaxRelations {
		b.fail(query.Refuse(fmt.Sprintf("relations, aggregates, paging clauses and structs together must be fewer than %d", query.MaxRelations),
			b.Text(b.Clauses.List), "join some of the relations in a subquery"))
	}
	return b.err == nil
}

func (b *binder) hasParts() bool { return b.q.Transform != nil && b.q.Transform.Parts != nil }

// bindPages finds the relations of the paging clauses.
func (b *binder) bindPages() {
	for _, page := range b.Pages {
		t, bound := b.transform(), page.Page
		if bound.Of = b.pagedRelation(page.Of); page.Per.Name != "" {
			bound.Per = b.pagedRelation(page.Per)
		}
		if bound.Of == bound.Per {
			b.fail(query.RefuseAt(page.Per.Position, "OF and PER name the same relation", page.Per.Name, "name the child after OF, and its parent after PER"))
		}
		t.Pages, t.Bounds = append(t.Pages, bound), append(t.Bounds, page.Bounds...)
	}
}

func (b *binder) pagedRelation(name syntax.Name) query.RelSet {
	var aliases []string
	for rel, r := range b.relations {
		if r.Alias == name.Name && !r.Empty() {
			return query.Rels(rel)
		}
		if !r.Empty() {
			aliases = append(aliases, lex.Ident(r.Alias))
		}
	}
	// As the name of its set, a table's own name is as good as its alias.
	if rel := slices.IndexFunc(b.relations, func(r *relation) bool { return r.Name == name.Name && !r.Empty() }); rel >= 0 {
		return query.Rels(rel)
	}
	b.fail(query.RefuseAt(name.Position, "a paging clause names no relation of FROM", name.Name, "use one of "+strings.Join(aliases, ", ")))
	return query.RelSet{}
}

// bindTransform completes the Transform of a statement that needs one.
func (b *binder) bindTransform() {
	q := b.q
	joins := chain.Of(q)
	b.noteRepeats(joins)
	spans := slices.ContainsFunc(b.outputs, func(o output) bool { return o.computed && !o.Relations().Empty() })
	if q.Transform == nil && b.fit == nil && !spans {
		return
	}
	multiplied := slices.ContainsFunc(b.outputs, func(o output) bool { return o.ReturnsSet && o.Relations().Within(q.From.Rels) })
	if multiplied {
		b.needFlat(b.Text(b.Clauses.List), "it has a set-returning function")
	}
	if text := joins.Obstacle(q); text != "" {
		b.needFlat(text, "it must be evaluated once, and in its place")
	}
	if q.Transform == nil && b.fit == nil && q.NeedsFlat != "" { // then each item is just a column of Wide
		return
	}

	t := b.transform()
	t.Grouped, t.Locks, t.Multiplied = b.grouped() || b.aggregated, !b.Clauses.Locking.Empty(), multiplied || q.HasVolatileExprs
	for _, term := range b.order {
		term.Item = b.inWide(term.Item, term.span)
		t.Order = append(t.Order, term.Sort)
	}
	if b.grouped() {
		groups := b.Clauses.Group
		if b.Is(groups.Start, "all", "distinct") {
			groups.Start++
		}
		t.Groups = b.groupTerms(b.Tree.GetGroupClause(), groups)
	}
	if b.hasParts() {
		b.postponeCut()
	}
	if b.fit != nil {
		b.bindNested()
	}
	b.checkRoom()
	b.noteUnjoinablePages(joins)
}

// inWide returns an item that has a column in Wide.
func (b *binder) inWide(item query.Item, in syntax.Span) query.Item {
	if item.Wide < 0 {
		sql := b.checkable(in)
		if b.Is(in.End-1, "*") {
			sql = "COALESCE(" + sql + ")" // or it would expand
		}
		b.appendedCalls[len(b.appended)] = !item.Relations().Within(b.q.From.Rels)
		item.Wide = b.append(sql)
	}
	return item
}

// groupTerms returns the terms of GROUP BY. There a relation's column comes before an item of its name.
func (b *binder) groupTerms(nodes []*pg.Node, in syntax.Span) (terms []query.Item) {
	for i, span := range b.Split(in, ",") {
		_, column := b.values[nodes[i].GetColumnRef()]
		if o := b.namedOutput(nodes[i]); o != nil && !column {
			terms = append(terms, o.Item)
		} else if row := nodes[i].GetRowExpr(); row.GetRowFormat() == pg.CoercionForm_COERCE_IMPLICIT_CAST {
			for b.Bracketed(span) {
				span = b.Inside(span.Start)
			}
			terms = append(terms, b.groupTerms(row.GetArgs(), span)...)
		} else {
			expr, _ := b.expr(span)
			terms = append(terms, b.inWide(query.Item{Expr: expr, Wide: -1}, span))
		}
	}
	return terms
}

// postponeCut hands DISTINCT and a plain LIMIT to the transform, since aggregates and windows come before them.
func (b *binder) postponeCut() {
	t := b.q.Transform
	if b.limited() {
		t.Limit = b.Text(b.Clauses.Limit)
	}
	switch {
	case syntax.HasDistinctOn(b.Tree):
		for i, span := range b.Split(b.Inside(b.Clauses.List.Start+2), ",") {
			item, _ := b.sortItem(b.Tree.GetDistinctClause()[i], span)
			t.DistinctOn = append(t.DistinctOn, b.inWide(item, span))
		}
	case b.q.Distinct && b.limited():
		for _, o := range b.outputs {
			t.DistinctOn = append(t.DistinctOn, o.Item)
		}
	}
}

// noteRepeats finds the sets in which an item over several relations may have several values for one row.
func (b *binder) noteRepeats(joins chain.Chain) {
	for _, o := range b.outputs {
		if !o.computed {
			continue
		}
		own := query.Rels(o.set.Rel)
		if !b.q.Underlying(o.Relations()).Within(joins.Require(own).Determined(b.q, own)) || b.ownerless {
			o.set.Repeats = true
			b.q.Unjoinable = query.Excerpt(o.text) + " may have several values for one row of its set: use multirows.Query, or compute it in a subquery in FROM"
		}
	}
}

// noteUnjoinablePages finds the pages that drop flat rows which joining the sets would bring back.
func (b *binder) noteUnjoinablePages(joins chain.Chain) {
	for _, page := range b.q.Transform.Pages {
		l := joins.Links[joins.Find(page.Of.List()[0])]
		shown := !l.Optional && l.Nested == nil
		if !page.Per.Empty() {
			rows := joins.Require(page.Of)
			shown = (shown || l.Nested == nil && l.Uses() == page.Per) && page.Per.Within(rows.Determined(b.q, page.Of).Intersect(joins.Inner()))
		}
		if !shown {
			b.q.Unjoinable = query.Excerpt(page.Clause+" OF "+b.q.Relations[page.Of.List()[0]].Alias) +
				" drops flat rows that the sets do not show: use multirows.Query"
		}
	}
}

// finishTransform does what takes the types of the columns.
func (b *binder) finishTransform() {
	if b.q.Transform == nil {
		return
	}
	if b.q.Transform.Flat = b.flatText(); b.fit != nil {
		b.describeOutline()
		b.fail(b.nest())
	} else {
		b.fail(checkTransform(b.q, query.RelSet{}))
	}
}

// checkTransform refuses what the flat rows cannot give. Root has what a LIMIT without OF counts.
func checkTransform(q *query.Query, root query.RelSet) error {
	t := q.Transform
	if q.NeedsFlat != "" && t.Flat.Text == "" {
		return errHidden(q.Wide)
	}
	for _, page := range t.Pages {
		for _, rel := range page.Of.Union(page.Per).List() {
			if alias := q.Relations[rel].Alias; t.Grouped && t.GroupsOf(query.Rels(rel)) == nil {
				return query.Refuse("a paging clause counts rows that the statement merges", alias, "add its key to GROUP BY, or use a plain LIMIT")
			}
		}
	}
	if !t.Locks {
		return nil
	}
	const remedy = "lock and limit the relation in a subquery, as in FROM (SELECT * FROM p ORDER BY id LIMIT 20 FOR UPDATE) p"
	joins := chain.Of(q)
	if t.Limit != "" || len(t.Pages) > 1 {
		return query.Refuse("the statement would also lock the rows that its LIMIT drops", q.Wide, remedy)
	}
	for _, page := range t.Pages { // the flat query can take it for its own if it counts flat rows
		rels := page.Of
		if rels.Empty() {
			rels = root
		}
		if t.Parts != nil || t.Multiplied || !page.Per.Empty() || !rels.Overlaps(joins.Inner()) || !q.From.Rels.Within(joins.Determined(q, rels)) {
			return query.Refuse("the statement would also lock the rows that its LIMIT drops", page.Clause, remedy)
		}
	}
	for _, r := range q.Relations {
		if r.Key == nil && r.Locked {
			return query.Refuse("the rows of a relation without a key cannot be both locked and told apart", r.Text, "lock only the others, by FOR UPDATE OF and their aliases")
		}
	}
	return nil
}

// flatText returns the text for Transform.Flat.
func (b *binder) flatText() query.Expr {
	if len(b.aliasedJoins()) > 0 {
		return query.Expr{}
	}
	return b.q.Over(func(place func(query.Attr) string) string {
		c, t := b.Clauses, b.q.Transform
		var list []string
		for i, item := range b.listItems() {
			list = append(list, b.flatItem(b.Tree.GetTargetList()[i].GetResTarget(), item))
		}
		for i, sql := range b.appended {
			if b.appendedCalls[i] {
				sql = "NULL"
			}
			list = append(list, fmt.Sprint(sql, " AS ", b.q.Prefix, i+1))
		}
		sql := "SELECT "
		if syntax.HasDistinctOn(b.Tree) && t.Parts == nil {
			sql += b.Text(syntax.Between(c.List.Start, b.Next(c.List.Start+2))) + " "
		}
		sql += strings.Join(list, ", ") + place(query.Attr{Name: query.MoreColumns})

		var sources []syntax.Replacement
		for rel, r := range b.relations {
			if !r.Empty() {
				sources = append(sources, r.ReplacedBy(place(query.Attr{Rel: rel, Name: query.Source})))
			}
		}
		if !c.From.Empty() {
			sql += "\n  FROM " + b.Replaced(c.From, sources)
		}
		clause := func(keywords string, in syntax.Span) {
			if !in.Empty() {
				sql += "\n  " + keywords + b.checkable(in)
			}
		}
		clause("WHERE ", c.Where)
		clause("GROUP BY ", c.Group)
		clause("HAVING ", c.Having)
		clause("WINDOW ", c.Window)
		if t.Parts == nil && (t.Locks || syntax.HasDistinctOn(b.Tree)) {
			clause("ORDER BY ", c.Order)
		}
		sql += place(query.Attr{Name: query.LimitClause})
		clause("", c.Locking)
		return sql
	})
}

// flatItem returns an item of the select list for Transform.Flat. A bare star must not take in a relation's number.
func (b *binder) flatItem(item *pg.ResTarget, in syntax.Span) string {
	var list []string
	for _, o := range b.outputs {
		switch {
		case o.span.Start != in.Start:
		case !o.Relations().Within(b.q.From.Rels):
			list = append(list, "NULL")
		case o.starred != nil && o.starred.merged:
			list = append(list, lex.Ident(o.name))
		case o.starred != nil && o.starred.immovable == "":
			list = append(list, o.text)
		default:
			return b.Text(in)
		}
	}
	if list == nil && syntax.IsStar(item.GetVal().GetColumnRef().GetFields()) { // of a relation without columns
		return b.Text(in)
	}
	return strings.Join(list, ", ")
}
