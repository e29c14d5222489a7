//go:build cgo && !darwin && !resultdb_purego

package pg

import tree "github.com/pganalyze/pg_query_go/v5"

// The nodes that the driver names. tree_c.go and tree_go.go list the same.
type (
	A_Expr             = tree.A_Expr
	A_Expr_Kind        = tree.A_Expr_Kind
	A_Indirection      = tree.A_Indirection
	Alias              = tree.Alias
	BoolExpr           = tree.BoolExpr
	ColumnRef          = tree.ColumnRef
	CommonTableExpr    = tree.CommonTableExpr
	DeleteStmt         = tree.DeleteStmt
	FuncCall           = tree.FuncCall
	GroupingFunc       = tree.GroupingFunc
	JoinExpr           = tree.JoinExpr
	JoinType           = tree.JoinType
	JsonAggConstructor = tree.JsonAggConstructor
	LockingClause      = tree.LockingClause
	Node               = tree.Node
	NullTest           = tree.NullTest
	ParseResult        = tree.ParseResult
	RangeFunction      = tree.RangeFunction
	RangeVar           = tree.RangeVar
	ResTarget          = tree.ResTarget
	RowExpr            = tree.RowExpr
	SelectStmt         = tree.SelectStmt
	ParamRef           = tree.ParamRef
	SubLink            = tree.SubLink
	TypeCast           = tree.TypeCast
	TypeName           = tree.TypeName
	UpdateStmt         = tree.UpdateStmt
	WindowDef          = tree.WindowDef
	WithClause         = tree.WithClause
	XmlExpr            = tree.XmlExpr
)

// The alternatives of a Node.
type (
	Node_AArrayExpr       = tree.Node_AArrayExpr
	Node_AConst           = tree.Node_AConst
	Node_AExpr            = tree.Node_AExpr
	Node_AIndirection     = tree.Node_AIndirection
	Node_BoolExpr         = tree.Node_BoolExpr
	Node_BooleanTest      = tree.Node_BooleanTest
	Node_CaseExpr         = tree.Node_CaseExpr
	Node_CoalesceExpr     = tree.Node_CoalesceExpr
	Node_CollateClause    = tree.Node_CollateClause
	Node_ColumnRef        = tree.Node_ColumnRef
	Node_FuncCall         = tree.Node_FuncCall
	Node_MinMaxExpr       = tree.Node_MinMaxExpr
	Node_NullTest         = tree.Node_NullTest
	Node_ParamRef         = tree.Node_ParamRef
	Node_RangeFunction    = tree.Node_RangeFunction
	Node_RangeSubselect   = tree.Node_RangeSubselect
	Node_RangeTableFunc   = tree.Node_RangeTableFunc
	Node_RangeTableSample = tree.Node_RangeTableSample
	Node_RangeVar         = tree.Node_RangeVar
	Node_SqlvalueFunction = tree.Node_SqlvalueFunction
	Node_SubLink          = tree.Node_SubLink
	Node_TypeCast         = tree.Node_TypeCast
)

// The values of the nodes' enumerations.
const (
	A_Expr_Kind_AEXPR_BETWEEN            = tree.A_Expr_Kind_AEXPR_BETWEEN
	A_Expr_Kind_AEXPR_ILIKE              = tree.A_Expr_Kind_AEXPR_ILIKE
	A_Expr_Kind_AEXPR_IN                 = tree.A_Expr_Kind_AEXPR_IN
	A_Expr_Kind_AEXPR_LIKE               = tree.A_Expr_Kind_AEXPR_LIKE
	A_Expr_Kind_AEXPR_NULLIF             = tree.A_Expr_Kind_AEXPR_NULLIF
	A_Expr_Kind_AEXPR_OP                 = tree.A_Expr_Kind_AEXPR_OP
	A_Expr_Kind_AEXPR_OP_ANY             = tree.A_Expr_Kind_AEXPR_OP_ANY
	BoolExprType_AND_EXPR                = tree.BoolExprType_AND_EXPR
	BoolExprType_NOT_EXPR                = tree.BoolExprType_NOT_EXPR
	BoolExprType_OR_EXPR                 = tree.BoolExprType_OR_EXPR
	BoolTestType_IS_FALSE                = tree.BoolTestType_IS_FALSE
	BoolTestType_IS_TRUE                 = tree.BoolTestType_IS_TRUE
	CTEMaterialize_CTEMaterializeDefault = tree.CTEMaterialize_CTEMaterializeDefault
	CoercionForm_COERCE_IMPLICIT_CAST    = tree.CoercionForm_COERCE_IMPLICIT_CAST
	JoinType_JOIN_FULL                   = tree.JoinType_JOIN_FULL
	JoinType_JOIN_INNER                  = tree.JoinType_JOIN_INNER
	JoinType_JOIN_LEFT                   = tree.JoinType_JOIN_LEFT
	JoinType_JOIN_RIGHT                  = tree.JoinType_JOIN_RIGHT
	LockWaitPolicy_LockWaitSkip          = tree.LockWaitPolicy_LockWaitSkip
	NullTestType_IS_NOT_NULL             = tree.NullTestType_IS_NOT_NULL
	SetOperation_SETOP_NONE              = tree.SetOperation_SETOP_NONE
	SortByNulls_SORTBY_NULLS_DEFAULT     = tree.SortByNulls_SORTBY_NULLS_DEFAULT
	SubLinkType_ANY_SUBLINK              = tree.SubLinkType_ANY_SUBLINK
	SubLinkType_ARRAY_SUBLINK            = tree.SubLinkType_ARRAY_SUBLINK
)

// Returning returns the items of a RETURNING clause.
func Returning(m Modification) []*Node {
	if m, ok := m.(interface{ GetReturningList() []*Node }); ok {
		return m.GetReturningList()
	}
	return nil
}
