package differential

import (
	"fmt"
	"slices"
	"strings"

	"pgregory.net/rapid"
)

// A listing is a statement with computed items or paging, as a list page has them.
type listing struct {
	// statement has FROM, and the items as far as the sets' columns go.
	*statement
	scalars []string
	entries []entry // parallel to items
	terms   []placedTerm
	pages   []page
	// groupBy is set for a GROUP BY, and ownerless if no item has an owner. All values are then the flat query's.
	groupBy   []string
	ownerless bool
	// flatArgs is the number of arguments less those of the pages.
	flatArgs int
}

// An entry is an item of the select list.
type entry struct {
	*formula
	// set is the relation whose set it is in.
	set      int
	computed bool
}

// A placedTerm is a term of ORDER BY.
type placedTerm struct {
	sortTerm
	// set is the relation whose set it sorts, or -1.
	set int
}

// A page is LIMIT limit OFFSET offset OF of PER per. A limit or a per of -1 is none.
type page struct {
	limit, offset, of, per int
	sql                    string
}

type listingBuilder struct {
	formulaBuilder
	l *listing
}

func newListingBuilder(t *rapid.T) *listingBuilder {
	b := &builder{dice: dice{t}, statement: &statement{}, filters: 15}
	b.equalities, b.kinds, b.laterals = b.percent(60), pick(b.dice, joinMixes...), pick(b.dice, 0, 0, 0, 25, 70)
	b.drawFrom(pick(b.dice, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 5, 5, 6))
	return &listingBuilder{formulaBuilder{builder: b}, &listing{statement: b.statement}}
}

func (b *listingBuilder) finish() *listing {
	b.l.scalars = b.scalars
	return b.l
}

var listings = rapid.Custom(func(t *rapid.T) *listing {
	b := newListingBuilder(t)
	b.preserving = b.percent(30)
	switch pick(b.dice, "", "", "", "", "", "", "", "grouped", "grouped", "ownerless") {
	case "grouped":
		b.drawGrouped()
	case "ownerless":
		b.drawOwnerless()
	default:
		b.drawItems(b.anyRelation, 1+b.below(5), pick(b.dice, 0, 50, 50, 50))
		b.drawTerms()
		b.drawCuts(span(0, len(b.relations)))
	}
	return b.finish()
})

// add appends an item. A value of one relation is that relation's, and any other joins the set of the item before it.
func (b *listingBuilder) add(f *formula, computed bool) {
	if slices.ContainsFunc(b.l.entries, func(e entry) bool { return e.sql == f.sql }) {
		return // or ORDER BY could not say which of the two it names
	}
	e := entry{f, -1, computed || f.kind != plain || len(f.refs.list()) != 1}
	if !e.computed {
		e.set = f.refs.list()[0]
	} else if n := len(b.l.entries); n > 0 {
		e.set = b.l.entries[n-1].set
	}
	name := fmt.Sprint("v", len(b.items))
	b.l.entries, b.list, b.items = append(b.l.entries, e), append(b.list, f.sql+" AS "+name), append(b.items, item{e.set, f.sql, name})
	for i := range b.l.entries { // those at the head join the first set
		if b.l.entries[i].set < 0 {
			b.l.entries[i].set, b.items[i].rel = e.set, e.set
		}
	}
}

// drawItems draws n items that have an owner, and with some chance computed ones around each.
func (b *listingBuilder) drawItems(owner func() int, n, chance int) {
	if b.percent(chance / 5) {
		b.add(b.computed(), false)
	}
	for range n {
		b.add(b.over(owner()), false)
		for more := chance; b.percent(more); more /= 2 {
			b.add(b.computed(), false)
		}
	}
}

// addTerm sorts by f. If that is an item, the term may name it by its alias or position.
func (b *listingBuilder) addTerm(f *formula, direction string) {
	t := placedTerm{sortTerm{f, direction, f.sql}, -1}
	switch i := slices.IndexFunc(b.l.entries, func(e entry) bool { return e.sql == f.sql }); {
	case i >= 0:
		t.set, t.spelling = b.l.entries[i].set, pick(b.dice, b.items[i].name, b.items[i].name, fmt.Sprint(i+1), f.sql)
	case f.kind != plain:
		t.set = b.l.entries[0].set
	case len(f.refs.list()) == 1:
		t.set = f.refs.list()[0]
	}
	b.l.terms = append(b.l.terms, t)
}

func (b *listingBuilder) sortByAnItem() {
	if e := pick(b.dice, b.l.entries...); !strings.HasPrefix(e.sql, "array_agg") {
		b.addTerm(e.formula, b.direction())
	}
}

func (b *listingBuilder) drawTerms() {
	for range pick(b.dice, 0, 0, 1, 1, 1, 2, 3) {
		switch pick(b.dice, "item", "item", "item", "column", "column", "first", "first", "across", "aggregate") {
		case "item":
			b.sortByAnItem()
		case "column":
			b.addTerm(b.over(b.anyRelation()), b.direction())
		case "first":
			b.addTerm(b.over(b.l.entries[0].set), b.direction())
		case "across":
			b.addTerm(b.overBoth(b.anyRelation(), b.anyRelation()), b.direction())
		case "aggregate":
			b.addTerm(b.aggregate(false), b.direction())
		}
	}
}

