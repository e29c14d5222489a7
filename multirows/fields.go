package multirows

import (
	"reflect"
	"slices"
	"strings"
	"sync"

	"github.com/resultdb-go/resultdb/multirows/internal/convert"
)

var (
	anyType  = reflect.TypeFor[any]()
	anysType = reflect.TypeFor[[]any]()
)

// A field is a place for a value within a row.
type field struct {
	typ   reflect.Type
	path  []int  // for locate; empty for the row itself
	label string // for errors

	name   string // the tag, or else the folded Go name
	tagged bool
	json   bool // as in tag

	declaration
	// embedders names the embedded structs that it lies in, the outermost first.
	embedders []string
	// shadowed is set if a shallower field has its name.
	shadowed bool
	// overruled is set for a field as it would be without its gorm or bun tag. Rows
	// that the caller has queried fall back on it; [Query] does not.
	overruled bool
}

// A declaration is a field in the source, wherever its struct is used or embedded.
type declaration struct {
	origin reflect.Type
	goName string
}

func (f field) matches(name string) bool {
	if f.tagged {
		return f.name == name
	}
	return f.name == fold(name)
}

// compare orders fields by their claim on a name that both match.
func (f field) compare(g field) int {
	switch {
	case len(f.path) != len(g.path):
		return len(f.path) - len(g.path)
	case f.tagged == g.tagged:
		return 0
	case f.tagged:
		return -1
	}
	return 1
}

func (f field) is(g field) bool { return slices.Equal(f.path, g.path) }

// within reports whether f lies in the struct at a path.
func (f field) within(path []int) bool {
	return len(f.path) > len(path) && slices.Equal(f.path[:len(path)], path)
}

// locate returns the field of row, allocating the structs on the way to it.
func (f *field) locate(row reflect.Value) reflect.Value {
	for _, i := range f.path {
		switch row.Kind() {
		case reflect.Slice:
			return row.Index(i)
		case reflect.Pointer:
			if row.IsNil() {
				row.Set(reflect.New(row.Type().Elem()))
			}
			row = row.Elem()
		}
		row = row.Field(i)
	}
	return row
}

// inner returns the fields of the struct in f, as places within f's own row.
func (f field) inner() []field {
	fields := slices.Clone(fieldsOf(structOf(f.typ)))
	for i := range fields {
		fields[i].path = slices.Concat(f.path, fields[i].path)
	}
	return fields
}

// rowType returns the type of the rows that f holds.
func (f field) rowType() reflect.Type {
	if f.typ.Kind() == reflect.Slice {
		return rowType(f.typ.Elem())
	}
	return rowType(f.typ)
}

// rowType returns t, or the struct that it points to. Such structs are kept in one slice, and take one allocation between them.
func rowType(t reflect.Type) reflect.Type {
	if s := structOf(t); s != nil {
		return s
	}
	return t
}

// structOf returns the struct that t is or points to. It returns nil for other
// types, and for structs that hold a single column.
func structOf(t reflect.Type) reflect.Type {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || convert.IsScanner(t) || convert.IsTime(t) {
		return nil
	}
	return t
}

// isSlice reports whether t is a slice of more than bytes.
func isSlice(t reflect.Type) bool {
	return t.Kind() == reflect.Slice && t.Elem().Kind() != reflect.Uint8
}

// isList reports whether t is a slice that does not scan itself.
func isList(t reflect.Type) bool { return isSlice(t) && !convert.IsScanner(t) }

// holdsRows reports whether a field of type t is for a relation, unless a column can fill it.
func holdsRows(t reflect.Type) bool { return isList(t) || structOf(t) != nil }

var fieldCache sync.Map // from reflect.Type to []field

// fieldsOf returns the fields of a struct and of those it embeds, strongest claim
// first. It returns none for a nil t.
func fieldsOf(t reflect.Type) []field {
	if t == nil {
		return nil
	}
	if cached, ok := fieldCache.Load(t); ok {
		return cached.([]field)
	}
	fields := embedding{tagOf: tagOf}.collect(t)
	for _, f := range (embedding{tagOf: dbTag}).collect(t) {
		if !slices.ContainsFunc(fields, func(g field) bool { return g.is(f) && g.name == f.name && g.tagged == f.tagged }) {
			f.overruled = true
			fields = append(fields, f)
		}
	}
	slices.SortStableFunc(fields, field.compare)
	for i, f := range fields {
		visible, ok := t.FieldByName(f.goName)
		fields[i].shadowed = ok && len(visible.Index) < len(f.path) && !f.tagged ||
			slices.ContainsFunc(fields, func(g field) bool { return len(g.path) < len(f.path) && !g.overruled && fold(g.name) == fold(f.name) })
	}
	fieldCache.Store(t, fields)
	return fields
}

// An embedding is the way to a struct within a row.
type embedding struct {
	tagOf  func(reflect.StructTag) tag
	path   []int
	outer  []reflect.Type
	names  []string
	prefix string
}

func (e embedding) collect(t reflect.Type) (fields []field) {
	if slices.Contains(e.outer, t) {
		return nil // embedded in itself, through a pointer
	}
	for i := range t.NumField() {
		sf := t.Field(i)
		tag, path := e.tagOf(sf.Tag), append(slices.Clone(e.path), i)
		switch inner := structOf(sf.Type); {
		case tag.hidden:
		case inner != nil && (tag.embedded || sf.Anonymous && dbTag(sf.Tag).name == ""):
			// Reflection cannot allocate an unexported pointer.
			if sf.IsExported() || sf.Anonymous && sf.Type == inner {
				next := embedding{e.tagOf, path, append(slices.Clone(e.outer), t), append(slices.Clone(e.names), sf.Name), e.prefix + tag.prefix}
				fields = append(fields, next.collect(inner)...)
			}
		case sf.IsExported():
			f := field{
				typ: sf.Type, path: path, label: typeName(t) + "." + sf.Name,
				name: e.prefix + tag.name, tagged: tag.name != "", json: tag.json,
				declaration: declaration{t, sf.Name}, embedders: e.names,
			}
			if !f.tagged {
				f.name = fold(e.prefix + sf.Name)
			}
			fields = append(fields, f)
		}
	}
	return fields
}

// filter returns the elements for which keep is true, in a new slice.
func filter[T any](all []T, keep func(T) bool) (kept []T) {
	for _, element := range all {
		if keep(element) {
			kept = append(kept, element)
		}
	}
	return kept
}

// typeName spares errors the full text of an anonymous struct, and of type arguments.
func typeName(t reflect.Type) string {
	switch name, _, _ := strings.Cut(t.Name(), "["); {
	case name != "":
		return name
	case t.Kind() == reflect.Struct:
		return "struct{…}"
	}
	return t.String()
}
