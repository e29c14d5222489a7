package rewrite

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A node is a struct of multirows.Query on its way into a set.
type node struct {
	query.Struct
	*result.Placement
	parent   *node
	children []*node
	// rels has the relations whose combinations of rows are its values.
	rels query.RelSet
	// key tells those apart, if something refers to them.
	key []query.Attr
	// lookup has the columns of the parent's row that are the key of its value, if it has such.
	lookup []query.Attr
	set    *nestedSet
}

// nest writes a set for each struct, and tells for each field which values it has. That is
// the paper's join index, unless one side's rows can show the other's key:
//
//	a comment has one post     the comment's row has the post's key, and comes in its order
//	a comment has one author   the comment's row has the author's key
//	a post has many tags       a set of its own lists the keys of each post's tags
func (f *flatRows) nest() {
	t := f.Transform
	layout := &result.Layout{Nesting: t.Nested.Nesting, Structs: make([]result.Placement, len(t.Nested.Structs))}
	nodes := f.nodes(layout)
	root := nodes[0]
	if f.require(root.Required); root.Required.Empty() {
		f.requireAny(root.Rels)
		f.reduced = query.RelSet{}
	}
	for _, rel := range root.Required.Minus(f.chain.Inner()).List() { // within a step of several
		f.requireAny(query.Rels(rel))
	}
	for _, page := range f.pages() {
		if page.Of.Empty() {
			f.page(page, root.rels, root.Required)
		} else {
			f.page(page, page.Of, page.Of)
		}
	}
	var sets []*nestedSet
	for _, n := range nodes {
		sets = f.place(n, sets)
	}
	f.fill(layout, sets)
}

func (f *flatRows) nodes(layout *result.Layout) (nodes []*node) {
	ranks := map[int][]query.Expr{}
	for i, s := range f.Transform.Nested.Structs {
		n := &node{Struct: s, Placement: &layout.Structs[i], rels: s.Rels}
		if s.Parent >= 0 {
			n.parent = nodes[s.Parent]
			n.parent.children = append(n.parent.children, n)
		}
		if s.ByValue() {
			values := f.comparable(s.Values)
			if !s.Merged {
				for _, a := range f.key(s.Rels, s.Required) {
					values = append(values, a.Expr())
				}
			}
			rel := f.newDerived(query.RelSet{})
			delete(f.depends, rel)
			n.rels, ranks[rel] = query.Rels(rel), values
		}
		nodes = append(nodes, n)
	}
	f.rank(ranks)
	return nodes
}

// place adds the set for a node's values, and the one for its pairs if it needs that.
func (f *flatRows) place(n *node, sets []*nestedSet) []*nestedSet {
	for _, child := range n.children {
		child.lookup = f.lookup(child)
	}
	p, required := n.parent, n.Required
	inline := false // whether each row of its set is a pair too
	if p != nil {
		required = required.Union(p.Required)
		inline = n.lookup == nil && (p.rels.Within(f.determined(n.rels, required)) || f.fewValues(p))
	}
	if p != nil && !inline || slices.ContainsFunc(n.children, func(child *node) bool { return child.lookup == nil }) {
		n.key = f.key(n.rels, n.Required)
	}
	n.Set = len(sets)
	switch {
	case p == nil:
		f.reduceParent(n)
		f.values(n, n.rels, required, f.sorting(n.rels, query.RelSet{}, required))
	case inline:
		f.inline(n, required)
	case n.lookup != nil:
		f.reduceParent(n)
		f.values(n, n.rels, required, nil)
		n.Link = result.Link{Set: p.Set, Child: f.addKey(p.set, n.lookup)}
	default:
		pairs := f.pairs(n, required) // before the node has a step, as the server joins two steps badly
		f.reduceParent(n)
		f.values(n, n.rels, required, nil)
		n.Link.Set = n.Set + 1
		return append(sets, n.set, pairs)
	}
	return append(sets, n.set)
}

// reduceParent stores the rows of a node that has children, for those to start from.
func (f *flatRows) reduceParent(n *node) {
	if rels := f.determining(n.rels, n.Required); n.children != nil && rels.Len() == 1 && !n.Required.Empty() {
		f.reduce(rels.List()[0])
	}
}

