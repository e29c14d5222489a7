package bind

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// relateLateral records how a relation depends on the outer columns that it reads.
// If it is incomplete, the binder could not list its columns without the server.
func (b *binder) relateLateral(r *relation, node *pg.Node, d derived, reads []query.Ref, incomplete bool) {
	if functions := node.GetRangeFunction().GetFunctions(); len(functions) == 1 {
		call := functions[0].GetList().GetItems()[0]
		if !slices.ContainsFunc(b.overloads(call.GetFuncCall()), func(f catalog.Function) bool { return !f.ReturnsSet }) && call.GetFuncCall() != nil {
			r.Rejects = b.nulls(call)
		}
	}
	stmt := node.GetRangeSubselect().GetSubquery().GetSelectStmt()
	if d.scope == nil || stmt == nil || syntax.HasGroupingSets(stmt) {
		return
	}
	if !b.mayAggregateUngrouped(stmt) {
		r.Rejects = b.rejects(stmt.GetWhereClause())
	}
	r.NeverEmpty = b.hasOneRow(stmt)
	if incomplete {
		return
	}
	if r.Correlation = b.correlation(stmt, d, len(reads)); r.Correlation == nil {
		r.Correlation, r.correlatedUnlessPadded = b.correlationBySelectList(stmt, d, reads), true
	}
}

// mayAggregateUngrouped reports whether a subquery may aggregate, and so have a row though none passes its WHERE.
func (b *binder) mayAggregateUngrouped(stmt *pg.SelectStmt) bool {
	aggregates := stmt.GetHavingClause() != nil
	pg.Each(stmt, func(*pg.JsonAggConstructor) { aggregates = true })
	pg.Each(stmt, func(call *pg.FuncCall) {
		overloads := b.overloads(call)
		aggregates = aggregates || overloads == nil || slices.ContainsFunc(overloads, func(f catalog.Function) bool { return f.Aggregate })
	})
	return aggregates && len(stmt.GetGroupClause()) == 0 || b.unknownCalls > 0
}

// hasOneRow reports whether a subquery in the top-level FROM surely has one row: it aggregates, or has no FROM.
func (b *binder) hasOneRow(stmt *pg.SelectStmt) bool {
	if len(stmt.GetGroupClause()) > 0 || stmt.GetHavingClause() != nil || stmt.GetLimitCount() != nil || stmt.GetLimitOffset() != nil ||
		b.mayMultiply(stmt) || b.unknownCalls > 0 {
		return false
	}
	return len(stmt.GetFromClause()) == 0 && stmt.GetWhereClause() == nil ||
		slices.ContainsFunc(stmt.GetTargetList(), func(item *pg.Node) bool { return b.surelyAggregates(item) })
}

// surelyAggregates reports whether an expression calls an aggregate outside any subquery of its own.
func (b *binder) surelyAggregates(node proto.Message) (found bool) {
	switch node := node.(type) {
	case *pg.SubLink:
		return false
	case *pg.FuncCall:
		overloads := b.overloads(node)
		found = node.GetOver() == nil && overloads != nil && !slices.ContainsFunc(overloads, func(f catalog.Function) bool { return !f.Aggregate })
	}
	pg.Children(node, func(child proto.Message) { found = found || b.surelyAggregates(child) })
	return found
}

// correlation returns, for a lateral subquery, the equalities that tie its result
// to the outer row, if it reads that row in no other way.
//
//	LATERAL (SELECT * FROM rental WHERE customer_id = c.id LIMIT 3) r   ⇒   r.customer_id = c.id
func (b *binder) correlation(stmt *pg.SelectStmt, d derived, outerRefs int) (conds []*query.Cond) {
	for _, leaf := range andLeaves(stmt.GetWhereClause()) {
		left, right := equated(leaf)
		if _, outer := b.values[left.GetColumnRef()]; outer {
			left, right = right, left
		}
		inner := d.scope.local(left)
		if outer, ok := b.values[right.GetColumnRef()]; ok && inner != nil && slices.Contains(d.origins, inner) {
			if own := d.columns[slices.Index(d.origins, inner)]; own.immovable == "" {
				conds = append(conds, b.equality(own.value, outer))
			}
		}
	}
	if len(conds) != outerRefs {
		return nil
	}
	return conds
}

// correlationBySelectList is correlation for a subquery that selects each outer column that it reads. None may be NULL.
//
//	LATERAL (SELECT c.id AS customer, count(*) FROM rental WHERE customer_id = c.id) r   ⇒   r.customer = c.id
func (b *binder) correlationBySelectList(stmt *pg.SelectStmt, d derived, reads []query.Ref) (conds []*query.Cond) {
	var selected []query.Attr
	for i, item := range stmt.GetTargetList() {
		ref := item.GetResTarget().GetVal().GetColumnRef()
		if syntax.IsStar(ref.GetFields()) {
			break // later items no longer have their position in the list
		}
		attr, ok := b.values[ref].Attr()
		if c := b.q.Column(attr); ok && c.NotNull && c.Type.Family() != "" && d.columns[i].immovable == "" {
			selected, conds = append(selected, attr), append(conds, b.equality(d.columns[i].value, b.values[ref]))
		}
	}
	if slices.ContainsFunc(reads, func(ref query.Ref) bool { return !slices.Contains(selected, ref.Attr) }) {
		return nil
	}
	return conds
}
