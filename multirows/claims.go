package multirows

import (
	"cmp"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/result"
)

// A claim is a field's wish to stand for a relation.
type claim struct {
	owner *part
	field field
	rel   int
	// distance is the number of join conditions between the owner's relation and rel.
	distance int
	strength strength
}

// A strength tells what spells what.
type strength int

const (
	byType strength = iota + 1
	byInflectedTable
	byTable
	byInflectedAlias
	byAlias
)

// compare puts the nearer claim first, and then the stronger.
func (c claim) compare(d claim) int {
	return cmp.Or(c.distance-d.distance, int(d.strength-c.strength))
}

// maxParts bounds what mutually recursive types make of relations that are all joined to each other.
const maxParts = 256

// claimRelations grows the tree of parts. It always grants the best of the open claims,
// so a relation has gone to the struct next to it by the time that a farther one asks.
func (f *fitter) claimRelations() {
	type slot struct {
		owner *part
		field field
	}
	var open []slot
	for seen := 0; len(f.parts) <= maxParts; {
		for ; seen < len(f.parts); seen++ {
			for _, field := range f.parts[seen].fields {
				if (isSlice(field.typ) || structOf(field.typ) != nil) && !field.shadowed && !f.isColumns(f.parts[seen], field) {
					open = append(open, slot{f.parts[seen], field})
				}
			}
		}
		var best []claim
		chosen := -1
		for i := 0; i < len(open); i++ {
			switch claims := f.bestClaims(open[i].owner, open[i].field); {
			case claims == nil:
				open = slices.Delete(open, i, i+1)
				i--
			case best == nil || claims[0].compare(best[0]) < 0:
				best, chosen = claims, i
			}
		}
		if best == nil {
			return
		}
		open = slices.Delete(open, chosen, chosen+1)
		f.grant(best)
	}
	f.addf("%s leads to its relations in more than %d ways: tag the fields that are not to be loaded `db:\"-\"`", typeName(f.parts[0].holds), maxParts)
}

// isColumns reports whether a field that could stand for a relation is for columns of p's own.
func (f *fitter) isColumns(p *part, candidate field) bool {
	return slices.ContainsFunc(f.columnsOf(p.rel), func(c column) bool {
		found := c.candidates(p.fields, c.name)
		return found != nil && (found[0].within(candidate.path) ||
			found[0].is(candidate) && !slices.ContainsFunc(found, func(g field) bool { return !holdsRows(g.typ) && !g.is(candidate) && g.compare(candidate) == 0 }))
	})
}

// grant adds a part for a field, given its equally good claims.
func (f *fitter) grant(tied []claim) {
	// A relation that only filters loses a tie.
	selected := filter(tied, func(c claim) bool { return f.columnsOf(c.rel) != nil })
	if selected != nil {
		tied = selected
	}
	c := tied[0]
	if len(selected) > 1 {
		f.addf("%s could stand for %s or %s: give the right one the alias %s, or tag the field with its alias",
			c.field.label, f.describe(c.rel), f.describe(tied[1].rel), strings.ToLower(c.field.goName))
	} else if len(selected) == 1 {
		tied = tied[:1]
	}
	for _, rival := range f.parts[1:] {
		if r := rival.claim; r.owner == c.owner && r.rel == c.rel && r.strength == byType && c.strength == byType && selected != nil {
			f.addf("both %s and %s could stand for %s: make the right one's name its alias, or tag that field with its alias",
				r.field.label, c.field.label, f.describe(c.rel))
		}
	}
	// After a tie each relation gets a part, so that its columns are not reported too.
	for _, c := range tied {
		p := &part{rel: c.rel, parent: c.owner, claim: c, holds: c.field.rowType()}
		if p.inline() {
			p.shape, p.fields = c.owner.shape, usable(c.field.inner())
		} else {
			p.shape, p.fields = &shape{typ: p.holds, relation: f.nameOf(c.rel)}, usable(fieldsOf(structOf(p.holds)))
		}
		if f.parts = append(f.parts, p); selected == nil {
			return
		}
	}
}

// bestClaims returns the best claims of a field of p: by its tag, or else its name, or else its type's.
func (f *fitter) bestClaims(p *part, candidate field) (best []claim) {
	for tier, names := range namesOf(candidate) {
		for rel := range f.Relations {
			c := claim{p, candidate, rel, f.distance(p.rel, rel), 0}
			for _, name := range names {
				c.strength = max(c.strength, f.spells(name, rel))
			}
			switch {
			case tier < typeTier && f.prefixes(candidate, rel):
				c.strength = byAlias
			case tier < typeTier:
			case c.strength > 0, candidate.rowType() == candidate.origin && f.isSelfJoin(p.rel, rel): // whatever the type of a tree is called
				c.strength = byType
			}
			switch {
			case c.strength == 0 || !f.allows(c) || f.beaten(c):
			case best == nil || c.compare(best[0]) < 0:
				best = []claim{c}
			case c.compare(best[0]) == 0:
				best = append(best, c)
			}
		}
		if best != nil {
			break
		}
	}
	return best
}

