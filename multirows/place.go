package multirows

import (
	"fmt"
	"reflect"
	"slices"
)

// placeColumns sends each column to its fields. A relation's own columns come first,
// so that they are not displaced by those of a relation without a struct.
func (f *fitter) placeColumns() {
	homes := make([][]*part, len(f.Columns))
	for _, p := range f.parts {
		own := f.columnsOf(p.rel)
		if !p.isStruct() && own != nil {
			p.bindValues(p.claim.field.label, own, f.misfits)
		}
		for _, c := range own {
			candidates := f.candidates(p, c)
			if p.bindBest(c, candidates, f.misfits); candidates != nil || !p.isStruct() {
				homes[c.index] = append(homes[c.index], p)
				p.load()
			}
		}
	}
	var strays []column
	for _, c := range f.columns {
		if homes[c.index] != nil {
			continue
		}
		if parts := f.partsOf(f.Columns[c.index].Relation); parts != nil && !f.mayLeave(c, parts) {
			f.noField(c, parts[len(parts)-1].holds, f.otherRemedy(c))
		} else {
			strays = append(strays, c)
		}
	}
	for _, c := range strays {
		var before []*part
		if i := slices.Index(f.columns, c); i > 0 {
			before = homes[f.columns[i-1].index]
		}
		homes[c.index] = f.placeStray(c, before)
	}
	for _, c := range f.optional {
		for _, p := range f.partsOf(f.Columns[c.index].Relation) {
			if p.loaded {
				p.bindBest(c, f.candidates(p, c), f.misfits)
			}
		}
	}
	for _, p := range f.parts {
		f.keepPointersNil(p)
	}
}

func (p *part) load() {
	for ; p != nil; p = p.parent {
		p.loaded = true
	}
}

func (f *fitter) partsOf(rel int) []*part {
	return filter(f.parts, func(p *part) bool { return p.rel == rel })
}

// mayLeave reports whether a column that its relation's structs have no field for may go to
// another. So a.name AS author_name fills Post.AuthorName, although there is a Post.Author.
// A column of a collection that is loaded may not, as it would multiply that other struct.
func (f *fitter) mayLeave(c column, parts []*part) bool {
	return f.Columns[c.index].Renamed && !f.Columns[c.index].Computed && !slices.ContainsFunc(parts, func(p *part) bool {
		return p.parent == nil || p.loaded && p.isCollection()
	})
}

func (f *fitter) otherRemedy(c column) string {
	if len(f.Relations) == 1 && (c.relation == "" || c.relation == "returning") && slices.ContainsFunc(f.parts[0].fields, func(g field) bool { return holdsRows(g.typ) }) {
		return "move the statement into a CTE and join in a plain SELECT, as any other counts as one relation"
	}
	if f.Columns[c.index].Computed {
		return "move the item behind one of the relation that it is meant for"
	}
	if f.Columns[c.index].Relation == f.parts[0].rel && len(f.Relations) > 1 && f.parts[0].bindings == nil {
		return fmt.Sprintf("start the select list with the relation that %s stands for", typeName(f.parts[0].holds))
	}
	return "do not select it"
}

// placeStray finds the structs for a column whose relation has none, given those of the item before it.
func (f *fitter) placeStray(c column, before []*part) (homes []*part) {
	free := func(p *part) bool {
		candidates := f.candidates(p, c)
		return candidates != nil && !p.fills(candidates[0]) && !f.holdsLoaded(p, candidates[0])
	}
	if homes = filter(before, free); homes == nil {
		homes = filter(f.parts, free)
		if loaded := filter(homes, func(p *part) bool { return p.loaded }); loaded != nil {
			homes = loaded
		}
		if len(homes) > 1 {
			f.addf("%s could go to %s or %s: select it right after a column of the struct that it is meant for",
				c, f.candidates(homes[0], c)[0].label, f.candidates(homes[1], c)[0].label)
		}
	}
	for _, p := range homes {
		p.bindBest(c, f.candidates(p, c), f.misfits)
		p.load()
	}
	if homes != nil {
		return homes
	}

	rel, t := f.Columns[c.index].Relation, f.parts[0].holds
	if parts := filter(slices.Concat(f.partsOf(rel), before), (*part).isStruct); parts != nil {
		t = parts[0].holds
	}
	remedy := "do not select it"
	if f.partsOf(rel) == nil {
		remedy = fmt.Sprintf("give the relation a field of its own, by the field's name as its alias or by the tag `db:%q`", f.Relations[rel].Alias)
	}
	if taken := c.candidates(usable(fieldsOf(t)), c.name); taken != nil {
		f.addf("%s has no field, as %s is taken: rename it with AS, or %s", c, taken[0].label, remedy)
	} else {
		f.noField(c, t, remedy)
	}
	return nil
}

// candidates returns the fields of p that could take a column, strongest claim first.
//
// A tag may name the relation too, as `db:"a.id"` does. And embedded structs may
// stand for relations: in struct{ Post; Author }, a.id is for Author.ID.
func (f *fitter) candidates(p *part, c column) []field {
	rel := f.Columns[c.index].Relation
	for _, qualifier := range []string{f.Relations[rel].Alias, f.Relations[rel].Table} {
		if found := filter(p.fields, func(g field) bool { return g.name == qualifier+"."+c.name }); found != nil {
			return found
		}
	}
	found := c.candidates(p.fields, c.name)
	if name, ok := unprefixed(c.name, p.claim.field); ok && found == nil {
		found = c.candidates(p.fields, name)
	}
	if its := filter(found, func(g field) bool { return f.embeddedFor(g, rel) }); its != nil && rel != p.rel {
		return its
	}
	unclaimed := filter(found, func(g field) bool {
		return f.embeddedFor(g, rel) || !slices.ContainsFunc(f.columns, func(other column) bool { return f.embeddedFor(g, f.Columns[other.index].Relation) })
	})
	if unclaimed != nil {
		return unclaimed
	}
	return found
}

// keepPointersNil arranges that the pointer in struct{ Post; *Author } stays nil where
// an outer join found no author, whose fields could not take the NULLs.
func (f *fitter) keepPointersNil(p *part) {
	for i, b := range p.bindings {
		pointer := lastPointer(p.typ, b.path)
		if pointer == nil {
			continue
		}
		var behind []int
		for j, other := range p.bindings {
			if other.within(pointer) {
				behind = append(behind, j)
			}
		}
		if !slices.ContainsFunc(behind, func(j int) bool { return f.Columns[p.bindings[j].column.index].Relation == p.rel }) {
			p.bindings[i].unlessNull = behind
		}
	}
}

// lastPointer returns the path of the innermost pointer on the way to a field of struct t, or nil.
func lastPointer(t reflect.Type, path []int) (pointer []int) {
	for n := 1; n < len(path); n++ {
		if t.FieldByIndex(path[:n]).Type.Kind() == reflect.Pointer {
			pointer = path[:n]
		}
	}
	return pointer
}