// values writes a node's set, with a row for each combination of rels.
func (f *flatRows) values(n *node, rels, required query.RelSet, order []term) {
	n.set = &nestedSet{rel: n.Relation, in: f.distinct(rels, n.rels.Union(f.reads(n.Items)), required, order), order: order}
	n.Columns, n.ID = f.addItems(n.set, n.Items), f.addKey(n.set, n.key)
	if n.Recurs || slices.ContainsFunc(n.children, func(child *node) bool { return child.Recurs }) {
		n.Row = f.addRow(n.set, n.Relation)
	}
}

// inline writes a node's set with a row for each pair, which has the parent's key.
func (f *flatRows) inline(n *node, required query.RelSet) {
	p, rels := n.parent, n.rels
	f.cut(rels, required) // a lateral relation that this stores has its parent's key from then on
	foreign := f.equalColumns(p.key, rels, required)
	if foreign == nil {
		rels, foreign = rels.Union(p.rels), p.key
	} else {
		f.reduceParent(n)
	}
	f.values(n, rels, required, f.sorting(n.rels, p.rels, required))
	n.Link = result.Link{Set: n.Set, Parent: f.addKeyLike(n.set, foreign, p.key)}
	f.reduceParent(n)
}

// fewValues reports whether a node is a root with so few values that to send a child again for each costs less than a set of pairs.
func (f *flatRows) fewValues(n *node) bool {
	return n.parent == nil && (f.oneRow(n.rels, n.Required) || optimize.FewRows(f.Query, f.estimates, n.Relation))
}

// pairs returns the set that tells which values of a node belong to which of its parent's.
func (f *flatRows) pairs(n *node, required query.RelSet) *nestedSet {
	both := n.rels.Union(n.parent.rels)
	order := f.sorting(n.rels, n.parent.rels, required)
	set := &nestedSet{rel: n.Relation, in: f.distinct(both, n.rels, required, order), order: order}
	n.Link.Parent = f.addKey(set, n.parent.key)
	if n.Link.Packed = len(n.key) == 1 && f.isInteger(n.key[0]); n.Link.Packed {
		n.Link.Child = f.addPacked(set, n.key[0])
	} else {
		n.Link.Child = f.addKey(set, n.key)
	}
	return set
}

// equalColumns returns columns of rels that equal those of a key in every flat row, to the letter, or nil.
func (f *flatRows) equalColumns(key []query.Attr, rels, required query.RelSet) (columns []query.Attr) {
	classes := f.chain.Require(required).Classes()
	if f.wide {
		classes = f.joins.Require(required).Classes()
	}
	for _, a := range key {
		class := slices.IndexFunc(classes, func(class []query.Attr) bool { return slices.Contains(class, a) })
		if class < 0 || !f.showsAsItIs(a) {
			return nil
		}
		i := slices.IndexFunc(classes[class], func(member query.Attr) bool { return rels.Intersect(f.From.Rels).Has(member.Rel) })
		if i < 0 {
			return nil
		}
		columns = append(columns, classes[class][i])
	}
	return columns
}

// lookup returns the columns of a parent's row that hold the key of its value for a node. That is enough
// to pair the two if nothing else is asked of a pair, given that both rows take part in the join.
func (f *flatRows) lookup(n *node) []query.Attr {
	p, both := n.parent, n.rels.Union(n.parent.rels)
	if f.wide || n.rels.Len() > 1 || p.rels.Len() > 1 || both.Len() < 2 || !f.hasKey(n.Relation) || !f.Relations[p.Relation].Source.Relations().Empty() {
		return nil
	}
	rows := f.copy()
	rows.reduced = both
	c := rows.trusted(both, both).Cut(both)
	columns := f.equalColumns(f.key(n.rels, n.Required), p.rels, both)
	if _, _, equal, ok := c.Decorrelated(n.Relation); !ok || c.Rels() != both || c.Exists != nil || len(equal) != len(c.Where) || len(equal) != len(columns) {
		return nil
	}
	return columns
}
