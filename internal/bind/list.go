package bind

import (
	"slices"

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
	// starred is the column that it is, if it comes from a star.
	starred *column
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
	rel int
	query.Item
	// missing is set if Wide must add the item, since the flat query's star leaves it out.
	missing bool
}

// bindList assigns the select list to the sets.
func (b *binder) bindList() {
	list := b.Clauses.List
	targets := b.Tree.GetTargetList()
	list.Start = b.TokenAt(targets[0].GetResTarget().GetLocation()) // past DISTINCT
	var members []member
	for i, part := range b.Split(list, ",") {
		item := targets[i].GetResTarget()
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
	}
	if b.err != nil {
		return
	}

	for _, m := range members {
		set := b.setOf(m.rel)
		if m.missing {
			m.Wide = b.appendColumn(m.Refs[0].Attr)
		} else {
			b.outputs[m.Wide].set, b.outputs[m.Wide].index = set, len(set.Items)
		}
		set.Items = append(set.Items, m.Item)
		set.Selected++
	}
	if len(b.q.Sets) == 0 {
		b.fail(query.Refuse("the select list has no column", b.Text(list), "select a column"))
	}
	for rel, r := range b.relations {
		if r.volatile && b.q.SetOf(rel) < 0 { // a semi-join would stop reading it early
			b.needFlat(b.Text(r.Span), "it may have effects")
		}
	}
	b.filterBySetReturning()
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
	switch {
	case t.aggregate:
		b.fail(query.Refuse("an aggregate or a window function stands in the select list", text, computeInFrom))
	case rels != t.certain:
		b.fail(query.Refuse("the driver cannot tell which relation an item belongs to", text, "qualify the columns in its subquery"))
	case rels.Empty():
		b.fail(query.Refuse("an item belongs to no relation", text, computeInFrom))
	case rels.Len() > 1 && item.GetVal().GetColumnRef() != nil:
		b.fail(errJoinColumn(text))
	case rels.Len() > 1:
		b.fail(query.Refuse("an item belongs to several relations", text, computeInFrom))
	}
	if b.err != nil {
		return nil
	}
	b.requireMovable(in, t)

	strict := !b.nulls(item.GetVal()).Empty()
	add := func(expr query.Expr, name, text string) {
		o := output{Item: query.Item{Expr: expr, Wide: len(b.outputs), ReturnsSet: t.returnsSet, Strict: strict}, name: name, text: text}
		if call := item.GetVal().GetFuncCall(); len(call.GetArgs()) == 1 {
			o.unnests = syntax.QualifiedName(call.GetFuncname()).Name == "unnest" && call.GetArgs()[0].GetColumnRef() != nil
		}
		b.outputs, members = append(b.outputs, o), append(members, member{rel: rels.List()[0], Item: o.Item})
	}
	switch {
	case syntax.IsStar(item.GetVal().GetAIndirection().GetIndirection()):
		row, _ := b.expr(syntax.Between(in.Start, in.End-2))
		for _, name := range b.askColumnNames(text, b.Text(b.Clauses.From)) {
			field := "." + lex.Ident(name)
			add(query.Concat(row, field), name, b.Text(syntax.Between(in.Start, in.End-2))+field)
		}
	case item.GetName() != "":
		add(expr, item.GetName(), text)
	default:
		name, _ := outputName(item.GetVal())
		if name == "" && slices.ContainsFunc(b.Tree.GetSortClause(), sortsByName) {
			name = append(b.askColumnNames(text, b.Text(b.Clauses.From)), "")[0]
		}
		add(expr, name, text)
	}
	return members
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
		if !o.ReturnsSet {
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
