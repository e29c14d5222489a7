package bind

import (
	"slices"
	"strings"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// constant returns what a condition says, if it equates a column with a value that reads no relation.
func (b *binder) constant(cond *query.Cond, e *pg.A_Expr) *query.Constant {
	column, value := e.GetLexpr(), e.GetRexpr()
	switch list := value.GetList().GetItems(); {
	case len(cond.Refs) != 1 || cond.Unrepeatable || syntax.QualifiedName(e.GetName()) != (catalog.Name{Name: "="}):
		return nil
	case e.GetKind() == pg.A_Expr_Kind_AEXPR_IN && len(list) == 1:
		value = list[0]
	case e.GetKind() != pg.A_Expr_Kind_AEXPR_OP:
		return nil
	case column.GetColumnRef() == nil:
		column, value = value, column
	}
	attr, ok := b.values[column.GetColumnRef()].Attr()
	if !ok {
		return nil
	}
	return &query.Constant{Attr: attr, Equation: cond.Expr, Integer: b.isInteger(value), Exact: b.comparesAsColumn(attr, value)}
}

// comparesAsColumn reports whether the server compares a column with a value as it does two of the column's own.
func (b *binder) comparesAsColumn(a query.Attr, value *pg.Node) bool {
	t := b.q.Column(a).Type
	switch param := value.GetParamRef(); {
	case t.Family() == "" || b.facts.CustomEquality:
		return false
	case value.GetAConst().GetSval() != nil, t.Enum, t.Is(oid.T_uuid, oid.T_bool):
		return true
	case param != nil && t.Is(oid.T_text, oid.T_varchar):
		return b.q.Params[param.GetNumber()-1] == "text"
	}
	return t.IsInteger() && b.isInteger(value)
}

// onlyTextConstants reports whether each string is compared with a text column, and there is no cast or
// NULL. No setting and no user's cast can then change what the constants mean.
//
//	WHERE status IN ('new', 'open') AND title LIKE 'A%' AND deleted IS NULL
func (b *binder) onlyTextConstants() bool {
	unexplained := 0
	for i, t := range b.Tokens {
		switch {
		case t.Is("::", "cast"), t.Is("null") && !b.Is(i-1, "is", "not"), t.Kind == lex.String && (t.Text[0] != '\'' || strings.Contains(t.Text, `\`)):
			return false
		case t.Kind == lex.String:
			unexplained++
		}
	}
	comparisons := []string{"=", "<>", "<", "<=", ">", ">=", "~~", "!~~", "~~*", "!~~*"}
	kinds := []pg.A_Expr_Kind{pg.A_Expr_Kind_AEXPR_OP, pg.A_Expr_Kind_AEXPR_IN, pg.A_Expr_Kind_AEXPR_LIKE, pg.A_Expr_Kind_AEXPR_ILIKE}
	pg.Each(b.Tree, func(e *pg.A_Expr) {
		a, ok := b.values[e.GetLexpr().GetColumnRef()].Attr()
		operator := syntax.QualifiedName(e.GetName())
		if !ok || !b.q.Column(a).Type.Is(oid.T_text, oid.T_varchar, oid.T_bpchar) || !slices.Contains(kinds, e.GetKind()) ||
			operator.Schema != "" || !slices.Contains(comparisons, operator.Name) || b.facts.Operators[operator.Name].Redefined {
			return
		}
		for _, value := range append([]*pg.Node{e.GetRexpr()}, e.GetRexpr().GetList().GetItems()...) {
			if value.GetAConst().GetSval() != nil {
				unexplained--
			}
		}
	})
	return unexplained == 0
}

// A fixed value is one that a subquery's WHERE gives a column. Outside, the column has that value or is padding.
type fixed struct {
	sql     string
	integer bool
}

// fixedBy returns the columns of a scope that a subquery's WHERE equates with a parameter, a number or a string.
func (b *binder) fixedBy(where *pg.Node, s *scope) map[*column]*fixed {
	values := map[*column]*fixed{}
	for _, leaf := range andLeaves(where) {
		left, right := equated(leaf)
		if c := s.local(left); c != nil && (right.GetParamRef() != nil || right.GetAConst() != nil) {
			i := b.TokenAt(pg.Location(right))
			if t := b.Tokens[i]; t.Kind == lex.Param || t.Kind == lex.Number || t.Text[0] == '\'' && b.Tokens[i+1].Kind != lex.String {
				values[c] = &fixed{t.Text, b.isInteger(right)}
			}
		}
	}
	return values
}

func (b *binder) isInteger(value *pg.Node) bool {
	if param := value.GetParamRef(); param != nil {
		return slices.Contains(integerNames, b.q.Params[param.GetNumber()-1])
	}
	return value.GetAConst().GetIval() != nil
}

// integerNames lists the integer types by size.
var integerNames = []string{"smallint", "integer", "bigint"}
