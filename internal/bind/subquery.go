package bind

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A derived table is the result of a subquery or a CTE.
type derived struct {
	*entry
	behaviour catalog.Behaviour
	// existenceRepeatable is set if it is empty either always or never, whichever rows it picks.
	existenceRepeatable bool
	// scope is that of a plain SELECT, and origins has the column of it that each output repeats, or nil.
	scope   *scope
	origins []*column
}

// subquery makes the notes for a nested SELECT, and returns its result.
func (b *binder) subquery(stmt *pg.SelectStmt, outer *scope) derived {
	enclosing := b.level
	b.depth, b.level = b.depth+1, stmt
	defer func() { b.depth, b.level = b.depth-1, enclosing }()
	notes := len(b.notes)
	b.with(stmt.GetWithClause(), outer)

	d := derived{entry: &entry{}}
	switch {
	case stmt.GetOp() != pg.SetOperation_SETOP_NONE:
		left := b.subquery(stmt.GetLarg(), outer)
		for _, c := range left.columns {
			d.columns = append(d.columns, computed(c.Name))
		}
		d.incomplete = left.incomplete
		if cte := b.recursing[stmt]; cte != nil {
			b.results[cte] = derived{entry: b.cteEntry(cte, d.entry)}
		}
		b.subquery(stmt.GetRarg(), outer)
	case len(stmt.GetValuesLists()) > 0:
		b.walkAll(stmt.GetValuesLists(), outer)
		for i, value := range stmt.GetValuesLists()[0].GetList().GetItems() {
			d.columns = append(d.columns, computed(fmt.Sprint("column", i+1)))
			if star := value.GetColumnRef(); syntax.IsStar(star.GetFields()) {
				b.expansion(star, outer)
				d.incomplete = true
			}
			d.incomplete = d.incomplete || syntax.IsStar(value.GetAIndirection().GetIndirection())
		}
		values := d.renamed(&pg.Alias{Aliasname: "*VALUES*"})
		b.walkAll(stmt.GetSortClause(), &scope{outer, []*entry{values}})
	default:
		d = b.plainSelect(stmt, outer)
	}
	b.walk(stmt.GetLimitCount(), outer)
	b.walk(stmt.GetLimitOffset(), outer)
	d.existenceRepeatable = b.traitsSince(notes).behaviour == catalog.Repeatable

	location := pg.Location(stmt)
	if stmt.GetLimitCount() != nil || stmt.GetLimitOffset() != nil || syntax.HasDistinctOn(stmt) {
		b.note(location, traits{behaviour: catalog.Unstable})
	}
	if len(stmt.GetLockingClause()) > 0 {
		b.note(location, traits{behaviour: catalog.Volatile})
		d.existenceRepeatable = false
	}
	d.behaviour = b.traitsSince(notes).behaviour
	return d
}

func computed(name string) *column {
	return &column{Column: catalog.Column{Name: name, Readable: true}}
}

func (b *binder) plainSelect(stmt *pg.SelectStmt, outer *scope) derived {
	s := b.fromClause(stmt.GetFromClause(), outer)
	unknownCalls := b.unknownCalls
	d := b.selectList(stmt.GetTargetList(), s)
	b.walk(stmt.GetWhereClause(), s)
	b.walk(stmt.GetHavingClause(), s)
	b.walkAll(stmt.GetWindowClause(), s)

	// In these clauses a bare name may be that of an output column.
	terms := slices.Concat(stmt.GetDistinctClause(), flattenGrouping(stmt.GetGroupClause()))
	for _, term := range stmt.GetSortClause() {
		terms = append(terms, term.GetSortBy().GetNode())
	}
	for _, term := range terms {
		if name := syntax.BareName(term); name == "" || d.column(name) == nil {
			b.walk(term, s)
		}
	}

	values := b.fixedBy(stmt.GetWhereClause(), s)
	for i, origin := range d.origins {
		if origin != nil {
			d.columns[i].fixed = cmp.Or(values[origin], origin.fixed)
		}
	}
	single := len(s.entries) == 1 && !s.entries[0].join
	for _, c := range d.columns {
		c.NotNull = c.NotNull && single && !syntax.HasGroupingSets(stmt) // a join may pad
	}
	switch {
	case b.mayMultiply(stmt), b.unknownCalls > unknownCalls:
	case len(stmt.GetGroupClause()) > 0:
		var key []*column
		for _, term := range stmt.GetGroupClause() {
			key = append(key, s.local(term))
		}
		d.addKey(key, d.origins)
	case single:
		for _, key := range s.entries[0].unique {
			d.addKey(key, d.origins)
		}
	}
	return d
}

func flattenGrouping(terms []*pg.Node) (flat []*pg.Node) {
	for _, term := range terms {
		switch {
		case term.GetGroupingSet() != nil:
			flat = append(flat, flattenGrouping(term.GetGroupingSet().GetContent())...)
		case term.GetRowExpr().GetRowFormat() == pg.CoercionForm_COERCE_IMPLICIT_CAST:
			flat = append(flat, flattenGrouping(term.GetRowExpr().GetArgs())...)
		default:
			flat = append(flat, term)
		}
	}
	return flat
}

// mayMultiply reports whether a set-returning function outside FROM may repeat a subquery's rows.
func (b *binder) mayMultiply(stmt *pg.SelectStmt) bool {
	found := false
	for _, node := range slices.Concat(stmt.GetTargetList(), stmt.GetSortClause(), stmt.GetDistinctClause(), stmt.GetWindowClause()) {
		pg.Each(node, func(call *pg.FuncCall) {
			found = found || slices.ContainsFunc(b.overloads(call), func(f catalog.Function) bool { return f.ReturnsSet })
		})
	}
	return found
}

// selectList makes the notes for a nested select list, or a RETURNING list.
func (b *binder) selectList(list []*pg.Node, s *scope) derived {
	d := derived{entry: &entry{}, scope: s}
	add := func(name string, origin *column) {
		c := computed(name)
		if origin != nil {
			c.Type, c.Declared, c.NotNull, c.Indexed = origin.Type, origin.Declared, origin.NotNull, origin.Indexed
		}
		d.columns, d.origins = append(d.columns, c), append(d.origins, origin)
	}
	for _, node := range list {
		item := node.GetResTarget()
		value := item.GetVal()
		switch star := value.GetColumnRef(); {
		case syntax.IsStar(star.GetFields()):
			if len(star.GetFields()) > 1 {
				b.walk(star, s)
				b.expansion(star, s)
			}
			for _, e := range s.starred(star) {
				d.incomplete = d.incomplete || e.incomplete
				for _, c := range e.columns {
					switch {
					case c.addedAt != nil && c.addedAt.level != b.level:
					case slices.Contains(s.entries, e):
						add(c.Name, c)
					default: // an outer join may have padded it
						add(c.Name, nil)
					}
				}
			}
		case syntax.IsStar(value.GetAIndirection().GetIndirection()):
			b.walk(value, s)
			d.incomplete = true
		case item.GetName() != "":
			b.walk(value, s)
			add(item.GetName(), s.local(value))
		default:
			name, from := outputName(value)
			enclosing := b.labelling
			b.labelling = from
			b.walk(value, s)
			b.labelling = enclosing
			add(name, s.local(value))
			d.incomplete = d.incomplete || name == ""
		}
	}
	return d
}
