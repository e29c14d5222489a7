package differential

import (
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"pgregory.net/rapid"
)

// These types are a tree of places for relations. A statement takes some, by giving
// a relation a place's name as its alias, and leaves the other fields unloaded.
type (
	cells struct{ V0, V1, V2, V3, V4, V5, V6, V7, V8, V9, V10, V11, V12, V13, V14, V15, V16, V17, V18, V19, V20, V21, V22, V23 any }

	trunk struct {
		cells
		Ka []bough
		Kb []*limb
		Kc *shoot
		Kd []any
	}
	bough struct {
		cells
		Kaa []twig
		Kab *leaf
		Kac []any
	}
	limb struct {
		cells
		Kba []leaf
		Kbb leaf
	}
	shoot struct {
		cells
		Kca []*leaf
	}
	twig struct {
		cells
		Kaaa []leaf
	}
	leaf struct{ cells }
)

// A place is a field of those types that stands for a relation, or the root.
type place struct {
	field    reflect.StructField
	rel      int
	children []*place
	// entries lists the items that go to it.
	entries []int
}

func (p *place) holds() reflect.Type {
	t := p.field.Type
	for t.Kind() == reflect.Slice || t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t
}

func (p *place) isStruct() bool { return p.holds().Kind() == reflect.Struct }

// vacant returns the fields of p that hold no relation yet.
func (p *place) vacant() (fields []reflect.StructField) {
	for i := 1; p.isStruct() && i < p.holds().NumField(); i++ {
		f := p.holds().Field(i)
		if !slices.ContainsFunc(p.children, func(c *place) bool { return c.field.Name == f.Name }) {
			fields = append(fields, f)
		}
	}
	return fields
}

// A nesting is a listing for multirows.Query, whose plain LIMIT counts the root's values.
type nesting struct {
	*listing
	places   []*place // the root first
	keywords string
}

var nestings = rapid.Custom(func(t *rapid.T) *nesting {
	b := newListingBuilder(t)
	n := &nesting{keywords: pick(b.dice, "", "", "", "", "RESULTDB ", "RESULTDB PRESERVING ")}
	n.drawPlaces(b)
	if b.laterals == 0 && b.percent(15) {
		n.drawGroups(b)
	} else {
		n.drawItems(b)
		b.drawTerms()
	}
	if b.percent(20) {
		b.l.flatArgs = len(b.args)
		for _, rel := range n.held(b.l, n.places[0]).list() {
			b.breakTies(rel)
		}
		for _, item := range n.places[0].entries { // one may have several values for a row
			if e := b.l.entries[item]; e.computed && !strings.HasPrefix(e.sql, "array_agg") {
				b.addTerm(e.formula, "")
			}
		}
		b.limit, b.offset = 1+b.below(3), pick(b.dice, 0, 0, 1)
	} else if b.l.flatArgs = len(b.args); b.percent(30) {
		b.drawPages(slices.DeleteFunc(span(0, len(b.relations)), func(rel int) bool {
			return b.l.groupBy != nil && !slices.Contains(b.l.groupBy, column{rel, "rid"}.String())
		}))
	}
	n.listing = b.finish()
	return n
})

// drawPlaces gives most relations a place: mostly below one that they are joined to, but also anywhere.
func (n *nesting) drawPlaces(b *listingBuilder) {
	rels := span(0, len(b.relations))
	if b.percent(40) {
		rels = rapid.Permutation(rels).Draw(b.t, "order")
	}
	n.places = []*place{{field: reflect.StructField{Type: reflect.TypeFor[[]trunk]()}, rel: rels[0]}}
	for _, rel := range rels[1:] {
		parents := slices.DeleteFunc(slices.Clone(n.places), func(p *place) bool { return p.vacant() == nil })
		joined := slices.DeleteFunc(slices.Clone(parents), func(p *place) bool {
			both := only(rel) | only(p.rel)
			return !slices.ContainsFunc(slices.Concat(b.ties(), b.equalityClasses()), func(rels relSet) bool { return rels&both == both })
		})
		if len(joined) > 0 && b.percent(75) {
			parents = joined
		}
		if len(parents) == 0 || b.percent(25) {
			continue
		}
		parent := pick(b.dice, parents...)
		field := pick(b.dice, parent.vacant()...)
		if field.Type.Kind() != reflect.Slice { // most data does not fit these
			field = pick(b.dice, parent.vacant()...)
		}
		child := &place{field: field, rel: rel}
		parent.children, n.places = append(parent.children, child), append(n.places, child)
	}
}

// drawItems selects something for each place but some in between, and perhaps columns of relations without a place.
func (n *nesting) drawItems(b *listingBuilder) {
	var placeless []int
	for rel := range b.relations {
		if !slices.ContainsFunc(n.places, func(p *place) bool { return p.rel == rel }) {
			placeless = append(placeless, rel)
		}
	}
	chance := pick(b.dice, 0, 0, 30)
	for i, p := range n.places {
		if i > 0 && p.children != nil && b.percent(15) {
			continue
		}
		first := len(b.items)
		if b.add(b.over(p.rel), false); p.isStruct() {
			if b.percent(50) {
				b.add(b.over(p.rel), false)
			}
			if b.percent(chance) {
				b.add(b.computed(), false)
			}
			if placeless != nil && b.percent(35) {
				b.add(b.over(pick(b.dice, placeless...)), false)
			}
		}
		for item := first; item < len(b.items); item++ {
			// A value of one relation goes to that relation's place, even if it was drawn as a computed item.
			home := slices.IndexFunc(n.places, func(other *place) bool { return other.rel == b.l.entries[item].set })
			if home >= 0 && home != i {
				b.t.Skip("the item is another place's")
			}
			p.entries = append(p.entries, item)
		}
	}
}

// drawGroups is drawItems for a statement that groups by the rows of the places.
func (n *nesting) drawGroups(b *listingBuilder) {
	for _, p := range n.places {
		first := len(b.items)
		b.group(column{p.rel, "rid"})
		if b.add(b.group(b.number(p.rel)), false); p.isStruct() && b.percent(50) {
			b.add(b.asFlat(b.aggregate(false)), true)
		}
		p.entries = span(first, len(b.items))
	}
	for range b.below(3) {
		b.sortByAnItem()
	}
}

// held returns the relations whose rows tell the values of a place apart.
func (n *nesting) held(l *listing, p *place) relSet {
	rels := only(p.rel)
	for _, item := range p.entries {
		rels |= only(l.entries[item].set)
	}
	return rels
}

var aliases = regexp.MustCompile(`\br\d\b`)

func (n *nesting) sql() string {
	return aliases.ReplaceAllStringFunc(n.text(n.keywords), func(alias string) string {
		for _, p := range n.places[1:] {
			if alias == fmt.Sprint("r", p.rel) {
				return p.field.Name
			}
		}
		return alias
	})
}

func (n *nesting) GoString() string { return n.script(n.sql()) }
