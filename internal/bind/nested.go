package bind

import (
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
)

// bindNested notes what a statement from multirows.Query has in place of sets.
func (b *binder) bindNested() {
	n := &query.Nested{Outline: &result.Outline{}, Text: b.Text(b.Clauses.Body)}
	b.q.Transform.Nested = n
	if clause := b.Clauses.Limit; b.Pages == nil && !clause.Empty() {
		count, offset, _ := b.Numbers(clause)
		n.Limit = &query.Page{Clause: b.Text(clause), Count: b.Text(count), Offset: b.Text(offset)}
	}
	for _, o := range b.outputs {
		column := result.OutlineColumn{Computed: o.computed, Renamed: o.renamed}
		if o.set != nil {
			column.Relation = o.set.Rel
		} else { // a star's column of USING
			column.Relation, column.Computed = o.Refs[0].Rel, o.Relations().Len() > 1
			b.needFlat(o.name, o.starred.immovable)
		}
		n.Items, n.Outline.Columns = append(n.Items, o.Item), append(n.Outline.Columns, column)
	}
	for _, set := range b.q.Sets {
		for _, item := range set.Items {
			merged := slices.ContainsFunc(b.outputs, func(o output) bool {
				return o.set == nil && o.Relations().Len() == 1 && o.Refs[0].Attr == item.Refs[0].Attr
			})
			if item.Wide >= len(b.outputs) && !merged {
				n.Items, n.Outline.Columns = append(n.Items, item), append(n.Outline.Columns, result.OutlineColumn{Relation: set.Rel, Optional: true})
			}
		}
	}
}

// describeOutline completes the outline, once the server has described the columns.
func (b *binder) describeOutline() {
	n := b.q.Transform.Nested
	for i, item := range n.Items {
		column, output := &n.Outline.Columns[i], b.q.Outputs[item.Wide]
		column.Name, column.TypeName, column.Array = output.Header.Name, output.Header.TypeName, output.Array
		if b.ownerless {
			column.Relation = 0
		}
	}
	if b.ownerless {
		n.Outline.Relations = []result.OutlineRelation{{Alias: resultName, Distances: []int{0}}}
		return
	}
	var ties []query.RelSet
	for _, cond := range b.q.From.Conds() {
		ties = append(ties, cond.Rels)
	}
	for rel, r := range b.relations {
		ties = append(ties, r.Source.Relations().With(rel))
	}
	for rel, r := range b.relations {
		outline := result.OutlineRelation{Alias: r.Alias, Table: r.table.Name, Distances: distances(rel, len(b.relations), ties)}
		if r.table.Name != "" {
			outline.Source = fmt.Sprint(r.table)
		}
		n.Outline.Relations = append(n.Outline.Relations, outline)
	}
}

// distances returns how many ties lie between one relation and each of n.
func distances(from, n int, ties []query.RelSet) []int {
	distances := slices.Repeat([]int{n}, n)
	for reached, next, d := (query.RelSet{}), query.Rels(from), 0; !next.Empty(); d++ {
		for _, rel := range next.List() {
			distances[rel] = d
		}
		reached = reached.Union(next)
		for _, tie := range ties {
			if tie.Overlaps(reached) {
				next = next.Union(tie)
			}
		}
		next = next.Minus(reached)
	}
	return distances
}

// nest has multirows fit its structs to the outline, and finds what tells their values apart.
func (b *binder) nest() (err error) {
	q, t, n := b.q, b.q.Transform, b.q.Transform.Nested
	if n.Nesting, err = b.fit(n.Outline); err != nil {
		return err
	}
	if n.Structs = make([]query.Struct, len(n.Nesting.Structs)); !b.checkRoom() {
		return b.err
	}
	s := structBinder{q, n, chain.Of(q), b.ownerless}
	for i, of := range n.Nesting.Structs {
		n.Structs[i] = s.bind(of)
	}
	if b.owners == nil {
		if b.reowned = s.owners(); len(b.reowned) > 0 {
			return nil
		}
	}
	if n.Verbatim = len(n.Structs) == 1 && s.isFlatRow(n.Structs[0]); n.Verbatim {
		return nil
	}
	if n.Limit != nil {
		t.Pages = []query.Page{*n.Limit}
	}
	for _, bound := range n.Structs {
		if i := slices.IndexFunc(bound.Items, func(item query.Item) bool { return item.ReturnsSet }); i >= 0 {
			return query.Refuse("a set-returning item may give a value twice, and nothing tells the two apart",
				n.Outline.Columns[bound.Columns[i]].Name, "call the function in FROM")
		}
		if bound.ByValue() && q.NeedsFlat == "" {
			q.NeedsFlat = "the values of a struct are told apart by what they hold, not by their rows"
		}
	}
	return nil
}

