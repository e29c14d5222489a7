package bind

import (
	"slices"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// fromClause makes the notes for a FROM clause, and returns its scope.
func (b *binder) fromClause(items []*pg.Node, outer *scope) *scope {
	s := &scope{outer: outer}
	for _, item := range items {
		s.entries = append(s.entries, b.fromItem(item, outer, s.entries)...)
	}
	return s
}

// fromItem returns the entries that an item of FROM brings into scope, the one
// for the whole item last. A lateral item sees the entries that came before it.
func (b *binder) fromItem(node *pg.Node, outer *scope, before []*entry) []*entry {
	if node.GetJoinExpr() != nil {
		return b.join(node, outer, before)
	}
	topLevel := b.depth == 0
	b.depth++
	notes := len(b.notes)
	d := b.relation(node, outer, &scope{outer, before})
	b.depth--
	if topLevel {
		b.addRelation(node, d, notes)
	}
	return []*entry{d.entry}
}

func (b *binder) relation(node *pg.Node, outer, lateral *scope) (d derived) {
	switch n := node.GetNode().(type) {
	case *pg.Node_RangeVar:
		d = b.table(n.RangeVar)
		b.note(n.RangeVar.GetLocation(), traits{behaviour: d.behaviour})
		d.entry = d.renamed(n.RangeVar.GetAlias())
	case *pg.Node_RangeTableSample:
		d = b.relation(n.RangeTableSample.GetRelation(), outer, lateral)
		b.walkAll(n.RangeTableSample.GetArgs(), lateral)
		b.walk(n.RangeTableSample.GetRepeatable(), lateral)
		b.note(n.RangeTableSample.GetLocation(), traits{behaviour: catalog.Unstable})
	case *pg.Node_RangeSubselect:
		if !n.RangeSubselect.GetLateral() {
			lateral = outer
		}
		d = b.subquery(n.RangeSubselect.GetSubquery().GetSelectStmt(), lateral)
		d.entry = d.renamed(n.RangeSubselect.GetAlias())
	case *pg.Node_RangeFunction:
		b.walkAll(n.RangeFunction.GetFunctions(), lateral)
		if n.RangeFunction.GetOrdinality() { // a function's order may be open
			b.note(pg.Location(node), traits{behaviour: catalog.Unstable})
		}
		d.entry = b.functions(n.RangeFunction, lateral).renamed(n.RangeFunction.GetAlias())
	case *pg.Node_RangeTableFunc:
		b.walk(n.RangeTableFunc, lateral)
		e := &entry{alias: "xmltable"}
		for _, c := range n.RangeTableFunc.GetColumns() {
			e.columns = append(e.columns, computed(c.GetRangeTableFuncCol().GetColname()))
		}
		d.entry = e.renamed(n.RangeTableFunc.GetAlias())
	default:
		d.entry = &entry{incomplete: true}
	}
	return d
}

func (b *binder) table(name *pg.RangeVar) derived {
	if cte := b.CTEs[name]; cte != nil {
		d := b.cte(cte)
		return derived{entry: d.entry, behaviour: d.behaviour}
	}
	table := b.facts.Tables[syntax.TableName(name)]
	e := &entry{alias: name.GetRelname(), schema: table.Schema, stored: table.Stored, typed: true}
	// No constraint or index reaches across a table's children, or to another server.
	enforced := (!table.Inherited || !name.GetInh()) && !table.Foreign
	for _, c := range table.Columns {
		c.NotNull, c.Indexed = c.NotNull && enforced, c.Indexed && enforced
		e.columns = append(e.columns, &column{Column: c})
	}
	for _, indexes := range table.Unique {
		var key []*column
		for _, i := range indexes {
			key = append(key, e.columns[i])
		}
		if enforced {
			e.unique = append(e.unique, key)
		}
	}
	return derived{entry: e, behaviour: table.Behaviour}
}

// functions returns the result of a function in FROM, or of ROWS FROM.
func (b *binder) functions(item *pg.RangeFunction, s *scope) *entry {
	e := &entry{}
	for _, function := range item.GetFunctions() {
		pair := function.GetList().GetItems()
		name, _ := outputName(pair[0])
		if e.alias == "" {
			e.alias = name
		}
		if alias := item.GetAlias(); alias != nil && len(item.GetFunctions()) == 1 {
			name = alias.GetAliasname()
		}
		var names []string
		for _, definition := range slices.Concat(pair[1].GetList().GetItems(), item.GetColdeflist()) {
			names = append(names, definition.GetColumnDef().GetColname())
		}
		if names == nil {
			names = b.resultNames(pair[0].GetFuncCall(), name, s)
		}
		for _, name := range names {
			e.columns = append(e.columns, computed(name))
		}
		e.incomplete = e.incomplete || names == nil
	}
	if item.GetOrdinality() {
		e.columns = append(e.columns, computed("ordinality"))
	}
	return e
}

// resultNames returns the columns of a call in FROM if all its overloads agree on them.
func (b *binder) resultNames(call *pg.FuncCall, scalar string, s *scope) (names []string) {
	if call == nil {
		return nil
	}
	if args := call.GetArgs(); syntax.QualifiedName(call.GetFuncname()).Name == "unnest" && len(args) == 1 && b.isScalarArray(args[0], s) {
		return []string{scalar}
	}
	for _, f := range b.overloads(call) {
		outputs := f.Outputs
		if len(outputs) == 0 {
			outputs = []string{scalar}
		}
		if f.Composite || names != nil && !slices.Equal(names, outputs) {
			return nil
		}
		names = outputs
	}
	return names
}

// isScalarArray reports whether node is plainly an array of something other than rows.
func (b *binder) isScalarArray(node *pg.Node, s *scope) bool {
	if ref := node.GetColumnRef(); ref != nil {
		t := s.resolve(ref)
		return t.column != nil && !t.maybeShadowed &&
			t.column.Type.Is(oid.T__int2, oid.T__int4, oid.T__int8, oid.T__text, oid.T__varchar, oid.T__uuid, oid.T__numeric)
	}
	if call := node.GetFuncCall(); call != nil {
		return slices.Contains([]string{"string_to_array", "regexp_split_to_array"}, syntax.QualifiedName(call.GetFuncname()).Name)
	}
	cast := node.GetTypeCast().GetTypeName()
	return len(cast.GetArrayBounds()) > 0 && isBuiltinScalar(cast)
}

func isBuiltinScalar(t *pg.TypeName) bool {
	name := syntax.QualifiedName(t.GetNames())
	return (name.Schema == "" || name.Schema == "pg_catalog") && slices.Contains([]string{
		"int2", "int4", "int8", "numeric", "float4", "float8", "bool", "text", "varchar", "uuid", "date", "timestamp", "timestamptz",
	}, name.Name)
}

// A join is a join of the top-level FROM clause, waiting for its ON condition to be cut out.
type join struct {
	*query.Join
	node *pg.Node
}

func (b *binder) join(node *pg.Node, outer *scope, before []*entry) []*entry {
	j := node.GetJoinExpr()
	lefts := b.fromItem(j.GetLarg(), outer, before)
	rights := b.fromItem(j.GetRarg(), outer, slices.Concat(before, lefts))
	left, right := lefts[len(lefts)-1], rights[len(rights)-1]
	inside := slices.Concat(lefts, rights)
	b.walk(j.GetQuals(), &scope{outer, inside})

	using := syntax.Identifiers(j.GetUsingClause())
	for _, c := range left.columns {
		if j.GetIsNatural() && right.column(c.Name) != nil {
			using = append(using, c.Name)
		}
	}
	whole := &entry{join: true, rels: left.rels.Union(right.rels), incomplete: left.incomplete || right.incomplete}
	var on []*query.Cond
	for _, name := range using {
		l, r := left.column(name), right.column(name)
		if l == nil || r == nil { // of an incomplete entry
			whole.columns = append(whole.columns, computed(name))
			continue
		}
		whole.columns = append(whole.columns, merge(j.GetJointype(), l, r))
		if b.depth == 0 {
			on = append(on, b.equality(l.value, r.value))
			b.needFlat("USING ("+name+")", l.immovable)
			b.needFlat("USING ("+name+")", r.immovable)
		}
	}
	merged := slices.Clone(whole.columns)
	for _, c := range slices.Concat(left.columns, right.columns) {
		if !slices.Contains(using, c.Name) {
			whole.columns = append(whole.columns, c)
		}
	}
	if b.depth == 0 {
		b.addJoin(node, on)
	}

	if j.GetAlias() != nil {
		return []*entry{whole.renamed(j.GetAlias())}
	}
	var entries []*entry
	if alias := j.GetJoinUsingAlias(); alias != nil {
		u := &entry{alias: alias.GetAliasname(), columns: merged, join: true, usingAlias: true}
		for _, c := range merged {
			u.rels = u.rels.Union(c.value.Relations())
		}
		inside = append(inside, u)
	}
	for _, e := range inside {
		hidden := *e
		hidden.qualifiedOnly = true
		entries = append(entries, &hidden)
	}
	return append(entries, whole)
}

// merge returns the column that USING makes of two. It has their common type.
func merge(kind pg.JoinType, left, right *column) *column {
	first, other := left, right
	if kind == pg.JoinType_JOIN_RIGHT {
		first, other = right, left
	}
	c := computed(left.Name)
	c.merged, c.value, c.immovable = true, first.value, first.immovable
	a, b := first.Type, other.Type
	integers := []catalog.OID{catalog.OID(oid.T_int2), catalog.OID(oid.T_int4), catalog.OID(oid.T_int8)}
	switch {
	case a == b && a.OID != 0 && first.Declared == other.Declared:
		c.Type, c.Declared = a, first.Declared
	// An inner join takes the value of whichever side needs no conversion, be it only of a length or a domain.
	case a == b && a.OID != 0 && (kind != pg.JoinType_JOIN_INNER || a.EqualIsSame()):
		c.Type = a
	case a.IsInteger() && b.IsInteger():
		widest := max(slices.Index(integers, a.OID), slices.Index(integers, b.OID))
		if c.Type.OID = integers[widest]; c.Type != a {
			c.value = query.Concat("CAST(", c.value, " AS "+integerNames[widest]+")")
		}
	case a.Is(oid.T_text, oid.T_varchar) && a.Family() != "" && a.Family() == b.Family():
		c.Type = a // the two cast to each other, so the first stays
	default:
		c.immovable = "USING converts a column's type"
	}
	if kind == pg.JoinType_JOIN_FULL {
		c.value = query.Concat("COALESCE(", left.value, ", ", right.value, ")")
	}
	return c
}
