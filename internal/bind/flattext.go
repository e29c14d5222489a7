package bind

import (
	"fmt"
	"strings"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// flatText returns the text for Transform.Flat, with a clause such as LIMIT unless that is empty.
func (b *binder) flatText(limit string) query.Expr {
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
		if t.Parts == nil && (limit != "" || !c.Locking.Empty() || syntax.HasDistinctOn(b.Tree)) {
			clause("ORDER BY ", c.Order)
		}
		if limit != "" {
			sql += "\n  " + limit
		}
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