type structBinder struct {
	q *query.Query
	*query.Nested
	joins chain.Chain
	// ownerless is set if the outline's one relation stands for all.
	ownerless bool
}

func (b structBinder) determined(known, required query.RelSet) query.RelSet {
	return b.joins.Require(required).Determined(b.q, known)
}

func (b structBinder) bind(of result.Struct) query.Struct {
	s := query.Struct{Struct: of, Rels: b.ownedRels(of)}
	var computed []query.Item
	for _, column := range of.Columns {
		item := b.Items[column]
		if s.Items = append(s.Items, item); b.Outline.Columns[column].Computed {
			computed = append(computed, item)
		}
	}
	if b.ownerless {
		s.Relation, s.Rels = len(b.q.Relations)-1, b.q.From.Rels
	}
	if of.Parent >= 0 || s.Rels.Len() == 1 || !b.q.Relations[s.Relation].Padded {
		s.Required = query.Rels(s.Relation)
	}

	shown := &query.Set{Items: s.Items}
	switch t := b.q.Transform; {
	case b.q.Distinct && (t.Grouped || slices.ContainsFunc(s.Rels.List(), func(rel int) bool { return !b.q.Identifies(rel, shown.Has) })):
		s.Values, s.Merged = s.Items, true
		return s
	case t.Grouped:
		s.Values, s.Merged = slices.Concat(t.GroupsOf(s.Rels), s.Items), true
		return s
	}
	for _, item := range computed {
		reads := b.q.Underlying(item.Relations())
		switch {
		case reads.Within(b.determined(s.Rels, s.Required)):
		// Under one parent, a value for each of the parent's rows is still one value.
		case of.Parent >= 0 && !b.Structs[of.Parent].ByValue() && reads.Within(b.determined(s.Rels.Union(b.Structs[of.Parent].Rels), s.Required)):
			s.Rels = s.Rels.Union(b.Structs[of.Parent].Rels)
		default:
			s.Values = append(s.Values, item)
		}
	}
	return s
}

// owners returns, by output, for whose rows the calls are that would else be for those of another relation than their
// struct's. A window is over the struct's values. An aggregate after a lookup's column is for the struct's own relation.
//
//	SELECT p.title, a.name, count(c.*), count(*) OVER ()   into one struct: the post's comments, and the number of posts
func (b structBinder) owners() map[int]owner {
	owners := map[int]owner{}
	for _, s := range b.Structs {
		for i, item := range s.Items {
			rel := b.Outline.Columns[s.Columns[i]].Relation
			if item.Relations().Within(b.q.From.Rels) {
				continue
			}
			by := owner{rel: rel, rows: b.ownedRels(s.Struct), required: s.Required}
			if b.determined(query.Rels(s.Relation), s.Required).Has(rel) {
				by.rel = s.Relation
			}
			for _, other := range slices.Backward(by.rows.List()) { // a lookup adds no row
				if rest := by.rows.Minus(query.Rels(other)); b.determined(rest, s.Required).Has(other) && !rest.Empty() {
					by.rows = rest
				}
			}
			if by != ownedBy(rel) {
				owners[item.Wide] = by
			}
		}
	}
	return owners
}

// ownedRels returns the relations whose columns a struct holds, and its own.
func (b structBinder) ownedRels(s result.Struct) query.RelSet {
	rels := query.Rels(s.Relation)
	for _, column := range s.Columns {
		rels = rels.With(b.Outline.Columns[column].Relation)
	}
	return rels
}

// isFlatRow reports whether the only struct has a value for each flat row.
func (b structBinder) isFlatRow(s query.Struct) bool {
	q, t := b.q, b.q.Transform
	padded := s.Rels.Within(q.From.Padded()) && s.Rels != q.From.Rels
	computed := slices.ContainsFunc(s.Columns, func(column int) bool { return b.Outline.Columns[column].Computed })
	switch {
	case slices.ContainsFunc(t.Parts, func(p *query.Part) bool { return p.Kind == query.Aggregate }), t.Pages != nil,
		slices.ContainsFunc(s.Columns, func(column int) bool { return b.Outline.Columns[column].Optional }):
		return false
	case len(b.Outline.Relations) == 1:
		return true
	case padded && (!t.Grouped || !computed): // the group of padding has its count, as in any report
		return false
	case t.Grouped:
		var read query.RelSet
		for _, item := range s.Items {
			read = read.Union(item.Relations())
		}
		read = b.determined(read, query.RelSet{})
		return q.Distinct || !slices.ContainsFunc(t.Groups, func(term query.Item) bool { return !term.Relations().Within(read) })
	}
	if t.Parts != nil && q.Distinct { // its windows are not over the flat rows then
		return false
	}
	return q.Distinct || q.From.Rels.Within(b.determined(s.Rels, query.RelSet{}))
}
