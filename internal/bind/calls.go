package bind

import (
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A call is a call of an aggregate or a window function by the top-level query, outside WHERE and HAVING.
type call struct {
	syntax.Span
	// node is nil for JSON_ARRAYAGG and JSON_OBJECTAGG.
	node *pg.FuncCall
	// window is what follows OVER, which is token over. It is nil for an aggregate.
	window *pg.WindowDef
	over   int
}

// Checkable returns the text by which the server can check a statement and infer its parameters'
// types. That is the flat query, unless the statement is no valid SQL without the keyword. An
// aggregate beside a relation's columns then becomes a subquery, in which it has the same name and type:
//
//	SELECT p.title, count(c.*) FROM …   ⇒   SELECT p.title, (SELECT count(c.*) FROM …) FROM …
//
// Of the facts it needs only the functions.
func Checkable(s *syntax.Statement, facts *catalog.Facts) (syntax.Edited, error) {
	b := &binder{Statement: s, facts: facts}
	b.findCalls()
	if err := b.refuseLoneHaving(); err != nil {
		return syntax.Edited{}, err
	}
	var insertions []syntax.Insertion
	for _, c := range b.wrapped(b.Clauses.Body) {
		insertions = append(insertions, syntax.Insertion{Token: c.Start, Text: "(SELECT "}, syntax.Insertion{Token: c.End, Text: b.wrapEnd()})
	}
	return s.Edit(insertions), nil
}

// findCalls lists the calls in the order of the text.
func (b *binder) findCalls() {
	var visit func(node proto.Message)
	visit = func(node proto.Message) {
		switch node := node.(type) {
		case *pg.SelectStmt:
			return
		case *pg.FuncCall:
			if node.GetOver() != nil || b.isAggregate(node) {
				b.addCall(call{node: node, window: node.GetOver()}, node.GetLocation())
			}
		case *pg.JsonAggConstructor:
			b.addCall(call{window: node.GetOver()}, node.GetLocation())
		}
		pg.Children(node, visit)
	}
	for _, node := range slices.Concat(b.Tree.GetDistinctClause(), b.Tree.GetTargetList(), b.Tree.GetWindowClause(), b.Tree.GetSortClause()) {
		visit(node)
	}
	slices.SortFunc(b.calls, func(x, y call) int { return x.Start - y.Start })
}

func (b *binder) isAggregate(node *pg.FuncCall) bool {
	overloads := b.overloads(node)
	return node.GetAggStar() || node.GetAggDistinct() || node.GetAggFilter() != nil || node.GetAggOrder() != nil ||
		overloads != nil && !slices.ContainsFunc(overloads, func(f catalog.Function) bool { return !f.Aggregate })
}

// addCall finds where a call ends: f(…) [WITHIN GROUP (…)] [FILTER (…)] [OVER w]
func (b *binder) addCall(c call, location int32) {
	c.Start = b.TokenAt(location)
	c.End = b.Next(b.Find(syntax.Between(c.Start, len(b.Tokens)), "("))
	if b.Is(c.End, "within") && b.Is(c.End+1, "group") {
		c.End = b.Next(c.End + 2)
	}
	if b.Is(c.End, "filter") && b.Is(c.End+1, "(") {
		c.End = b.Next(c.End + 1)
	}
	if c.window != nil {
		c.over, c.End = c.End, b.Next(c.End+1)
	}
	b.calls = append(b.calls, c)
}

// callsIn returns the calls in a span that lie in no other of them, windows too or only aggregates.
func (b *binder) callsIn(in syntax.Span, windows bool) (calls []call) {
	for _, c := range b.calls {
		if in.Has(c.Start) && (windows || c.window == nil) {
			calls, in.Start = append(calls, c), c.End
		}
	}
	return calls
}

// wrapped returns the aggregates in a span that the server can check only in a subquery.
func (b *binder) wrapped(in syntax.Span) []call {
	if b.grouped() || b.aggregated || b.Clauses.From.Empty() {
		return nil
	}
	return b.callsIn(in, false)
}

func (b *binder) wrapEnd() string { return " FROM " + b.Text(b.Clauses.From) + ") " }

// wrappings returns the replacements that make a span checkable.
func (b *binder) wrappings(in syntax.Span) (replacements []syntax.Replacement) {
	for _, c := range b.wrapped(in) {
		replacements = append(replacements, c.ReplacedBy("(SELECT "+b.Text(c.Span)+b.wrapEnd()))
	}
	return replacements
}

// checkable returns the text of a span as Checkable has it.
func (b *binder) checkable(in syntax.Span) string { return b.Replaced(in, b.wrappings(in)) }

// refuseLoneHaving refuses HAVING without GROUP BY beside a relation's column, before the server can.
func (b *binder) refuseLoneHaving() error {
	having := b.Clauses.Having
	if b.Tree.GetHavingClause() == nil || len(b.Tree.GetGroupClause()) > 0 {
		return nil
	}
	for i, item := range b.listItems() {
		column, subquery := false, false
		pg.Each(b.Tree.GetTargetList()[i], func(*pg.ColumnRef) { column = true })
		pg.Each(b.Tree.GetTargetList()[i], func(*pg.SubLink) { subquery = true })
		if column && !subquery && b.callsIn(item, true) == nil {
			return query.RefuseAt(b.Position(having.Start-1), "HAVING without GROUP BY would filter all rows as one group", "HAVING "+b.Text(having),
				"to filter by an aggregate, compare a subquery in WHERE, as in WHERE (SELECT count(*) FROM c WHERE c.post = p.id) > 1")
		}
	}
	return nil
}
