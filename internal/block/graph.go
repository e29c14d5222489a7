package block

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// A Graph is a block as package semijoin sees it, with its parts as the nodes.
type Graph struct {
	semijoin.Graph
	*Block
	*query.Query
	// The links are the classes, then the predicates, then the block's together.
	Classes    [][]query.Attr
	Predicates []*query.Cond
	filters    []*query.Cond // each within one part
}

// NewGraph returns the graph of a block of q.
func NewGraph(q *query.Query, b *Block) *Graph {
	g := &Graph{Graph: semijoin.Graph{Nodes: len(b.Parts)}, Block: b, Query: q}
	var equalities []*query.Cond
	for _, cond := range b.Conds {
		switch {
		case len(g.NodesOf(cond.Rels)) < 2:
			g.filters = append(g.filters, cond)
		case cond.Transitive:
			equalities = append(equalities, cond)
		default:
			g.Predicates = append(g.Predicates, cond)
		}
	}
	g.Classes = query.Classes(equalities)
	for _, class := range g.Classes {
		var rels query.RelSet
		for _, attr := range class {
			rels = rels.With(attr.Rel)
		}
		g.link(semijoin.Value, rels)
	}
	for _, cond := range g.Predicates {
		g.link(semijoin.Predicate, cond.Rels)
	}
	for _, rels := range b.Together {
		g.link(semijoin.Together, rels)
	}
	return g
}

func (g *Graph) link(kind semijoin.Kind, rels query.RelSet) {
	g.Links = append(g.Links, semijoin.Link{Kind: kind, Nodes: g.NodesOf(rels)})
}

// NodesOf returns the parts that hold rels.
func (g *Graph) NodesOf(rels query.RelSet) (nodes []int) {
	for node, part := range g.Parts {
		if part.Rels.Overlaps(rels) {
			nodes = append(nodes, node)
		}
	}
	return nodes
}

// Rels returns the relations of a fold.
func (g *Graph) Rels(fold semijoin.Fold) (rels query.RelSet) {
	for _, node := range fold {
		rels = rels.Union(g.Parts[node].Rels)
	}
	return rels
}

// Join returns the join of a fold, on all the conditions within it.
func (g *Graph) Join(fold semijoin.Fold) *query.Join {
	rels := g.Rels(fold)
	var conds []*query.Cond
	for _, class := range g.Classes {
		members := MembersIn(class, rels)
		for i := 1; i < len(members); i++ {
			conds = append(conds, equality(g.Query, members[0], members[i]))
		}
	}
	for _, cond := range slices.Concat(g.Predicates, g.filters) {
		// A condition on no relation goes with the first.
		if cond.Rels.Within(rels) && (!cond.Rels.Empty() || fold[0] == 0) {
			conds = append(conds, cond)
		}
	}
	return Joined(PartsIn(g.Parts, rels), conds)
}

// On returns what partners must satisfy along an edge.
func (g *Graph) On(t *semijoin.Tree, e semijoin.Edge) (conds []*query.Cond) {
	for _, link := range e.Links {
		if link >= len(g.Classes) {
			conds = append(conds, g.Predicates[link-len(g.Classes)])
			continue
		}
		class := g.Classes[link]
		conds = append(conds, equality(g.Query, MembersIn(class, g.Rels(t.Folds[e.Child]))[0], MembersIn(class, g.Rels(t.Folds[e.Parent]))[0]))
	}
	return conds
}

func equality(q *query.Query, a, b query.Attr) *query.Cond {
	expr := query.Concat(q.ColumnExpr(a), " = ", q.ColumnExpr(b))
	return &query.Cond{Expr: expr, Rels: expr.Relations(), Equal: &[2]query.Attr{a, b}, Transitive: true}
}

// MembersIn returns the columns of a class that belong to rels.
func MembersIn(class []query.Attr, rels query.RelSet) (members []query.Attr) {
	for _, attr := range class {
		if rels.Has(attr.Rel) {
			members = append(members, attr)
		}
	}
	return members
}
