package syntax

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// CTEBody returns what stands in the parentheses after a CTE's AS.
func (s *Statement) CTEBody(cte *pg.CommonTableExpr) Span {
	as := s.Find(Span{s.TokenAt(cte.GetLocation()), len(s.Tokens)}, "as")
	return s.Inside(s.Find(Span{as, len(s.Tokens)}, "("))
}

// CTESpan returns a whole CTE, from its name to the end of its SEARCH and CYCLE clauses.
func (s *Statement) CTESpan(cte *pg.CommonTableExpr) Span {
	end := s.CTEBody(cte).End + 1
	switch rest := (Span{end, len(s.Tokens)}); {
	case cte.GetCycleClause() != nil: // … USING path
		end = s.Find(rest, "using") + 2
	case cte.GetSearchClause() != nil: // SEARCH DEPTH FIRST BY a, b SET position
		end += 4 + 2*len(cte.GetSearchClause().GetSearchColList()) + 1
	}
	return Span{s.TokenAt(cte.GetLocation()), end}
}

// UnreadCTEs returns the CTEs, at any depth but not within each other, that
// neither the main query nor a data-modifying CTE reads, directly or not.
func (s *Statement) UnreadCTEs() []*pg.CommonTableExpr {
	if !slices.ContainsFunc(s.Tokens, func(t lex.Token) bool { return t.Is("with") }) {
		return nil
	}
	var declared []*pg.CommonTableExpr
	read := map[*pg.CommonTableExpr]bool{}
	var visit func(proto.Message)
	follow := func(cte *pg.CommonTableExpr) {
		if cte != nil && !read[cte] {
			read[cte] = true
			visit(cte.GetCtequery())
		}
	}
	visit = func(node proto.Message) {
		switch node := node.(type) {
		case *pg.RangeVar:
			follow(s.CTEs[node])
		case *pg.CommonTableExpr:
			if declared = append(declared, node); pg.ModificationOf(node) != nil {
				follow(node)
			}
		default:
			pg.Children(node, visit)
		}
	}
	visit(s.Tree)
	return slices.DeleteFunc(declared, func(cte *pg.CommonTableExpr) bool { return read[cte] })
}

// refuseOldAndNew refuses the rows OLD and NEW that RETURNING has since PostgreSQL 18.
// To the parser they are tables like any other.
func (s *Statement) refuseOldAndNew() (err error) {
	for _, cte := range s.Tree.GetWithClause().GetCtes() {
		m := pg.ModificationOf(cte.GetCommonTableExpr())
		if m == nil {
			continue
		}
		declared := map[string]bool{}
		pg.Each(m, func(table *pg.RangeVar) { declared[table.GetRelname()] = true })
		pg.Each(m, func(alias *pg.Alias) { declared[alias.GetAliasname()] = true })
		for _, item := range pg.Returning(m) {
			pg.Each(item, func(ref *pg.ColumnRef) {
				if table := QualifiedName(ref.GetFields()[:len(ref.GetFields())-1]).Name; (table == "old" || table == "new") && !declared[table] {
					err = &Error{fmt.Errorf("no table %q in RETURNING", table)}
				}
			})
		}
	}
	return err
}
