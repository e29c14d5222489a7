package bind

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

const computeInFrom = "compute it in a subquery or LATERAL in FROM, which is a relation"

// An output is a column of the flat query.
type output struct {
	query.Item
	name string // empty if only the server knows it
	text string // as the caller wrote it, or as a star implies
	// span is that of its item, which may be a star, without the label.
	span syntax.Span
	traits
	// computed is set if it has no owner, and so joins the set of the item before it. With renamed it has a label.
	computed, renamed bool
	// starred is the column that it is, if it comes from a star.
	starred *column
	// field is the end of its text, if its item takes a row apart by .*
	field string
	// unnests is set if the item is just unnest(column), which cannot fail.
	unnests bool
	// converted is set if USING may have changed the value of the column that the item reads.
	converted bool
	// set is the set that has the column, or one of the same value, at index. It may be nil.
	set   *query.Set
	index int
}

// A member is an item on its way into a set.
type member struct {
	rel int // or -1 for a computed item
	query.Item
	// missing is set if Wide must add the item, since the flat query's star leaves it out.
	missing bool
}

// listItems returns the items of the select list, with their labels.
func (b *binder) listItems() []syntax.Span {
	list := b.Clauses.List
	list.Start = b.TokenAt(b.Tree.GetTargetList()[0].GetResTarget().GetLocation()) // past DISTINCT
	return b.Split(list, ",")
}

// bindList assigns the select list to the sets.
func (b *binder) bindList() {
	var members []member
	for i, part := range b.listItems() {
		item, first := b.Tree.GetTargetList()[i].GetResTarget(), len(b.outputs)
		if item.GetName() != "" {
			if part.End--; b.Is(part.End-1, "as") {
				part.End--
			}
		}
		if star := item.GetVal().GetColumnRef(); syntax.IsStar(star.GetFields()) {
			members = append(members, b.star(star, part)...)
		} else {
			members = append(members, b.item(item, part)...)
		}
		for i := first; i < len(b.outputs); i++ {
			b.outputs[i].span, b.outputs[i].renamed = part, item.GetName() != ""
		}
	}
	if len(members) == 0 {
		b.fail(query.Refuse("the select list has no column", b.Text(b.Clauses.List), "select a column"))
	}
	if b.err != nil {
		return
	}

	previous := b.firstOwner(members)
	for _, m := range members {
		if m.rel < 0 {
			m.rel, m.Item = previous, b.computedItem(&b.outputs[m.Wide], previous)
		}
		set := b.setOf(m.rel)
		if m.missing {
			m.Wide = b.appendColumn(m.Refs[0].Attr)
		} else {
			b.outputs[m.Wide].set, b.outputs[m.Wide].index = set, len(set.Items)
		}
		set.Items, previous = append(set.Items, m.Item), m.rel
		set.Selected++
	}
	for rel, r := range b.relations {
		if r.volatile && b.q.SetOf(rel) < 0 { // a semi-join would stop reading it early
			b.needFlat(b.Text(r.Span), "it may have effects")
		}
	}
	b.filterBySetReturning()
}

// resultName is the name of the set if no item has an owner.
const resultName = "result"

// firstOwner returns the relation of the first set. If no item has an owner, it adds a relation of one row for that.
func (b *binder) firstOwner(members []member) int {
	if i := slices.IndexFunc(members, func(m member) bool { return m.rel >= 0 }); i >= 0 {
		return members[i].rel
	}
	b.ownerless, b.aggregated = true, b.callsIn(b.Clauses.Body, false) != nil
	for _, o := range b.outputs { // as in (SELECT sum(p.id)), whose aggregate is the outer query's
		b.aggregated = b.aggregated || o.aggregate && b.callsIn(o.span, true) == nil
	}
	b.needFlat(b.Text(b.Clauses.List), "no item belongs to one relation")
	if b.Clauses.From.Empty() {
		return 0
	}
	for _, r := range b.relations {
		if r.Name == resultName && b.q.Preserving {
			b.fail(query.Refuse("two sets would go by the name "+resultName, r.Text, "select a column of some relation first"))
		}
	}
	b.q.From = query.NewJoin(query.Inner, b.q.From, b.addResultRelation(), nil)
	return len(b.relations) - 1
}

