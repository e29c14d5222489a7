package bind

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A cteLevel is the query that has a CTE in its WITH clause, and the scope around that.
type cteLevel struct {
	level *pg.SelectStmt
	outer *scope
}

// with binds the CTEs of a WITH clause, in whatever order they need each other.
func (b *binder) with(with *pg.WithClause, outer *scope) {
	for _, node := range with.GetCtes() {
		b.cteLevels[node.GetCommonTableExpr()] = cteLevel{b.level, outer}
	}
	for _, node := range with.GetCtes() {
		b.cte(node.GetCommonTableExpr())
	}
}

func (b *binder) cte(cte *pg.CommonTableExpr) derived {
	if d, ok := b.results[cte]; ok {
		return d
	}
	b.results[cte] = derived{entry: &entry{incomplete: true}} // should it need itself too soon
	var d derived
	if stmt := cte.GetCtequery().GetSelectStmt(); stmt != nil {
		b.recursing[stmt] = cte
		d = b.subquery(stmt, b.cteLevels[cte].outer)
	} else {
		d = b.returning(pg.ModificationOf(cte))
		b.note(cte.GetLocation(), traits{behaviour: catalog.Volatile})
	}
	d.entry = b.cteEntry(cte, d.entry)
	b.results[cte] = d
	return d
}

func (b *binder) cteEntry(cte *pg.CommonTableExpr, body *entry) *entry {
	e := body.renamed(&pg.Alias{Aliasname: cte.GetCtename(), Colnames: cte.GetAliascolnames()})
	cycle := cte.GetCycleClause()
	for _, name := range []string{cte.GetSearchClause().GetSearchSeqColumn(), cycle.GetCycleMarkColumn(), cycle.GetCyclePathColumn()} {
		if name != "" {
			c, cteLevel := computed(name), b.cteLevels[cte]
			c.addedAt = &cteLevel
			e.columns = append(e.columns, c)
		}
	}
	return e
}

// returning returns the result of a data-modifying CTE, which cannot refer to the top-level relations.
func (b *binder) returning(m pg.Modification) derived {
	if m == nil {
		return derived{entry: &entry{incomplete: true}, behaviour: catalog.Volatile}
	}
	b.depth++
	defer func() { b.depth-- }()
	b.with(m.GetWithClause(), nil)
	from := []*pg.Node{{Node: &pg.Node_RangeVar{RangeVar: m.GetRelation()}}}
	switch m := m.(type) {
	case *pg.UpdateStmt:
		from = append(from, m.GetFromClause()...)
	case *pg.DeleteStmt:
		from = append(from, m.GetUsingClause()...)
	}
	d := b.selectList(pg.Returning(m), b.fromClause(from, nil))
	for _, c := range d.columns {
		c.NotNull = false
	}
	d.behaviour = catalog.Volatile
	return d
}

func (b *binder) topLevelCTEs() (ctes []*pg.CommonTableExpr) {
	for _, node := range b.Tree.GetWithClause().GetCtes() {
		ctes = append(ctes, node.GetCommonTableExpr())
	}
	return ctes
}

// namesUnreadable reports whether a CTE names a table of which the role may not read every column.
func (b *binder) namesUnreadable(cte *pg.CommonTableExpr) (found bool) {
	pg.Each(cte, func(name *pg.RangeVar) {
		if table := b.facts.Tables[syntax.TableName(name)]; table != nil {
			found = found || slices.ContainsFunc(table.Columns, func(c catalog.Column) bool { return !c.Readable })
		}
	})
	return found
}

// inlinable returns the text of the top-level CTEs, with each marked that the server would
// expand in place. Since a plan may name it more than once, the server would otherwise
// compute it in full: without the query's filters and indexes, and so perhaps into an error.
func (b *binder) inlinable(with syntax.Span) string {
	if with.Empty() {
		return ""
	}
	references := map[*pg.CommonTableExpr]int{}
	for _, cte := range b.CTEs {
		references[cte]++
	}
	var marks []syntax.Replacement
	for _, cte := range b.topLevelCTEs() {
		if references[cte] == 1 && cte.GetCtematerialized() == pg.CTEMaterialize_CTEMaterializeDefault && b.results[cte].behaviour != catalog.Volatile {
			as := b.Find(syntax.Between(b.TokenAt(cte.GetLocation()), with.End), "as")
			marks = append(marks, syntax.Between(as, as+1).ReplacedBy(b.Tokens[as].Text+" NOT MATERIALIZED"))
		}
	}
	return b.Replaced(with, marks)
}
