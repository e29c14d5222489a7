package bind

import (
	"strconv"

	"google.golang.org/protobuf/proto"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// askColumnNames returns the names of the columns of a select list.
func (b *binder) askColumnNames(list, from string) []string {
	names, err := b.server.ColumnNames(b.describable("SELECT " + list + " FROM " + from))
	if err != nil {
		b.fail(err)
	}
	return names
}

// describable returns a query, behind the statement's WITH clause, in a form that can
// be described: with NULLs for its parameters, and nothing that writes.
func (b *binder) describable(sql string) string {
	if with := b.Clauses.With; !with.Empty() {
		var replacements []syntax.Replacement
		ctes, read := b.Tree.GetWithClause().GetCtes(), b.ctesRead()
		for i, node := range ctes {
			switch cte := node.GetCommonTableExpr(); {
			case cte.GetCtequery().GetSelectStmt() == nil:
				replacements = append(replacements, b.readOnly(cte))
			case !read[cte]: // describing would askColumnNames for privileges on it, which running does not
				whole := syntax.Between(b.TokenAt(cte.GetLocation()), with.End)
				if i+1 < len(ctes) {
					whole.End = b.TokenAt(ctes[i+1].GetCommonTableExpr().GetLocation()) - 1
				}
				replacements = append(replacements, whole.ReplacedBy(lex.Ident(cte.GetCtename())+" AS (SELECT)"))
			}
		}
		sql = "WITH " + b.Replaced(with, replacements) + " " + sql
	}
	if len(b.q.Params) == 0 {
		return sql
	}
	unlabelled := map[int]bool{}
	pg.Each(b.Tree, func(item *pg.ResTarget) {
		if item.GetName() == "" {
			unlabelled[int(item.GetVal().GetParamRef().GetNumber())] = true
		}
	})
	s := syntax.NewSource(sql)
	var nulls []syntax.Replacement
	for i, t := range s.Tokens {
		if t.Kind != lex.Param {
			continue
		}
		null := "(NULL)"
		switch n, _ := strconv.Atoi(t.Text[1:]); {
		case b.q.Params[n-1] == "":
		case unlabelled[n]: // a cast would name the column after its type
			null = "(SELECT NULL::" + b.q.Params[n-1] + " AS " + lex.Ident(unnamed) + ")"
		default:
			null = "(NULL::" + b.q.Params[n-1] + ")"
		}
		nulls = append(nulls, syntax.Between(i, i+1).ReplacedBy(null))
	}
	return s.Replaced(syntax.Between(0, len(s.Tokens)), nulls)
}

// ctesRead returns the CTEs that the main query or a data-modifying CTE reads, directly or not.
func (b *binder) ctesRead() map[*pg.CommonTableExpr]bool {
	read := map[*pg.CommonTableExpr]bool{}
	var follow func(proto.Message)
	follow = func(node proto.Message) {
		pg.Each(node, func(name *pg.RangeVar) {
			if cte := b.CTEs[name]; cte != nil && !read[cte] {
				read[cte] = true
				follow(cte)
			}
		})
	}
	pg.Children(b.Tree, func(clause proto.Message) {
		if clause != b.Tree.GetWithClause() {
			follow(clause)
		}
	})
	for _, node := range b.Tree.GetWithClause().GetCtes() {
		if cte := node.GetCommonTableExpr(); cte.GetCtequery().GetSelectStmt() == nil {
			follow(cte)
		}
	}
	return read
}

// readOnly replaces the body of a data-modifying CTE by a SELECT of the same columns.
func (b *binder) readOnly(cte *pg.CommonTableExpr) syntax.Replacement {
	open := b.Find(syntax.Between(b.Find(syntax.Between(b.TokenAt(cte.GetLocation()), b.Clauses.With.End), "as"), b.Clauses.With.End), "(")
	body := b.Inside(open)
	m := pg.ModificationOf(cte)
	if m == nil || len(pg.Returning(m)) == 0 {
		return body.ReplacedBy("SELECT")
	}
	verb := b.Find(body, "insert", "update", "delete")
	returning := b.Find(body, "returning")
	list := b.Text(syntax.Between(body.Start, verb)) + " SELECT " + b.Text(syntax.Between(returning+1, body.End))
	readsColumns := false
	for _, item := range pg.Returning(m) {
		pg.Each(item, func(*pg.ColumnRef) { readsColumns = true })
	}
	if !readsColumns { // then the role need not be allowed to
		return body.ReplacedBy(list)
	}
	table := syntax.TableName(m.GetRelation())
	table.Schema = b.facts.Tables[table].Schema // or a CTE could hide it
	from := table.SQL()
	if alias := m.GetRelation().GetAlias(); alias != nil {
		from += " " + lex.Ident(alias.GetAliasname())
	}
	if !b.Is(verb, "insert") {
		others := syntax.Between(verb+2, returning)
		for others.Start = b.Find(others, "from", "using"); b.Is(others.Start-1, "distinct"); others.Start = b.Find(others, "from", "using") {
			others.Start++
		}
		if others.End = b.Find(others, "where"); !others.Empty() {
			from += ", " + b.Text(syntax.Between(others.Start+1, others.End))
		}
	}
	return body.ReplacedBy(list + " FROM " + from)
}