func (b *binder) addResultRelation() *query.Join {
	if len(b.relations) == query.MaxRelations {
		b.fail(query.Refuse("the set of the computed items is one relation too many", b.Text(b.Clauses.List), "join some relations in a subquery"))
		return b.q.From
	}
	r := &relation{Relation: &query.Relation{Name: resultName, Alias: resultName}, entry: &entry{}}
	b.relations, b.q.Relations = append(b.relations, r), append(b.q.Relations, r.Relation)
	return query.NewLeaf(len(b.relations) - 1)
}

// computedItem binds the calls of an item, once it is known whose set that joins.
func (b *binder) computedItem(o *output, rel int) query.Item {
	calls := b.callsIn(o.span, true)
	if calls == nil || !b.overParts() {
		b.requireItemMovable(o.span, o.traits)
		return o.Item
	}
	b.requireComputable(o.span, o.traits)
	b.requireMovable(o.span, traits{behaviour: o.behaviour})
	by, ok := b.owners[o.Wide]
	if !ok {
		by = ownedBy(rel)
	}
	for _, c := range slices.Concat(calls, b.callsIn(o.span, false)) {
		written, _ := b.expr(c.Span)
		b.listCalls = append(b.listCalls, ownedCall{written, by})
	}
	if o.Expr = b.computed(o.span, func(call) owner { return by }, true); o.field != "" {
		row := b.computed(syntax.Between(o.span.Start, o.span.End-2), func(call) owner { return by }, true)
		o.Expr = query.Concat(row, o.field)
	}
	return o.Item
}

func (b *binder) setOf(rel int) *query.Set {
	if b.q.SetOf(rel) < 0 {
		b.q.Sets = append(b.q.Sets, &query.Set{Rel: rel, Present: -1})
	}
	return b.q.Sets[b.q.SetOf(rel)]
}

// star returns every column of every relation that a star covers, in their own order.
func (b *binder) star(star *pg.ColumnRef, in syntax.Span) (members []member) {
	b.expandStar(star, in)
	for _, e := range b.top.starred(star) {
		if e.usingAlias {
			return b.usingStar(e, in)
		}
		first := len(b.outputs)
		for _, c := range e.columns {
			b.needFlat(c.value.Text, c.immovableInStar())
			b.outputs = append(b.outputs, output{
				Item: query.Item{Expr: c.value, Wide: len(b.outputs)}, name: c.Name, text: c.value.Text,
				starred: c, converted: c.merged && c.immovable != "",
			})
		}
		taken := make([]bool, len(e.columns))
		for _, rel := range e.rels.List() {
			for _, own := range b.relations[rel].entry.columns {
				m := member{rel: rel, Item: query.Item{Expr: own.value}, missing: true}
				for i, c := range e.columns {
					if !taken[i] && !c.merged && c.value.Refs[0].Attr == own.value.Refs[0].Attr {
						taken[i], m.Wide, m.missing = true, first+i, false
						break
					}
				}
				members = append(members, m)
			}
		}
	}
	return members
}

// usingStar returns the columns of u.* after USING (k) AS u. Each belongs where a bare k does.
func (b *binder) usingStar(u *entry, in syntax.Span) (members []member) {
	for _, c := range u.columns {
		rels, text := c.value.Relations(), lex.Ident(u.alias)+"."+lex.Ident(c.Name)
		if rels.Len() > 1 {
			b.fail(errJoinColumn(b.Text(in)))
			return nil
		}
		b.needFlat(text, c.immovable)
		item := query.Item{Expr: c.value, Wide: len(b.outputs), Strict: true}
		b.outputs = append(b.outputs, output{Item: item, name: c.Name, text: text})
		members = append(members, member{rel: rels.List()[0], Item: item})
	}
	return members
}

func errJoinColumn(text string) error {
	return query.Refuse("a column that a join makes belongs to several relations", text, "qualify it with one relation, or "+computeInFrom)
}

// immovableInStar is immovable for a star, whose merged columns go to no set.
func (c *column) immovableInStar() string {
	if c.merged {
		return ""
	}
	return c.immovable
}