// breakTies sorts by columns that tell all rows of a relation apart.
func (b *listingBuilder) breakTies(rel int) {
	r, key := b.relations[rel], []string{"rid"}
	if r.keyed && b.l.groupBy == nil && b.percent(75) {
		key = r.primary
	}
	for _, name := range key {
		b.addTerm(b.column(column{rel, name}), pick(b.dice, "", "", " DESC"))
	}
	for _, outer := range r.reads {
		b.breakTies(outer)
	}
}

// drawCuts draws pages over some relations, a plain LIMIT, or neither.
func (b *listingBuilder) drawCuts(rels []int) {
	b.l.flatArgs = len(b.args)
	if b.percent(8) && b.l.groupBy == nil {
		for rel := range b.relations {
			b.breakTies(rel)
		}
		b.limit, b.offset = 1+b.below(8), pick(b.dice, 0, 0, 1)
	} else if rels != nil && b.percent(70) {
		b.drawPages(rels)
	}
}

func (b *listingBuilder) drawPages(rels []int) {
	for i := range pick(b.dice, 1, 1, 1, 2, 2, 3) {
		p := page{limit: pick(b.dice, 1, 1, 2, 2, 3), of: pick(b.dice, rels...), per: pick(b.dice, rels...)}
		if first := b.l.entries[0].set; slices.Contains(rels, first) && b.percent(60) {
			if p.per = first; i == 0 {
				p.of = first
			}
		}
		if p.per == p.of || b.percent(20) {
			p.per, p.offset = -1, pick(b.dice, 0, 0, 1, 2)
			if b.percent(10) {
				p.limit = pick(b.dice, -1, -1, 0)
			}
		}
		b.addPage(p)
	}
}

func (b *listingBuilder) addPage(p page) {
	b.breakTies(p.of)
	if p.limit >= 0 {
		p.sql = " LIMIT " + b.count(p.limit)
	}
	if p.offset > 0 || p.limit < 0 {
		p.sql += " OFFSET " + b.count(p.offset)
	}
	if p.sql += fmt.Sprint(" OF r", p.of); p.per >= 0 {
		p.sql += fmt.Sprint(" PER r", p.per)
	}
	b.l.pages = append(b.l.pages, p)
}

// count spells a number, perhaps as a parameter.
func (b *listingBuilder) count(n int) string {
	if !b.percent(30) {
		return fmt.Sprint(n)
	}
	b.args = append(b.args, n)
	return fmt.Sprint("$", len(b.args))
}

// asFlat leaves a whole formula to the server, as the flat query is valid SQL with it.
func (b *listingBuilder) asFlat(f *formula) *formula { return b.plain(f.sql, f.mentions()) }

// group adds a column to GROUP BY.
func (b *listingBuilder) group(c column) *formula {
	if !slices.Contains(b.l.groupBy, c.String()) {
		b.l.groupBy = append(b.l.groupBy, c.String())
	}
	return b.column(c)
}

// drawGrouped draws a statement with GROUP BY.
func (b *listingBuilder) drawGrouped() {
	var keys []*formula
	var paged []int
	for range 1 + b.below(3) {
		rel := b.anyRelation()
		keys = append(keys, b.group(b.number(rel)))
		// Without a column that is NULL only in padding, a group could be padding in part.
		if b.group(column{rel, "rid"}); b.relations[rel].reads == nil {
			paged = append(paged, rel)
		}
	}
	for rel, r := range b.relations {
		for _, name := range slices.Concat(r.primary, r.joinColumns, []string{"rid"}) {
			if b.preserving {
				b.group(column{rel, name})
			}
		}
	}
	operand := func() *formula {
		if b.percent(50) {
			return b.aggregate(false)
		}
		return pick(b.dice, keys...)
	}
	for _, key := range keys {
		if b.add(key, false); b.percent(70) {
			b.add(b.asFlat(b.aggregate(true)), true)
		}
		if b.percent(20) {
			b.add(b.asFlat(b.window(operand)), true)
		}
	}
	for range b.below(3) {
		b.sortByAnItem()
	}
	b.drawCuts(paged)
}

func (b *listingBuilder) drawOwnerless() {
	b.preserving, b.l.ownerless = false, true
	aggregates := b.percent(60)
	for range 1 + b.below(3) {
		f := b.plain("(3 + 4)", 0)
		if x, y := b.anyRelation(), b.anyRelation(); aggregates {
			f = b.aggregate(true)
		} else if b.percent(40) {
			f = b.window(b.argument)
		} else if x != y {
			f = b.overBoth(x, y)
		}
		b.add(b.asFlat(f), true)
	}
	for range b.below(3) {
		b.sortByAnItem()
	}
	b.l.flatArgs = len(b.args)
}

func (l *listing) groupClause() string {
	if l.groupBy == nil {
		return ""
	}
	return "\nGROUP BY " + strings.Join(l.groupBy, ", ")
}

// text returns the statement with some keywords after SELECT.
func (l *listing) text(keywords string) string {
	var order []sortTerm
	for _, t := range l.terms {
		order = append(order, t.sortTerm)
	}
	sql := l.withClause() + "SELECT " + keywords + strings.Join(l.list, ", ") + "\n" + l.from + l.groupClause() + "\n" + spellOrder(order)
	for _, p := range l.pages {
		sql += p.sql
	}
	if l.limit > 0 {
		sql += fmt.Sprintf(" LIMIT %d OFFSET %d", l.limit, l.offset)
	}
	return sql
}

func (l *listing) sql() string {
	if l.preserving {
		return l.text("RESULTDB PRESERVING ")
	}
	return l.text("RESULTDB ")
}

func (l *listing) GoString() string { return l.script(l.sql()) }
