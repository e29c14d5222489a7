package bind

import (
	"math"
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// conds returns the conditions that AND joins in a clause.
func (b *binder) conds(clause syntax.Span, tree *pg.Node) (conds []*query.Cond) {
	leaves, parts := andLeaves(tree), b.Conjuncts(clause)
	if len(leaves) != len(parts) {
		leaves, parts = []*pg.Node{tree}, []syntax.Span{clause}
	}
	for i, part := range parts {
		expr, t := b.expr(part)
		b.requireMovable(part, t)
		if pairs := b.rowEqualities(leaves[i]); pairs != nil && t.immovable == "" {
			conds = append(conds, pairs...)
			continue
		}
		if b.Contains(part, "or") {
			expr = query.Concat("(", expr, ")")
		}
		cond := &query.Cond{Expr: expr, Rels: expr.Relations(), Unrepeatable: t.behaviour != catalog.Repeatable}
		pg.Each(leaves[i], func(*pg.SubLink) { cond.Subquery = true })
		if t.immovable == "" {
			cond.Rejects = b.rejects(leaves[i])
			left, right := equated(leaves[i])
			b.compare(cond, b.values[left.GetColumnRef()], b.values[right.GetColumnRef()])
			cond.Fixes, cond.Arms = b.constant(cond, leaves[i].GetAExpr()), b.arms(part, leaves[i])
		}
		conds = append(conds, cond)
	}
	return conds
}

// arms returns the conditions in each arm of an OR, or nil.
func (b *binder) arms(in syntax.Span, node *pg.Node) (arms [][]*query.Cond) {
	or, parts := node.GetBoolExpr(), b.Disjuncts(in)
	if or.GetBoolop() != pg.BoolExprType_OR_EXPR || len(or.GetArgs()) != len(parts) {
		return nil
	}
	for i, part := range parts {
		arms = append(arms, b.conds(part, or.GetArgs()[i]))
	}
	return arms
}

// rowEqualities takes an equation of two lists of columns apart, as the server does, or returns nil.
//
//	(a.x, a.y) = (b.x, b.y)   ⇒   a.x = b.x AND a.y = b.y
func (b *binder) rowEqualities(node *pg.Node) (conds []*query.Cond) {
	left, right := equated(node)
	lefts, rights := left.GetRowExpr().GetArgs(), right.GetRowExpr().GetArgs()
	if len(lefts) != len(rights) {
		return nil
	}
	for i := range lefts {
		cond := b.equality(b.values[lefts[i].GetColumnRef()], b.values[rights[i].GetColumnRef()])
		if cond.Equal == nil {
			return nil
		}
		conds = append(conds, cond)
	}
	return conds
}

func andLeaves(node *pg.Node) (leaves []*pg.Node) {
	if node.GetBoolExpr().GetBoolop() != pg.BoolExprType_AND_EXPR {
		return []*pg.Node{node}
	}
	for _, arg := range node.GetBoolExpr().GetArgs() {
		leaves = append(leaves, andLeaves(arg)...)
	}
	return leaves
}

// equated returns the two sides of node if it is an equation.
func equated(node *pg.Node) (left, right *pg.Node) {
	if e := node.GetAExpr(); e.GetKind() == pg.A_Expr_Kind_AEXPR_OP && syntax.QualifiedName(e.GetName()) == (catalog.Name{Name: "="}) {
		return e.GetLexpr(), e.GetRexpr()
	}
	return nil, nil
}

// equatesSides reports whether an ON clause equates a value of one side of its join with one of the other.
func (b *binder) equatesSides(j *query.Join, on *pg.Node) bool {
	from := func(side *query.Join, value *pg.Node) bool {
		var rels query.RelSet
		pg.Each(value, func(ref *pg.ColumnRef) { rels = rels.Union(b.values[ref].Relations()) })
		return !rels.Empty() && rels.Within(side.Rels)
	}
	return slices.ContainsFunc(andLeaves(on), func(leaf *pg.Node) bool {
		x, y := equated(leaf)
		return x != nil && y != nil && (from(j.Left, x) && from(j.Right, y) || from(j.Left, y) && from(j.Right, x))
	})
}

// equality returns the condition left = right.
func (b *binder) equality(left, right query.Expr) *query.Cond {
	expr := query.Concat(left, " = ", right)
	cond := &query.Cond{Expr: expr, Rels: expr.Relations()}
	b.compare(cond, left, right)
	if cond.Equal != nil && b.facts.Operators["="].Strict {
		cond.Rejects = cond.Rels
	}
	return cond
}

// compare records that cond equates two values, if both are columns.
func (b *binder) compare(cond *query.Cond, left, right query.Expr) {
	l, leftOK := columnBehind(left)
	r, rightOK := columnBehind(right)
	if leftOK && rightOK {
		family := b.q.Column(l).Type.Family()
		cond.Equal = &[2]query.Attr{l, r}
		cond.Transitive = family != "" && family == b.q.Column(r).Type.Family() && !b.facts.CustomEquality
	}
}

// mayMixCollations reports whether a condition may compare strings of two collations, of which one is nondeterministic.
// In a semi-join the server removes one side's duplicates by that side's collation, and so repeats or loses rows.
//
//	t.name = f.caseless_name    finds each row of f twice, if t has 'a' and 'A'
func (b *binder) mayMixCollations(cond *query.Cond) bool {
	if !b.facts.Nondeterministic || cond.Rels.Len() < 2 {
		return false
	}
	mayBeString := func(t catalog.Type) bool { return t.OID == 0 || t.Collation != 0 }
	if cond.Equal != nil {
		left, right := b.q.Column(cond.Equal[0]).Type, b.q.Column(cond.Equal[1]).Type
		return mayBeString(left) && mayBeString(right) && (left.OID == 0 || left.Collation != right.Collation)
	}
	return slices.ContainsFunc(cond.Refs, func(ref query.Ref) bool { return mayBeString(b.q.Column(ref.Attr).Type) })
}

// columnBehind returns the column that a reference stands for. That USING has
// widened an integer makes no difference to =.
func columnBehind(value query.Expr) (query.Attr, bool) {
	if len(value.Refs) != 1 || value.Refs[0].Name == query.WholeRow {
		return query.Attr{}, false
	}
	return value.Refs[0].Attr, true
}

// rejects returns relations whose padding keeps a condition from being true.
func (b *binder) rejects(node *pg.Node) query.RelSet {
	switch n := node.GetNode().(type) {
	case *pg.Node_BoolExpr:
		args := n.BoolExpr.GetArgs()
		if n.BoolExpr.GetBoolop() == pg.BoolExprType_NOT_EXPR {
			return b.nulls(args[0])
		}
		rels := b.rejects(args[0])
		for _, arg := range args[1:] {
			if n.BoolExpr.GetBoolop() == pg.BoolExprType_AND_EXPR {
				rels = rels.Union(b.rejects(arg))
			} else {
				rels = rels.Intersect(b.rejects(arg))
			}
		}
		return rels
	case *pg.Node_NullTest:
		if n.NullTest.GetNulltesttype() == pg.NullTestType_IS_NOT_NULL {
			return b.nulls(n.NullTest.GetArg())
		}
	case *pg.Node_BooleanTest:
		if test := n.BooleanTest.GetBooltesttype(); test == pg.BoolTestType_IS_TRUE || test == pg.BoolTestType_IS_FALSE {
			return b.nulls(n.BooleanTest.GetArg())
		}
	case *pg.Node_SubLink:
		if n.SubLink.GetSubLinkType() == pg.SubLinkType_ANY_SUBLINK && len(n.SubLink.GetOperName()) == 0 && b.strict("=") {
			return b.nulls(n.SubLink.GetTestexpr())
		}
	case *pg.Node_AExpr:
		switch n.AExpr.GetKind() {
		case pg.A_Expr_Kind_AEXPR_IN, pg.A_Expr_Kind_AEXPR_OP_ANY, pg.A_Expr_Kind_AEXPR_LIKE, pg.A_Expr_Kind_AEXPR_ILIKE:
			if b.strict(syntax.QualifiedName(n.AExpr.GetName()).Name) {
				return b.nulls(n.AExpr.GetLexpr())
			}
		case pg.A_Expr_Kind_AEXPR_BETWEEN:
			if b.strict("<=") && b.strict(">=") {
				return b.nulls(n.AExpr.GetLexpr())
			}
		}
	}
	return b.nulls(node)
}

func (b *binder) strict(operator string) bool { return b.facts.Operators[operator].Strict }

// nulls returns relations whose padding makes an expression NULL.
func (b *binder) nulls(node *pg.Node) (rels query.RelSet) {
	var operands []*pg.Node
	switch n := node.GetNode().(type) {
	case *pg.Node_ColumnRef:
		if attr, ok := columnBehind(b.values[n.ColumnRef]); ok {
			return rels.With(attr.Rel)
		}
	case *pg.Node_TypeCast:
		if isBuiltinScalar(n.TypeCast.GetTypeName()) {
			operands = []*pg.Node{n.TypeCast.GetArg()}
		}
	case *pg.Node_AExpr:
		e := n.AExpr
		// A setting can turn = NULL into IS NULL.
		againstNull := e.GetLexpr().GetAConst().GetIsnull() || e.GetRexpr().GetAConst().GetIsnull()
		if e.GetKind() == pg.A_Expr_Kind_AEXPR_OP && b.strict(syntax.QualifiedName(e.GetName()).Name) && !againstNull {
			operands = []*pg.Node{e.GetLexpr(), e.GetRexpr()}
		}
	case *pg.Node_FuncCall:
		overloads := b.overloads(n.FuncCall)
		// A variadic function gets its NULLs inside an array.
		if len(overloads) > 0 && !slices.ContainsFunc(overloads, func(f catalog.Function) bool { return !f.Strict || f.MaxArgs == math.MaxInt }) {
			operands = n.FuncCall.GetArgs()
		}
	}
	for _, operand := range operands {
		rels = rels.Union(b.nulls(operand))
	}
	return rels
}