// item returns the members for an item of the select list: one, unless it ends in a star.
func (b *binder) item(item *pg.ResTarget, in syntax.Span) (members []member) {
	expr, t := b.expr(in)
	text, rels := b.Text(in), expr.Relations()
	rel := -1
	switch {
	case rels != t.certain:
		b.fail(query.Refuse("the driver cannot tell which relation an item belongs to", text, "qualify the columns in its subquery"))
		return nil
	case rels.Len() > 1 && item.GetVal().GetColumnRef() != nil:
		b.fail(errJoinColumn(text))
		return nil
	case rels.Len() == 1 && !t.aggregate:
		rel = rels.List()[0]
		b.requireItemMovable(in, t)
	}

	strict := rel >= 0 && !b.nulls(item.GetVal()).Empty()
	add := func(expr query.Expr, name, text string) {
		o := output{Item: query.Item{Expr: expr, Wide: len(b.outputs), ReturnsSet: t.returnsSet, Strict: strict}, name: name, text: text, traits: t, computed: rel < 0}
		if call := item.GetVal().GetFuncCall(); len(call.GetArgs()) == 1 {
			o.unnests = syntax.QualifiedName(call.GetFuncname()).Name == "unnest" && call.GetArgs()[0].GetColumnRef() != nil
		}
		b.outputs, members = append(b.outputs, o), append(members, member{rel: rel, Item: o.Item})
	}
	switch {
	case syntax.IsStar(item.GetVal().GetAIndirection().GetIndirection()):
		row, _ := b.expr(syntax.Between(in.Start, in.End-2))
		for _, name := range b.askColumnNames(b.checkable(in), b.Text(b.Clauses.From)) {
			field := "." + lex.Ident(name)
			add(query.Concat(row, field), name, b.Text(syntax.Between(in.Start, in.End-2))+field)
			b.outputs[len(b.outputs)-1].field = field
		}
	case item.GetName() != "":
		add(expr, item.GetName(), text)
	default:
		name, _ := outputName(item.GetVal())
		if name == "" && slices.ContainsFunc(b.Tree.GetSortClause(), sortsByName) {
			name = append(b.askColumnNames(b.checkable(in), b.Text(b.Clauses.From)), "")[0]
		}
		add(expr, name, text)
	}
	return members
}

// requireItemMovable is requireMovable for an item. For a page of structs, a volatile one
// is evaluated once for each value, rather than for all flat rows, those off the page too.
func (b *binder) requireItemMovable(in syntax.Span, t traits) {
	if b.fit != nil && !b.Clauses.Limit.Empty() {
		t.behaviour = min(t.behaviour, catalog.Unstable)
	}
	b.requireMovable(in, t)
}

func sortsByName(term *pg.Node) bool { return syntax.BareName(term.GetSortBy().GetNode()) != "" }

// locateFlat finds the flat query's columns in the sets.
func (b *binder) locateFlat() {
	for _, o := range b.outputs {
		if attr, ok := columnBehind(o.Expr); ok && o.set == nil { // a star's column of USING
			set := b.setOf(attr.Rel)
			index := set.Index(attr)
			merged, own := b.q.Outputs[o.Wide].Type, b.q.Outputs[set.Items[index].Wide].Type
			if !o.converted || merged.EqualIsSame() && merged.Family() == own.Family() {
				o.set, o.index = set, index
			}
		}
		if o.set == nil {
			b.q.Flat = nil
			return
		}
		b.q.Flat = append(b.q.Flat, result.Column{Set: b.q.SetOf(o.set.Rel), Index: o.index})
	}
}

// filterBySetReturning accounts for the flat rows that vanish where a set-returning item has no value.
func (b *binder) filterBySetReturning() {
	var pieces []any
	var rels query.RelSet
	for _, o := range b.outputs {
		if !o.ReturnsSet || !o.Relations().Within(b.q.From.Rels) { // an aggregate's value is no part of a flat row
			continue
		}
		pieces, rels = append(pieces, ", ", o.Expr), rels.Union(o.Relations())
		if rels.Len() > 1 {
			b.q.HasVolatileExprs = true
			b.needFlat(o.text, "set-returning functions of several relations advance together")
			return
		}
		if !o.unnests { // as a filter, it would also run for rows outside the join
			b.needFlat(o.text, "it decides which of them remain, and may fail for others")
		}
	}
	if pieces != nil {
		pieces[0] = "EXISTS (SELECT "
		b.q.From.On = append(b.q.From.On, &query.Cond{Expr: query.Concat(append(pieces, ")")...), Rels: rels})
	}
}
