package bind

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// askColumnNames returns the names of the columns of a select list.
func (b *binder) askColumnNames(list, from string) []string {
	names, err := b.server.ColumnNames(b.describable("SELECT " + list + " FROM " + cmp.Or(from, "(SELECT) "+resultName)))
	if err != nil {
		b.fail(err)
	}
	return names
}

// describable returns a query, behind the statement's WITH clause, in a form that can be
// described: with NULLs for its parameters, nothing that writes, and no CTE that nothing reads.
func (b *binder) describable(sql string) string {
	if with := b.Clauses.With; !with.Empty() {
		var replacements []syntax.Replacement
		for _, cte := range b.topLevelCTEs() {
			if m := pg.ModificationOf(cte); m != nil {
				replacements = append(replacements, b.readOnly(b.CTEBody(cte), m))
			}
		}
		sql = "WITH " + b.Replaced(with, replacements) + " " + sql
	}
	if len(b.UnreadCTEs()) > 0 {
		sql = withoutUnreadCTEs(sql)
	}
	return b.withNullParams(sql)
}

// withoutUnreadCTEs empties the CTEs that nothing reads. Describing would ask
// for privileges on their tables, which running does not.
func withoutUnreadCTEs(sql string) string {
	s, err := syntax.Parse(sql)
	if err != nil {
		return sql // the appended columns took it past a limit
	}
	var emptied []syntax.Replacement
	for _, cte := range s.UnreadCTEs() {
		emptied = append(emptied, s.CTESpan(cte).ReplacedBy(lex.Ident(cte.GetCtename())+" AS (SELECT)"))
	}
	return s.Replaced(syntax.Between(0, len(s.Tokens)), emptied)
}

func (b *binder) withNullParams(sql string) string {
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
	middles := s.ListMiddles()
	for _, middle := range middles {
		nulls = append(nulls, middle.ReplacedBy(""))
	}
	for i, t := range s.Tokens {
		if t.Kind != lex.Param || slices.ContainsFunc(middles, func(middle syntax.Span) bool { return middle.Has(i) }) {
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

// readOnly replaces the body of a data-modifying CTE by a SELECT of the same columns.
func (b *binder) readOnly(body syntax.Span, m pg.Modification) syntax.Replacement {
	if len(pg.Returning(m)) == 0 {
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

// answers remembers what the server has said, for a statement that is bound twice.
type answers struct {
	server  Describer
	names   map[string][]string
	outputs []catalog.Output
}

func (a *answers) ColumnNames(query string) (_ []string, err error) {
	if _, ok := a.names[query]; !ok {
		a.names[query], err = a.server.ColumnNames(query)
	}
	return a.names[query], err
}

func (a *answers) Describe(query string, width int) (_ []catalog.Output, err error) {
	if len(a.outputs) != width {
		a.outputs, err = a.server.Describe(query, width)
	}
	return slices.Clone(a.outputs), err
}
