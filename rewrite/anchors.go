package rewrite

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/block"
	"github.com/resultdb-go/resultdb/internal/query"
)

// rejoined returns the rows of o's anchors, given in, which has those that are b's own.
func (w *writer) rejoined(in input, b *block.Block, o *block.Optional) input {
	path, needed := b.LeadingTo(o.Anchors)
	if path == nil {
		return in
	}
	in = w.addStep(w.aliases(in.rels)+" rows", false, in) // one item of FROM, whatever it was
	item := in.from[0]
	for _, p := range path {
		j := &query.Join{Kind: query.Left, Right: p.JoinOf(needed), On: slices.Concat(p.On, p.Conds)}
		in = product(in, input{rels: j.Right.Rels, locate: w.InPlace})
		item += w.JoinClause(j, query.RelSet{}, in.locate)
		w.written = w.written.Union(j.Right.Rels)
	}
	in.from = []string{item}
	return w.addStep(w.aliases(in.rels), false, in)
}

// lateralArguments returns the rows of the anchors of a lateral block, with each combination of
// the values that it reads only once. The server would remember them for a table, but not for a step.
func (w *writer) lateralArguments(o *block.Optional, anchors input) input {
	var refs []query.Ref
	for _, rel := range o.All().List() {
		refs = append(refs, w.Relations[rel].Source.Refs...)
	}
	for _, cond := range o.On {
		refs = append(refs, cond.Refs...)
	}
	read := map[query.Attr]bool{}
	for _, ref := range refs {
		if anchors.rels.Has(ref.Rel) {
			if read[ref.Attr] = true; !w.Column(ref.Attr).Type.EqualIsSame() {
				return anchors
			}
		}
	}
	if rels := anchors.rels.List(); len(rels) == 1 && w.Identifies(rels[0], func(a query.Attr) bool { return read[a] }) {
		return anchors
	}
	return w.add(&step{source: anchors, distinct: true}, w.aliases(o.Entry)+" arguments")
}
