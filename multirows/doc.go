// Package multirows turns joins into Go values, through the resultdb driver.
//
// [Query] and [QueryOne] run a statement and return nested structs: each post with
// its author and its comments. Start there.
//
// The other functions read the rows of a SELECT RESULTDB that you have run yourself,
// which are one set for each relation:
//
//   - [ScanAll] fills a struct that has a slice for each set.
//   - [Sets] ranges over the sets, and [Scan] reads the current one.
//   - [Nest] builds nested structs.
//   - [PostJoin] yields the rows that the query would return without RESULTDB.
//   - [Describe] tells the relations, their keys and the join predicates.
//
// Nest and PostJoin need SELECT RESULTDB PRESERVING, which adds the columns that
// tell how the sets join.
//
// # Fields
//
// A row becomes a struct, a pointer to a struct, a []any of its selected columns
// or, if only one column is selected, a single value.
//
// A column goes to the exported field whose tag is its name, or else to the
// untagged field of that name, ignoring case and underscores. The tag is the db
// tag, or else the column in a gorm or bun tag; "-" hides a field. Fields of embedded
// structs count as the outer struct's, and as in Go the shallowest wins. A column
// named "a.b" can go to field b of the struct in field a.
//
// Every selected column needs a field of its own. A column that PRESERVING added
// fills its field if it has one, and a field without a column keeps its zero value.
//
// # Values
//
// Values are converted as by [sql.Rows.Scan], so [sql.Scanner], [sql.Null] and pointers
// work as usual. Besides, json and jsonb fill structs, maps and slices through
// [encoding/json], and arrays fill slices. NULL leaves a map or a slice nil.
//
// If a type does not fit a result, one error lists each misfit with its remedy. To be
// safe to log it holds no value; [errors.Unwrap] returns the first conversion's own error.
package multirows
