package rewrite

import (
	"slices"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A nestedSet is a set for multirows.Query. Besides items it has keys, as integers or as text.
type nestedSet struct {
	rel   int
	in    input
	order []term
	// items and outputs are parallel to list. An added column has an empty item.
	list    []string
	items   []query.Item
	outputs []catalog.Output
	// groups, unless empty, is the list of a GROUP BY.
	groups string
}

func (s *nestedSet) add(sql string, item query.Item, output catalog.Output) int {
	s.list, s.items, s.outputs = append(s.list, sql), append(s.items, item), append(s.outputs, output)
	return len(s.list) - 1
}

func (f *flatRows) addItems(s *nestedSet, items []query.Item) (positions []int) {
	for _, item := range items {
		positions = append(positions, s.add(f.value(item).Render(s.in.locate), item, f.Outputs[item.Wide]))
	}
	return positions
}

var (
	textOutput = catalog.Output{Type: catalog.Type{OID: catalog.OID(oid.T_text)}, TypeName: "pg_catalog.text"}
	int4Output = catalog.Output{Type: catalog.Type{OID: catalog.OID(oid.T_int4)}, TypeName: "integer"}
	int8Output = catalog.Output{Type: catalog.Type{OID: catalog.OID(oid.T_int8)}, TypeName: "bigint"}
)

// addKey adds the columns of a key, but for those that the set has already in such a form.
func (f *flatRows) addKey(s *nestedSet, key []query.Attr) []int { return f.addKeyLike(s, key, key) }

// addKeyLike is addKey for columns that equal those of another key, and may have no type of their own.
func (f *flatRows) addKeyLike(s *nestedSet, key, like []query.Attr) (positions []int) {
	for i, a := range key {
		sql, output := s.in.locate(a)+"::pg_catalog.text", textOutput
		switch {
		case f.keyType(like[i]).Is(oid.T_int2, oid.T_int4):
			sql, output = s.in.locate(a)+"::integer", int4Output
		case f.isInteger(like[i]):
			sql, output = s.in.locate(a)+"::bigint", int8Output
		}
		at := slices.Index(s.list, sql)
		if t := f.keyType(a); t.IsInteger() || t.Is(oid.T_text, oid.T_varchar, oid.T_uuid) {
			at = max(at, (&query.Set{Items: s.items}).Index(a))
		}
		if at < 0 {
			at = s.add(sql, query.Item{}, output)
		}
		positions = append(positions, at)
	}
	return positions
}

func (f *flatRows) keyType(a query.Attr) catalog.Type {
	if a.Name == query.Number {
		return catalog.Type{}
	}
	return f.Column(a).Type
}

func (f *flatRows) isInteger(a query.Attr) bool {
	if a.Name != query.Number {
		return f.keyType(a).IsInteger()
	}
	return f.flat == nil || !f.From.Rels.Has(a.Rel) || f.Relations[a.Rel].Source.Relations().Empty() // see flatStep.spell
}

// addPacked turns a set of pairs into one with a row for each parent, which lists its children's keys.
func (f *flatRows) addPacked(s *nestedSet, child query.Attr) []int {
	sql := "pg_catalog.string_agg(" + s.in.locate(child) + "::pg_catalog.text, ','" + orderBy(renderTerms(s.order, s.in.locate)) + ")"
	s.groups, s.order = commas(s.list), nil
	return []int{s.add(sql, query.Item{}, textOutput)}
}

// addRow adds what tells a relation's row from the others under any alias. Without a key
// that is its content, since rows that are equal in all have the same partners.
func (f *flatRows) addRow(s *nestedSet, rel int) []int {
	r := f.Relations[rel]
	if f.hasKey(rel) {
		return f.addKey(s, f.key(query.Rels(rel), query.Rels(rel)))
	}
	var columns []string
	for _, c := range r.Columns {
		if c.Readable {
			columns = append(columns, s.in.locate(query.Attr{Rel: rel, Name: c.Name}))
		}
	}
	return []int{s.add("ROW("+commas(columns)+")::pg_catalog.text", query.Item{}, textOutput)}
}

// fill makes some sets those of the plan.
func (w *writer) fill(layout *result.Layout, sets []*nestedSet) {
	q := *w.Query
	q.Sets, q.Outputs, w.sets = nil, slices.Clone(q.Outputs), nil
	for _, s := range sets {
		set := &query.Set{Rel: s.rel}
		for i, item := range s.items {
			if item.Text == "" {
				item.Wide, q.Outputs = len(q.Outputs), append(q.Outputs, s.outputs[i])
			}
			set.Items = append(set.Items, item)
		}
		sql := s.in.query(commas(s.list)) + orderBy(renderTerms(s.order, s.in.locate))
		if s.groups != "" {
			sql += "\n  GROUP BY " + s.groups
		}
		q.Sets, w.sets = append(q.Sets, set), append(w.sets, plan.Select{SQL: sql, Width: len(s.list)})
		layout.Widths = append(layout.Widths, len(s.list))
		w.outline(0, w.Relations[s.rel].Alias)
	}
	w.Query, w.plan.Layout = &q, layout
}

// verbatim writes the flat query as it is, for a struct that has a value for each of its rows.
func (w *writer) verbatim() {
	n := w.Transform.Nested
	columns := plan.ColumnNames(len(n.Items))
	flat := &step{name: w.Prefix + "flat(" + commas(columns) + ")", sql: blankedKeyword.ReplaceAllString(n.Text, "$1 ")}
	w.steps, w.written, w.plan.TypeSource = append(w.steps, flat), w.From.Rels, w.Prefix+"flat"
	set := &nestedSet{rel: n.Structs[0].Relation, in: input{from: []string{w.plan.TypeSource}}}
	var root result.Placement
	for _, item := range n.Structs[0].Items {
		root.Columns = append(root.Columns, set.add(columns[item.Wide], item, w.Outputs[item.Wide]))
	}
	w.fill(&result.Layout{Nesting: n.Nesting, Structs: []result.Placement{root}}, []*nestedSet{set})
}
