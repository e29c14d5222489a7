package multirows

import (
	"reflect"
	"slices"
	"strconv"
	"strings"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows/internal/convert"
)

// A fitter works out which structs a type has for a statement: first the relation that
// each field stands for (claims.go), then the struct that each column goes to (place.go).
type fitter struct {
	*result.Outline
	// columns are those of the flat query. The optional ones need no field.
	columns, optional []column
	parts             []*part // the root first, and each after its parent
	*misfits
}

// A part is a struct, or the elements of a slice of values, that stands for a relation.
type part struct {
	// shape is the parent's own if the part is inline.
	*shape
	rel    int
	parent *part
	// claim is how the parent's field came by the relation. It is zero for the root.
	claim claim
	// holds is the type of the values, and fields are its fields if it is a struct.
	holds  reflect.Type
	fields []field
	// loaded is set if a column goes to the part, or to one below it.
	loaded bool
}

// inline reports whether p is a struct for its parent's own row, as the Post in struct{ Post Post; Tags []Tag }.
func (p *part) inline() bool { return p.parent != nil && p.parent.rel == p.rel }

func (p *part) isBelow(other *part) bool {
	return p.parent != nil && (p.parent == other || p.parent.isBelow(other))
}

func (p *part) isCollection() bool { return p.parent != nil && isSlice(p.claim.field.typ) }

func (p *part) isStruct() bool { return structOf(p.holds) != nil }

// A mapping tells how to fill each of a Nesting's Structs.
type mapping []mappedStruct

type mappedStruct struct {
	*shape
	// field is the parent's that holds it. Where that recurs, again is its own counterpart.
	field, again *field
}

// nestingFor answers the driver's Fit. The driver keeps the answer, but for
// a statement that is no plain SELECT, whose one relation has no name.
func nestingFor(t reflect.Type, outline *result.Outline) (*result.Nesting, error) {
	if len(outline.Relations) > 1 || outline.Relations[0].Alias != "" {
		var m misfits
		nesting := fit(t, outline, &m)
		return nesting, m.err()
	}
	var key strings.Builder
	for _, c := range outline.Columns {
		key.WriteString(c.Name + "\x00" + c.TypeName + "\x00" + strconv.FormatBool(c.Array))
	}
	return planFor(t, key.String(), func(m *misfits) *result.Nesting { return fit(t, outline, m) })
}

// fit returns the structs that t has for a statement, or nil if there are misfits.
func fit(t reflect.Type, outline *result.Outline, m *misfits) *result.Nesting {
	f := &fitter{Outline: outline, misfits: m}
	for i, c := range outline.Columns {
		column := column{c.Name, f.nameOf(c.Relation), convert.Type{Name: c.TypeName, Array: c.Array}, i, c.Optional}
		if c.Optional {
			f.optional = append(f.optional, column)
		} else {
			f.columns = append(f.columns, column)
		}
	}
	if len(f.columns) == 0 {
		f.addf("the statement returns no columns: select some, or add RETURNING")
		return nil
	}
	root, rel := rowType(t), outline.Columns[0].Relation
	f.parts = []*part{{shape: &shape{typ: root, relation: f.nameOf(rel)}, rel: rel, holds: root, fields: usable(fieldsOf(structOf(root)))}}
	if structOf(root) == nil {
		f.parts[0].bindValues(root.String(), f.columns, f.misfits)
		f.parts[0].loaded = true
	} else {
		f.claimRelations()
		f.dropDetours()
		f.placeColumns()
	}
	if f.err() != nil {
		return nil
	}
	return f.nesting()
}

func usable(fields []field) []field {
	return filter(fields, func(f field) bool { return !f.overruled })
}

// nameOf returns what errors call a relation.
func (f *fitter) nameOf(rel int) string {
	r := f.Relations[rel]
	if r.Table == "" || len(filter(f.Relations, func(other result.OutlineRelation) bool { return other.Table == r.Table })) > 1 {
		return r.Alias
	}
	return r.Table
}

func (f *fitter) describe(rel int) string {
	return relationName(f.Relations[rel].Table, f.Relations[rel].Alias)
}

func (f *fitter) distance(a, b int) int { return f.Relations[a].Distances[b] }

func (f *fitter) isSelfJoin(a, b int) bool {
	return f.Relations[a].Source != "" && f.Relations[a].Source == f.Relations[b].Source
}

// columnsOf returns the columns that belong to a relation.
func (f *fitter) columnsOf(rel int) []column {
	return filter(f.columns, func(c column) bool { return f.Columns[c.index].Relation == rel })
}

// nesting returns the loaded parts. An inline part is no struct of its own.
func (f *fitter) nesting() *result.Nesting {
	var structs []result.Struct
	var mapped mapping
	for _, p := range f.parts {
		if !p.loaded || p.inline() {
			continue
		}
		s, m := result.Struct{Parent: -1, Relation: p.rel}, mappedStruct{shape: p.shape}
		for _, b := range p.bindings {
			if !slices.Contains(s.Columns, b.column.index) {
				s.Columns = append(s.Columns, b.column.index)
			}
		}
		slices.Sort(s.Columns)
		if p.parent != nil {
			s.Parent = slices.IndexFunc(mapped, func(m mappedStruct) bool { return m.shape == p.parent.shape })
			m.field, m.again = &p.claim.field, f.recurring(p)
			s.Recurs = m.again != nil
		}
		structs, mapped = append(structs, s), append(mapped, m)
	}
	return &result.Nesting{Structs: structs, Mapping: mapped}
}

// recurring returns the field of p that is the very field that holds p, if the two
// relations are a self-join and nothing else fills it.
func (f *fitter) recurring(p *part) *field {
	i := slices.IndexFunc(p.fields, func(own field) bool { return own.declaration == p.claim.field.declaration })
	if i < 0 || !f.isSelfJoin(p.rel, p.parent.rel) || p.fields[i].shadowed || p.fills(p.fields[i]) || f.holdsLoaded(p, p.fields[i]) {
		return nil
	}
	return &p.fields[i]
}

// holdsLoaded reports whether a field of p holds a loaded part, or lies in one that is not inline.
func (f *fitter) holdsLoaded(p *part, own field) bool {
	return slices.ContainsFunc(f.parts, func(child *part) bool {
		return child.loaded && child.parent != nil && child.parent.shape == p.shape && !child.inline() &&
			(own.is(child.claim.field) || own.within(child.claim.field.path))
	})
}
