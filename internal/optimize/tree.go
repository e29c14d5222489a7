package optimize

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// A Tree is the semi-join plan for a block.
type Tree struct {
	*block.Optional
	// Selected has the relations whose sets this tree and those below it yield.
	Selected query.RelSet
	// Folds are in the order of FROM.
	Folds []*Fold
	Root  *Fold
	// Down lists the folds whose final rows are needed, parents first.
	Down []*Fold
}

// A Fold is a node of a Tree.
type Fold struct {
	Join *query.Join
	// Parent is nil at the root. There, the anchors of an optional block take its place.
	Parent *Fold
	// Children are in the order in which they reduce the fold.
	Children []*Fold
	// On is what a row and its partner in the parent must satisfy.
	On []*query.Cond
	// In a descent and on the way down the parent reduces the fold. On the way up the fold reduces the parent.
	Descent, Up, Down Form
	// These tell what becomes of the fold's rows at first, once its children have reduced it, and in the end.
	Initial, Reduced, Final Storage
	// MaxKeys, unless 0, is the most rows of the parent for which the descent still makes sense.
	MaxKeys int
	// Below has the trees of the optional blocks that the fold's final rows anchor.
	Below []*Tree

	size flow // before any reduction
	// spared is set if a descent reaches its rows for less than a scan costs.
	spared bool
}

// A Form is a way to spell a semi-join, and so to have the server compute it.
type Form int

// The forms.
const (
	Skip    Form = iota // it would remove no row
	Exists              // as the server sees fit
	Hash                // put all partners in one hash table
	Scan                // the same, but read no row if there are no partners
	Keys                // search an index for an array of the partners' keys
	Lookup              // find the rows for each key of the partners in turn
	Lateral             // compute the rows for each partner
)

// Storage tells how later readers get at some rows.
type Storage int

// The kinds of storage.
const (
	InPlace Storage = iota // each repeats the SQL
	Named                  // as a step that the server expands at each use
	Stored                 // as a step that the server computes once
)

func storage(shared bool) Storage {
	if shared {
		return Stored
	}
	return Named
}

// newTree returns a tree of some shape, with no forms yet.
func (m *model) newTree(shape *semijoin.Tree) *Tree {
	t := &Tree{Optional: m.block, Selected: m.selected}
	for fold, nodes := range shape.Folds {
		f := &Fold{Join: m.g.Join(nodes), size: m.fold(nodes)}
		if t.Folds = append(t.Folds, f); m.Unrepeatable(f.Join) != "" && (fold != shape.Root || !t.Lateral) {
			f.Initial = Stored
		}
	}
	t.Root = t.Folds[shape.Root]
	t.Root.On, t.Down = t.On, []*Fold{t.Root}
	for _, e := range shape.Edges {
		t.Folds[e.Child].Parent, t.Folds[e.Child].On = t.Folds[e.Parent], m.g.On(shape, e)
	}
	up, down := m.passes(shape)
	for _, e := range up {
		t.Folds[e.Parent].Children = append(t.Folds[e.Parent].Children, t.Folds[e.Child])
	}
	for _, e := range down {
		t.Down = append(t.Down, t.Folds[e.Child])
	}
	return t
}

// sparesAScan reports whether a descent is expected to gain anything in t or below it.
func (t *Tree) sparesAScan() bool {
	return slices.ContainsFunc(t.Folds, func(f *Fold) bool { return f.spared || slices.ContainsFunc(f.Below, (*Tree).sparesAScan) })
}

// anchored returns the optional blocks that have a set, and hang on f.
func (t *Tree) anchored(f *Fold) (blocks []*block.Optional) {
	for _, o := range t.Block.Optional {
		if o.All().Overlaps(t.Selected) && o.Anchors.Overlaps(f.Join.Rels) {
			blocks = append(blocks, o)
		}
	}
	return blocks
}

// readers counts the reductions by a fold's final rows, and tells whether one has several conditions.
func (t *Tree) readers(f *Fold) (n int, composite bool) {
	for _, child := range t.Down {
		if child.Parent == f && child.Down != Skip {
			n, composite = n+1, composite || len(child.On) > 1
		}
	}
	for _, o := range t.anchored(f) {
		n, composite = n+1, composite || len(o.On) > 1
	}
	return n, composite
}