// allows reports whether a field can stand for the relation that it spells.
func (f *fitter) allows(c claim) bool {
	p := c.owner
	if c.rel == p.rel {
		return f.wraps(c)
	}
	for above := p.parent; above != nil; above = above.parent {
		if above.rel == c.rel { // as for Comment.Post
			return false
		}
	}
	// That a post's author is a User does not make them Comment.Author, nor the other way round.
	if c.strength == byType && slices.ContainsFunc(f.parts, func(between *part) bool {
		separates := p.isBelow(between) || between.isCollection() && !isSlice(c.field.typ)
		return separates && between.rel != p.rel && between.rel != c.rel && f.distance(p.rel, between.rel)+f.distance(between.rel, c.rel) == c.distance
	}) {
		return false
	}
	// LATERAL (SELECT array_agg(name) AS tags …) tags is there for its column.
	if slices.ContainsFunc(f.columnsOf(c.rel), func(column column) bool {
		return c.field.matches(column.name) && (column.typ.Array || column.typ.IsJSON() || c.field.json) && column.takes(c.field) &&
			column.candidates(fieldsOf(structOf(c.field.rowType())), column.name) == nil
	}) {
		return false
	}
	// In struct{ Author; Post }, the posts are for the embedded Post and not for Author.Posts.
	return len(c.field.embedders) == 0 || !slices.ContainsFunc(p.fields, func(g field) bool {
		return f.embeddedFor(g, c.rel) && !f.embeddedFor(g, p.rel)
	})
}

// embeddedFor reports whether a field lies in an embedded struct whose name spells a relation.
func (f *fitter) embeddedFor(g field, rel int) bool {
	return slices.ContainsFunc(g.embedders, func(name string) bool { return f.spells(name, rel) != 0 })
}

// wraps reports whether a field that spells its struct's own relation is to hold that struct's
// own row. It is if the struct has no other place for the row, or if it can mean nothing else.
func (f *fitter) wraps(c claim) bool {
	p, inner := c.owner, structOf(c.field.typ)
	own := filter(f.columnsOf(p.rel), func(column column) bool { return !f.Columns[column.index].Computed })
	if inner == nil || inner == c.field.origin || p.inline() || own == nil {
		return false
	}
	// For SELECT a.name, p.title into a Post, the remedy is to start with the post.
	if name := typeName(p.holds); f.spells(name, p.rel) == 0 &&
		slices.ContainsFunc(f.Columns, func(column result.OutlineColumn) bool { return f.spells(name, column.Relation) != 0 }) {
		return false
	}
	if !slices.ContainsFunc(own, func(column column) bool { return column.candidates(p.fields, column.name) != nil }) {
		return true
	}
	for rel := range f.Relations {
		if rel != p.rel && f.spells(c.field.name, rel) != 0 {
			return false
		}
	}
	return c.strength > byType
}

// beaten reports whether the relation has gone to a field with a better claim. If a post's
// author is the only one joined, it is not also Comment.Author.
func (f *fitter) beaten(c claim) bool {
	return slices.ContainsFunc(f.parts[1:], func(rival *part) bool {
		r := rival.claim
		switch {
		case r.rel != c.rel || (r.distance == 0) != (c.distance == 0):
			return false
		case r.distance == c.distance:
			return r.owner.shape == c.owner.shape && r.strength > c.strength && (!c.field.tagged || c.strength == byType)
		case c.strength >= byInflectedAlias && r.strength < byInflectedAlias:
			return false // the alias was chosen for this field
		}
		// A slice gathers from further down if its tag asks for that, as for an author's tags
		// beside each post's, or if nothing is selected of the struct in between.
		gathers := isSlice(c.field.typ) && c.strength > byType && r.owner.isBelow(c.owner) && (c.field.tagged || f.columnsOf(r.owner.rel) == nil)
		return r.distance < c.distance && !gathers
	})
}

// dropDetours removes the parts that only a struct without columns leads to, if a slice above gathers
// their relation. So SELECT o.id, p.name fills Order.Products, and not Order.Items for Item.Product.
func (f *fitter) dropDetours() {
	gathered := func(p *part) bool {
		return p.parent != nil && slices.ContainsFunc(f.parts, func(other *part) bool {
			return other.rel == p.rel && other.isCollection() && p.parent.isBelow(other.parent)
		})
	}
	var needed func(p *part) bool
	needed = func(p *part) bool {
		return f.columnsOf(p.rel) != nil || slices.ContainsFunc(f.parts, func(child *part) bool {
			return child.parent == p && !gathered(child) && needed(child)
		})
	}
	detours := filter(f.parts, func(p *part) bool { return gathered(p) && !needed(p.parent) })
	f.parts = filter(f.parts, func(p *part) bool { return !slices.Contains(detours, p) && !slices.ContainsFunc(detours, p.isBelow) })
}
