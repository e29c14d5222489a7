package result

// This file is what multirows.Query and the driver say to each other.
//
//	multirows                       driver
//	Marker + text, args, Request ─▶ binds the text
//	                     Request.Fit ◀─ Outline
//	                         Nesting ─▶ plans a set for each Struct, and the links
//	                  Request.Layout ◀─ and the rows

import (
	"database/sql/driver"
	"errors"
)

// Marker comes before the text of a statement whose last argument is a *Request.
// It keeps a wrapper that caches statements by their text from taking it for the flat query.
const Marker = "/* multirows */ "

// A Request asks for the result of a statement in the shape of some structs.
type Request struct {
	// Key is comparable, and the same for requests whose Fit gives the same answers.
	Key any
	// Fit is called before anything runs, once for each Key and analysis of the statement.
	// Its error is the statement's.
	Fit func(*Outline) (*Nesting, error)

	// Received is set by the driver as soon as it sees the request.
	Received bool
	// Layout is set by the driver when it returns the rows. Calls share it, so it is read-only.
	Layout *Layout
}

// ErrOtherDriver is what a Request fails with as the argument of another driver.
var ErrOtherDriver = errors.New("the database was not opened with the resultdb driver")

// Value implements [driver.Valuer], so that another driver fails before it sends the statement.
func (*Request) Value() (driver.Value, error) { return nil, ErrOtherDriver }

// An Outline is what a statement offers to structs.
type Outline struct {
	// Relations are the items of FROM. A statement that is no plain SELECT, or
	// in which no item has an owner, has just one.
	Relations []OutlineRelation
	// Columns are the flat query's, with stars expanded. The first one's relation is the root.
	Columns []OutlineColumn
}

// An OutlineRelation is an item of FROM.
type OutlineRelation struct {
	// Table is the name of its table, view or CTE, or empty. Two relations with
	// one Source are a self-join.
	Table, Alias, Source string
	// Distances has for each relation the number of join conditions between the two:
	// 0 for itself, and len(Relations) if none leads there. Only conditions as written
	// count, not those that they imply, and so does a LATERAL's reference.
	Distances []int
}

// An OutlineColumn is a column of the flat query.
type OutlineColumn struct {
	Name string
	// Relation is its owner or, for a computed item, the relation of the set that it joins.
	Relation int
	Computed bool
	// Optional is set for the other side's copy of a column that USING merges in a star. It is
	// no column of the flat query, and fills a field only if its own relation's struct has one free.
	Optional bool
	// Renamed is set if the item gives its own name, as a.name AS author_name does.
	Renamed bool
	// TypeName is as ColumnType.DatabaseTypeName gives it. It is empty for a type that pq does not know.
	TypeName string
	// Array is set for an array of any type.
	Array bool
}

// A Nesting is a tree of structs.
type Nesting struct {
	// Structs has the root first, and each struct after its parent.
	Structs []Struct
	// Mapping is for multirows alone. It comes back with the Layout.
	Mapping any
}

// A Struct asks for a value for each combination of rows of its Relation and those of its Columns.
// A combination in which Relation is padding has none, unless the struct is the root and holds
// columns of a relation that is not padding there.
//
// A struct may have no columns, and several may have the same relation or column.
// None has the Relation of a struct above it.
type Struct struct {
	// Parent is the struct that has a field for this one, or -1.
	Parent   int
	Relation int
	Columns  []int // indexes into Outline.Columns
	// Recurs is set if Relation has the Source of the parent's, and a value that
	// is also a row of the parent's relation is to get that row's children.
	Recurs bool
}

// A Layout tells where the values of a Nesting are in the result's sets. The root's
// set is the first, and has its values in order. Apart from that, any order of sets is possible.
type Layout struct {
	Nesting *Nesting
	// Widths has the number of columns of each set.
	Widths []int
	// Structs is parallel to Nesting.Structs.
	Structs []Placement
}

// A Placement locates the values of a Struct. All its lists are of positions in a row.
//
// An ID is one or more values, each NULL, an integer or text (a string or a []byte).
// Two IDs of one struct are the same if all their values are.
type Placement struct {
	// Set has the values, and belongs to no other struct. Columns is parallel to Struct.Columns.
	Set     int
	Columns []int
	// ID, unless nil, identifies a value. A row that repeats an ID is that same value again.
	// Without an ID, each row is a value of its own.
	ID []int
	// Row is set on both sides of Struct.Recurs. It is an ID of the row of Relation that can be compared between the two.
	Row []int
	// Link is zero for the root.
	Link Link
}

// A Link tells which values of a struct belong to which of its parent's: each row of
// Set pairs two. No pair comes twice, and the pairs of one parent come in their order.
type Link struct {
	// Set is the child's, the parent's, or one that has only pairs.
	Set int
	// Parent locates the parent's ID. If nil, Set is the parent's, and the row itself is meant,
	// unless it repeats a value.
	// A pair whose parent or child is not among the values counts for nothing.
	Parent []int
	// Child is likewise. A row whose Child is all NULLs pairs nothing.
	Child []int
	// Packed is set if Child is one column of text that lists integer IDs in order, such as "7,3,12".
	Packed bool
}
