package bind

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A note records what some tokens mean for the top-level query.
type note struct {
	syntax.Span
	// value is what a reference to the top-level relations stands for.
	value query.Expr
	traits
}

// traits sum up the notes within an expression.
type traits struct {
	behaviour catalog.Behaviour
	// aggregate and returnsSet concern the top-level query, not a subquery.
	aggregate, returnsSet bool
	// immovable, unless empty, says why the expression must stay where the caller wrote it.
	immovable string
	// certain holds the relations that it refers to beyond doubt.
	certain query.RelSet
}

func (t *traits) add(more traits) {
	t.behaviour = max(t.behaviour, more.behaviour)
	t.aggregate = t.aggregate || more.aggregate
	t.returnsSet = t.returnsSet || more.returnsSet
	t.certain = t.certain.Union(more.certain)
	if t.immovable == "" {
		t.immovable = more.immovable
	}
}

func (b *binder) note(location int32, t traits) {
	i := b.TokenAt(location)
	b.notes = append(b.notes, note{Span: syntax.Between(i, i+1), traits: t})
}

// traitsSince sums up the notes made since there were n.
func (b *binder) traitsSince(n int) (t traits) {
	for _, note := range b.notes[n:] {
		t.add(note.traits)
	}
	return t
}

// expr returns the expression in a span. The notes must be sorted.
func (b *binder) expr(in syntax.Span) (query.Expr, traits) {
	var pieces []any
	var t traits
	done := b.Tokens[in.Start].Start
	first, _ := slices.BinarySearchFunc(b.notes, in.Start, func(n note, start int) int { return n.Start - start })
	for _, n := range b.notes[first:] {
		if !in.Has(n.Start) {
			break
		}
		t.add(n.traits)
		if len(n.value.Refs) == 0 {
			continue
		}
		value := n.value
		if _, plain := value.Attr(); plain { // keep the caller's spelling for messages
			value = query.Expr{Text: b.Text(n.Span), Refs: slices.Clone(value.Refs)}
			value.Refs[0].Start, value.Refs[0].End = 0, len(value.Text)
		} else {
			value = query.Concat("(", value, ")")
		}
		pieces = append(pieces, b.SQL[done:b.Tokens[n.Start].Start], value)
		done = b.Tokens[n.End-1].End()
	}
	return query.Concat(append(pieces, b.SQL[done:b.Tokens[in.End-1].End()])...), t
}

// walk makes the notes for an expression.
func (b *binder) walk(node proto.Message, s *scope) {
	switch node := node.(type) {
	case *pg.ColumnRef:
		b.reference(node, s)
		return
	case *pg.SelectStmt:
		b.subquery(node, s)
		return
	case *pg.FuncCall:
		b.call(node, s)
		return
	case *pg.A_Indirection:
		pg.Children(node, func(child proto.Message) { b.walk(child, s) })
		b.indirection(node)
		return
	case *pg.XmlExpr:
		for _, arg := range node.GetNamedArgs() {
			if item := arg.GetResTarget(); item.GetName() == "" && b.readsTopLevel(item.GetVal().GetColumnRef(), s) {
				b.note(item.GetLocation(), traits{immovable: "an XML name is that of a column"})
			}
		}
	case *pg.SubLink:
		if node.GetSubLinkType() == pg.SubLinkType_ARRAY_SUBLINK { // its order may be open
			b.note(node.GetLocation(), traits{behaviour: catalog.Unstable})
		}
		b.operator(node.GetOperName(), node.GetLocation())
	case *pg.A_Expr:
		b.operator(node.GetName(), node.GetLocation())
	case *pg.RowExpr:
		for _, field := range node.GetArgs() {
			if ref := field.GetColumnRef(); syntax.IsStar(ref.GetFields()) {
				b.expansion(ref, s)
			}
		}
	case *pg.GroupingFunc:
		b.note(node.GetLocation(), traits{aggregate: b.depth == 0})
	case *pg.JsonAggConstructor:
		b.note(node.GetLocation(), traits{aggregate: b.depth == 0, behaviour: catalog.Unstable})
	}
	pg.Children(node, func(child proto.Message) { b.walk(child, s) })
}

func (b *binder) walkAll(nodes []*pg.Node, s *scope) {
	for _, node := range nodes {
		b.walk(node, s)
	}
}

func (b *binder) operator(name []*pg.Node, location int32) {
	if b.facts.Operators[syntax.QualifiedName(name).Name].Volatile {
		b.note(location, traits{behaviour: catalog.Volatile})
	}
}

const untypedRow = "the server may convert a whole row that has no type, or take it apart"

