package query

import "github.com/resultdb-go/resultdb/internal/result"

// Nested is what a statement from multirows.Query has in place of sets.
type Nested struct {
	Outline *result.Outline
	// Items is parallel to the outline's columns.
	Items []Item
	// Limit, unless nil, is a LIMIT without OF, which counts the values of the root.
	Limit *Page
	// Text is the caller's SELECT, less its WITH clause.
	Text string

	Nesting *result.Nesting
	Structs []Struct
	// Verbatim is set if each flat row is a value of the only struct.
	Verbatim bool
}

// A Struct is a struct of the caller's, and what tells its values apart.
type Struct struct {
	result.Struct
	Items []Item
	// Rels has the relations for each combination of whose rows it has a value. Required
	// has those that are never padding there. Without any, it is enough that one is not.
	Rels, Required RelSet
	// Values has the items that tell its values apart too, as one row may have several.
	// With Merged only they do, since the statement merges rows.
	Values []Item
	Merged bool
}

// ByValue reports whether it takes more than the rows of Rels to tell the struct's values apart.
func (s Struct) ByValue() bool { return s.Merged || s.Values != nil }
