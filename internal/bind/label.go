package bind

import (
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// unnamed is the name of a column for which PostgreSQL finds no better one.
const unnamed = "?column?"

// outputName returns the name that PostgreSQL gives an item without a label, and
// the reference that it comes from, if any. It is empty if we do not know it.
func outputName(node *pg.Node) (string, *pg.ColumnRef) {
	name, from, _ := figureName(node)
	return name, from
}

// A name that is not strong gives way to that of a cast or a CASE around it.
func figureName(node *pg.Node) (name string, from *pg.ColumnRef, strong bool) {
	fallBack := func(inner *pg.Node, otherwise string) (string, *pg.ColumnRef, bool) {
		if name, from, strong := figureName(inner); strong {
			return name, from, true
		}
		return otherwise, nil, false
	}
	switch n := node.GetNode().(type) {
	case *pg.Node_ColumnRef:
		return syntax.QualifiedName(n.ColumnRef.GetFields()).Name, n.ColumnRef, true
	case *pg.Node_AIndirection:
		for _, field := range slices.Backward(syntax.Identifiers(n.AIndirection.GetIndirection())) {
			if field != "" {
				return field, nil, true
			}
		}
		return figureName(n.AIndirection.GetArg())
	case *pg.Node_FuncCall:
		return syntax.QualifiedName(n.FuncCall.GetFuncname()).Name, nil, true
	case *pg.Node_TypeCast:
		return fallBack(n.TypeCast.GetArg(), syntax.QualifiedName(n.TypeCast.GetTypeName().GetNames()).Name)
	case *pg.Node_CollateClause:
		return figureName(n.CollateClause.GetArg())
	case *pg.Node_CaseExpr:
		return fallBack(n.CaseExpr.GetDefresult(), "case")
	case *pg.Node_CoalesceExpr:
		return "coalesce", nil, true
	case *pg.Node_AArrayExpr:
		return "array", nil, true
	case *pg.Node_MinMaxExpr:
		return strings.ToLower(strings.TrimPrefix(n.MinMaxExpr.GetOp().String(), "IS_")), nil, true
	case *pg.Node_SqlvalueFunction:
		return strings.ToLower(strings.TrimSuffix(strings.TrimPrefix(n.SqlvalueFunction.GetOp().String(), "SVFOP_"), "_N")), nil, true
	case *pg.Node_AExpr:
		if n.AExpr.GetKind() == pg.A_Expr_Kind_AEXPR_NULLIF {
			return "nullif", nil, true
		}
		return unnamed, nil, false
	case *pg.Node_AConst:
		if n.AConst.GetBoolval() == nil { // PostgreSQL 14 calls that one bool
			return unnamed, nil, false
		}
	case nil, *pg.Node_ParamRef, *pg.Node_BoolExpr, *pg.Node_NullTest, *pg.Node_BooleanTest:
		return unnamed, nil, false
	}
	return "", nil, true
}
