package optimize

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/semijoin"
)

// A view is what the server knows of a fold's rows at some point of the passes.
type view struct {
	rels query.RelSet
	// stored is set if they come from a stored step, which has no index and no statistics.
	stored bool
	// underrated is set if the server may expect far fewer than there are.
	underrated bool
}

// keep notes how the rows are kept from here on, and returns that.
func (v *view) keep(s Storage) Storage {
	if s != InPlace {
		v.stored = s == Stored
	}
	return s
}

// tree follows the passes of a reduction, and settles the form of each semi-join and what
// to store. For an optional block, anchors describes the rows that it hangs on.
func (z *optimizer) tree(r *reduction, anchors *view) *Tree {
	t, views := &Tree{Optional: r.Optional, Selected: z.selected}, make([]view, len(r.tree.Folds))
	for fold, nodes := range r.tree.Folds {
		f := &Fold{Join: r.graph.Join(nodes)}
		t.Folds, views[fold].rels = append(t.Folds, f), f.Join.Rels
		if z.Unrepeatable(f.Join) != "" && (fold != r.tree.Root || !r.Lateral) {
			f.Initial = views[fold].keep(Stored)
		}
	}
	root := r.tree.Root
	t.Root, t.Folds[root].On = t.Folds[root], r.On
	for _, e := range r.tree.Edges {
		t.Folds[e.Child].Parent, t.Folds[e.Child].On = t.Folds[e.Parent], r.graph.On(r.tree, e)
	}

	if r.descends {
		reach := func(fold int, parent *view) {
			f := t.Folds[fold]
			t.Descent, f.Descent = append(t.Descent, f), r.form(fold, &views[fold], parent, f.On)
			views[fold].stored, views[fold].underrated = true, true
		}
		reach(root, anchors)
		for _, e := range r.tree.Edges {
			reach(e.Child, &views[e.Parent])
		}
	}

	wanted := z.wanted(r.Block)
	up, down := r.tree.Passes(func(node int) bool { return r.Parts[node].Rels.Overlaps(wanted) })
	for _, e := range up {
		f, child := t.Folds[e.Child], &views[e.Child]
		readAgain := slices.ContainsFunc(down, func(d semijoin.Edge) bool { return d.Child == e.Child })
		if isParent(up, e.Child) || readAgain && len(r.tree.Folds[e.Child]) > 1 && !child.stored {
			f.Reduced = child.keep(storage(readAgain && !r.repeated[e.Child]))
		}
		if t.Up, f.Up = append(t.Up, f), Probe; !r.probed[e.Child] || child.stored {
			f.Up = r.form(e.Parent, &views[e.Parent], child, f.On)
		}
	}

	finish := func(fold int, worked bool) {
		f := t.Folds[fold]
		readers, composite := r.readers(fold, down)
		shared := readers+f.Join.Rels.Intersect(z.selected).Len() > 1
		// Across a composite key, the server could join the fold's neighbours on just the part that they have in common.
		shared = shared && (worked || !z.cheapToRepeat(f.Join)) || composite && worked && (fold != root || anchors != nil)
		if t.Down = append(t.Down, f); shared || f.Down == Lateral {
			f.Final = views[fold].keep(storage(shared || z.Unrepeatable(f.Join) != ""))
		}
	}
	if r.Lateral {
		t.Root.Down, views[root].underrated = Lateral, views[root].underrated || anchors.underrated
	} else if !r.descends {
		t.Root.Down = r.form(root, &views[root], anchors, r.On)
	}
	finish(root, anchors != nil || len(up) > 0)
	for _, e := range down {
		if f := t.Folds[e.Child]; !r.descends || mayLosePartners(r.tree, e) {
			f.Down = r.form(e.Child, &views[e.Child], &views[e.Parent], f.On)
		}
		finish(e.Child, true)
	}

	for _, below := range r.below {
		fold := slices.IndexFunc(views, func(v view) bool { return below.Anchors.Overlaps(v.rels) })
		anchors := views[fold]
		if !below.Anchors.Within(r.Own()) { // some optional blocks are joined to them again
			anchors.rels, anchors.stored = anchors.rels.Union(below.Anchors), false
		}
		t.Folds[fold].Below = append(t.Folds[fold].Below, z.tree(below, &anchors))
	}
	return t
}

func storage(shared bool) Storage {
	if shared {
		return Stored
	}
	return Named
}

// readers counts the reductions by a fold's final rows, and tells whether one has several conditions.
func (r *reduction) readers(fold int, down []semijoin.Edge) (n int, composite bool) {
	for _, e := range down {
		if e.Parent == fold {
			n, composite = n+1, composite || len(e.Links) > 1
		}
	}
	for _, below := range r.below {
		if below.Anchors.Overlaps(r.sizes[fold].rels) {
			n, composite = n+1, composite || len(below.On) > 1
		}
	}
	return n, composite
}

// form returns the form in which to reduce a fold's rows by others, if there are any.
func (r *reduction) form(fold int, rows, other *view, on []*query.Cond) Form {
	switch {
	case other == nil:
		return Skip
	case !hashable(on, rows.rels, other.rels):
	case r.keyed[fold] && !rows.stored:
		rows.underrated = true
		return Keys
	case r.descends || r.betterHashed(fold, other, on):
		return Hash
	}
	rows.underrated = rows.underrated || other.underrated
	return Exists
}

// Below the first a scan gains little. Above the second the hash table, which cannot spill, grows large.
const (
	minHashedRows = 2000
	maxHashedRows = 1_000_000
)

// betterHashed reports whether the server would go wrong in joining a fold with a step, of whose
// values it knows nothing. Where it expects a single row of either, it scans the other for each row
// there really is. And it looks the values up in an index one by one, even if they cover much of the table.
func (r *reduction) betterHashed(fold int, step *view, on []*query.Cond) bool {
	size, final := r.sizes[fold], r.final[fold]
	coversMuch := final.rows*perProbe > size.total*2*perHashedRow
	if step.underrated {
		return coversMuch || size.total < minHashedRows || !slices.ContainsFunc(on, func(c *query.Cond) bool {
			own, _ := c.Sides(size.rels)
			return r.graph.Column(own).Indexed
		})
	}
	return step.stored && (size.rows < 2 ||
		coversMuch && len(on) == 1 && final.rels.Len() == 1 && minHashedRows < final.rows && final.rows < maxHashedRows)
}