// reference notes a column reference if it is to the top-level relations.
func (b *binder) reference(ref *pg.ColumnRef, s *scope) {
	t := s.resolve(ref)
	if t.entry == nil || t.entry.rels.Empty() {
		b.innerReference(ref, t)
		return
	}
	start := b.TokenAt(ref.GetLocation())
	n := note{Span: syntax.Between(start, start+2*len(ref.GetFields())-1)}
	switch rel := t.entry.rels.List()[0]; {
	case t.column != nil:
		n.value, n.immovable = t.column.value, t.column.immovable
	case t.entry.join:
		for _, rel := range t.entry.rels.List() {
			n.value = query.Concat(n.value, b.q.ColumnExpr(query.Attr{Rel: rel, Name: query.WholeRow}))
		}
		n.immovable = "it reads a join's whole row"
	case t.name == "":
		n.value = b.q.ColumnExpr(query.Attr{Rel: rel, Name: query.WholeRow})
		if !t.entry.typed && !b.acceptsRecord(ref) {
			n.immovable = untypedRow
		}
	case t.entry.stored && slices.Contains(systemColumns, t.name):
		n.value = b.q.ColumnExpr(query.Attr{Rel: rel, Name: t.name})
	default:
		n.value = b.q.ColumnExpr(query.Attr{Rel: rel, Name: query.WholeRow})
		n.immovable, n.behaviour = "it calls a function as if it were a column", catalog.Volatile
		b.q.ColumnCalls = append(b.q.ColumnCalls, t.name)
	}

	for _, rel := range n.value.Relations().List() {
		if nearest := s.find(catalog.Name{Name: b.q.Relations[rel].Alias}); nearest != nil && (nearest.join || !nearest.rels.Has(rel)) {
			n.immovable = "a nearer alias hides a relation that it reads"
		}
	}
	if t.maybeShadowed {
		n.immovable = "an unqualified name in it may be a column of a function's result"
	} else {
		n.certain = n.value.Relations()
	}
	if _, plain := n.value.Attr(); ref == b.labelling && plain && len(b.level.GetDistinctClause()) == 0 {
		n.value.Refs = slices.Clone(n.value.Refs)
		n.value.Refs[0].Label = syntax.QualifiedName(ref.GetFields()).Name
	} else if ref == b.labelling {
		n.immovable = "a subquery's column is named after one of the outer query"
	}
	if !t.maybeShadowed { // or its type could be any
		b.values[ref] = n.value
	}
	b.notes = append(b.notes, n)
}

func (b *binder) innerReference(ref *pg.ColumnRef, t target) {
	b.innerReferences = append(b.innerReferences, t.entry)
	switch {
	case t.entry == nil || t.column != nil || syntax.IsStar(ref.GetFields()):
	case t.name == "":
		b.innerRows = append(b.innerRows, t.entry.alias)
	case !t.entry.incomplete && !slices.Contains(systemColumns, t.name):
		b.unknownCalls++
		b.q.ColumnCalls = append(b.q.ColumnCalls, t.name)
		b.note(ref.GetLocation(), traits{behaviour: catalog.Volatile})
	}
}

// indirection notes a subscript or the choice of a field, which may also be a call: (x).f can mean f(x).
func (b *binder) indirection(node *pg.A_Indirection) {
	var t traits
	if attr, ok := b.values[node.GetArg().GetColumnRef()].Attr(); ok && attr.Name == query.WholeRow {
		t.immovable = "it takes a whole row apart"
	}
	for _, field := range syntax.Identifiers(node.GetIndirection()) {
		for _, f := range b.facts.Functions[field] {
			if f.MinArgs <= 1 && 1 <= f.MaxArgs && (f.ReturnsSet || f.Behaviour == catalog.Volatile) {
				b.unknownCalls++
				t.behaviour = catalog.Volatile
			}
		}
	}
	b.note(pg.Location(node), t)
}

// expansion notes a star that stands for columns rather than for one row.
func (b *binder) expansion(star *pg.ColumnRef, s *scope) {
	if b.readsTopLevel(star, s) {
		b.note(star.GetLocation(), traits{immovable: "it expands a star of the outer query"})
	}
}

func (b *binder) readsTopLevel(ref *pg.ColumnRef, s *scope) bool {
	if ref == nil {
		return false
	}
	e := s.resolve(ref).entry
	return e != nil && !e.rels.Empty()
}

// orderInsensitive lists the built-in aggregates whose result does not depend on the order of their input.
var orderInsensitive = []string{"count", "min", "max", "bool_and", "bool_or", "every"}

func (b *binder) call(call *pg.FuncCall, s *scope) {
	notes, inner := len(b.notes), len(b.innerReferences)
	pg.Children(call, func(child proto.Message) { b.walk(child, s) })
	// An aggregate over outer columns alone belongs to the outer query.
	topLevel := b.depth == 0 || !slices.ContainsFunc(b.innerReferences[inner:], s.mayHave) && !b.traitsSince(notes).certain.Empty()

	var t traits
	overloads, aggregates := b.overloads(call), 0
	for _, f := range overloads {
		t.behaviour = max(t.behaviour, f.Behaviour)
		t.returnsSet = t.returnsSet || f.ReturnsSet && b.depth == 0
		if f.Aggregate {
			aggregates++
		}
	}
	name := syntax.QualifiedName(call.GetFuncname()).Name
	// The transaction's snapshot may hide a new function. In FROM, unnest takes any number of arrays.
	if len(overloads) == 0 && name != "unnest" {
		b.unknownCalls++
		t.behaviour = catalog.Volatile
	}
	if call.GetOver() != nil || aggregates > 0 && !slices.Contains(orderInsensitive, name) {
		t.behaviour = max(t.behaviour, catalog.Unstable)
	}
	switch {
	case call.GetOver() != nil:
		t.aggregate = b.depth == 0
	case aggregates == 0 || !topLevel:
	case aggregates == len(overloads):
		t.aggregate = true
	default:
		t.immovable = "it may call an aggregate"
	}
	b.note(call.GetLocation(), t)
}

// overloads returns the functions that a call may mean. There is none for a cast in function form.
func (b *binder) overloads(call *pg.FuncCall) (overloads []catalog.Function) {
	name, args := syntax.QualifiedName(call.GetFuncname()), len(call.GetArgs())
	if call.GetAggWithinGroup() {
		args += len(call.GetAggOrder())
	}
	for _, f := range b.facts.Functions[name.Name] {
		// The catalog quotes a schema's name, and numbers that of the temporary schema.
		reachable := f.Visible || name.Schema != "" && strings.HasPrefix(strings.Trim(f.Schema, `"`), strings.Split(name.Schema, `"`)[0])
		if reachable && f.MinArgs <= args && args <= f.MaxArgs {
			overloads = append(overloads, f)
		}
	}
	return overloads
}
