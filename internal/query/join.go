package query

import "github.com/resultdb-go/resultdb/internal/result"

// The kinds of node, as a result's description has them. A RIGHT JOIN is a Left with its sides swapped.
const (
	Leaf  = result.Leaf
	Inner = result.Inner
	Left  = result.Left
	Full  = result.Full
)

// A Join is a node of the FROM clause.
type Join struct {
	Kind        result.JoinKind
	Rel         int   // of a Leaf
	Left, Right *Join // Right is nil at the root of a query with one relation
	On          []*Cond
	Rels        RelSet // all below the node
}

// NewLeaf returns the node for one relation.
func NewLeaf(rel int) *Join { return &Join{Kind: Leaf, Rel: rel, Rels: RelSet{}.With(rel)} }

// NewJoin returns a join of two nodes.
func NewJoin(kind result.JoinKind, left, right *Join, on []*Cond) *Join {
	return &Join{Kind: kind, Left: left, Right: right, On: on, Rels: left.Rels.Union(right.Rels)}
}

// Walk calls visit for each node, children first.
func (j *Join) Walk(visit func(*Join)) {
	if j == nil {
		return
	}
	j.Left.Walk(visit)
	j.Right.Walk(visit)
	visit(j)
}

// Padded returns the relations that an outer join at or below j can pad.
func (j *Join) Padded() (padded RelSet) {
	j.Walk(func(j *Join) {
		switch j.Kind {
		case Left:
			padded = padded.Union(j.Right.Rels)
		case Full:
			padded = padded.Union(j.Rels)
		}
	})
	return padded
}

// Conds returns the conditions at and below j, in the order of the text.
func (j *Join) Conds() (conds []*Cond) {
	j.Walk(func(j *Join) { conds = append(conds, j.On...) })
	return conds
}

// A Cond is one of the conditions that AND joins in a WHERE or ON clause.
// Its text can stand beside an AND as it is.
type Cond struct {
	Expr
	Rels RelSet
	// Rejects holds relations whose padding cannot satisfy the condition.
	Rejects RelSet
	// Unrepeatable is set if the condition may come out otherwise when evaluated again.
	Unrepeatable bool
	// Subquery is set if the condition has one.
	Subquery bool
	// Arms, if the condition is an OR, has for each of its arms the conditions that AND joins there.
	Arms [][]*Cond
	// Equal is set if the condition is just column = column.
	Equal *[2]Attr
	// Transitive is set if those two columns are of one family of types.
	Transitive bool
	// Fixes is set if the condition is just column = value, and the value reads no relation.
	Fixes *Constant
}

// A Constant says that a column has one value.
type Constant struct {
	Attr
	// Equation is the condition that says so. Its only reference is to the column.
	Equation Expr
	// Integer is set if the value is known to be one, and so compares alike with every size of integer.
	Integer bool
	// Exact is set if the value is known to be compared as the column's own type, and so as its unique index compares.
	Exact bool
}

// Equate returns the condition that two columns of one family of types are equal.
func Equate(a, b Attr) *Cond {
	expr := Concat(a.Expr(), " = ", b.Expr())
	return &Cond{Expr: expr, Rels: expr.Relations(), Equal: &[2]Attr{a, b}, Transitive: true}
}

// Rejected returns the relations whose padding cannot satisfy all of conds.
func Rejected(conds []*Cond) (rels RelSet) {
	for _, cond := range conds {
		rels = rels.Union(cond.Rejects)
	}
	return rels
}

// SimplifyOuterJoins turns an outer join into an inner one where a condition
// above it discards all its padding, and marks the relations that stay padded.
//
//	p LEFT JOIN c ON … WHERE c.x > 0   ⇒   p JOIN c ON … WHERE c.x > 0
func (q *Query) SimplifyOuterJoins() {
	q.From.simplify(RelSet{})
	for _, rel := range q.From.Padded().List() {
		q.Relations[rel].Padded = true
	}
}

func (j *Join) simplify(rejected RelSet) {
	if j == nil || j.Kind == Leaf {
		return
	}
	if j.Kind == Full && rejected.Overlaps(j.Rels) {
		if !rejected.Overlaps(j.Left.Rels) {
			j.Left, j.Right = j.Right, j.Left
		}
		j.Kind = Left
	}
	if j.Kind == Left && rejected.Overlaps(j.Right.Rels) {
		j.Kind = Inner
	}
	var left, right RelSet
	switch j.Kind {
	case Inner:
		left = rejected.Union(Rejected(j.On))
		right = left
	case Left:
		left, right = rejected, Rejected(j.On)
	}
	j.Left.simplify(left)
	j.Right.simplify(right)
}
