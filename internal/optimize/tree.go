package optimize

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A Tree is the semi-join plan for a block.
type Tree struct {
	*block.Optional
	// Selected has the relations whose sets this tree and those below it yield.
	Selected query.RelSet
	// Folds are in the order of FROM.
	Folds []*Fold
	Root  *Fold
	// Descent, Up and Down list the folds in the order of each pass. Descent is
	// usually empty, Up lacks the root, and Down the folds that no set needs.
	Descent, Up, Down []*Fold
}

// A Fold is a node of a Tree.
type Fold struct {
	Join *query.Join
	// Parent is nil at the root. There, the anchors of an optional block take its place.
	Parent *Fold
	// On is what a row and its partner in the parent must satisfy.
	On []*query.Cond
	// In the descent and on the way down the parent reduces the fold. On the way up the fold reduces the parent.
	Descent, Up, Down Form
	// These tell what becomes of the fold's rows at first, once its children have reduced it, and in the end.
	Initial, Reduced, Final Storage
	// Below has the trees of the optional blocks that the fold's final rows anchor.
	Below []*Tree
}

// A Form is a way to spell a semi-join, and so to have the server compute it.
type Form int

// The forms.
const (
	Skip    Form = iota // it would remove no row
	Exists              // as the server sees fit
	Probe               // look up a first partner for each row
	Hash                // put all partners in one hash table
	Keys                // search an index for an array of the partners' keys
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

// Children returns the folds whose parent is f.
func (t *Tree) Children(f *Fold) (children []*Fold) {
	for _, child := range slices.Backward(t.Up) {
		if child.Parent == f {
			children = append(children, child)
		}
	}
	return children
}

// Walk calls visit for each fold, children first.
func (t *Tree) Walk(visit func(*Fold)) { t.walk(t.Root, visit) }

func (t *Tree) walk(f *Fold, visit func(*Fold)) {
	for _, child := range t.Children(f) {
		t.walk(child, visit)
	}
	visit(f)
}
