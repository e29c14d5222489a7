// Package query is a RESULTDB statement with its names bound: what the parser
// hands to the rewrite methods. It holds the caller's own text rather than a
// syntax tree, since printing a tree back as SQL can change its meaning.
package query

import (
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/result"
)

// A Query is a bound statement.
type Query struct {
	Preserving bool
	// Params has the type of each parameter, or "" if the role may not name it.
	Params []string
	// Lists has the long lists of parameters after IN.
	Lists []List

	// With holds the caller's CTEs, without the word WITH.
	With      string
	Recursive bool

	Relations []*Relation
	// From joins all relations. WHERE's conditions stand in an inner join at its root.
	From *Join
	Sets []*Set
	// orderings is set by [Query.Rank].
	orderings []result.Ordering
	// Constants has the columns that a subquery's own WHERE leaves one value, NULL aside.
	Constants []Constant

	// Transform, unless nil, says what must be computed from the flat rows before they are projected.
	Transform *Transform

	// Wide is the flat query, less its WITH clause, with columns appended for
	// whatever else the sets need: sort keys, preserved columns, and marks that
	// tell a stored row from padding. Outputs describes its columns.
	Wide    string
	Outputs []catalog.Output
	// Flat locates the flat query's own columns in Sets. It is nil if one is in none.
	Flat []result.Column

	// NeedsFlat, unless empty, says why the sets can only be taken from Wide.
	NeedsFlat string
	// Cut, unless empty, names a clause that drops some of the joined rows.
	Cut      string
	Distinct bool
	// Unjoinable, unless empty, says why a computed item or a page keeps the sets from being joined again.
	Unjoinable string
	// HasVolatileExprs is set if an item or a condition may differ between flat rows that agree on all it reads.
	HasVolatileExprs bool
	// CustomEquality is set if = may have been redefined for built-in types.
	CustomEquality bool
	// Volatile is set if running the statement may have effects.
	Volatile bool
	// HasClockLiteral is set if a constant such as 'today' is fixed when the server reads it.
	HasClockLiteral bool
	// OnlyTextConstants is set if no setting, cast or enum label can change how the server reads the constants.
	OnlyTextConstants bool
	// HasShieldedParameter is set if a plan for all arguments might fail for some, where one for just those does not.
	HasShieldedParameter bool
	// ColumnCalls names the functions that are written as columns, as in a.full_name.
	ColumnCalls []string

	// Prefix starts no name that the statement uses.
	Prefix string
}

// A List is a run of parameters in an IN list.
type List struct {
	Text string
	// Inner numbers those that stand nowhere else. They get their type from the ones at the ends.
	Inner []int
}

// Column returns the facts about a column. They are zero for a pseudo-column.
func (q *Query) Column(a Attr) catalog.Column {
	if a.Rel >= len(q.Relations) {
		return catalog.Column{}
	}
	for _, column := range q.Relations[a.Rel].Columns {
		if column.Name == a.Name {
			return column
		}
	}
	return catalog.Column{}
}

// Selected returns the relations that have a set.
func (q *Query) Selected() (rels RelSet) {
	for _, set := range q.Sets {
		rels = rels.With(set.Rel)
	}
	return rels
}

// SetOf returns the index in Sets of a relation's set, or -1.
func (q *Query) SetOf(rel int) int {
	return slices.IndexFunc(q.Sets, func(s *Set) bool { return s.Rel == rel })
}

// A Relation is an item of the FROM clause.
type Relation struct {
	Name  string // of its set
	Alias string
	// Source is the item's text, with its alias. It has references if it is lateral.
	Source Expr
	// Text is Source to the letter, for where the caller's other names are in scope too.
	Text    string
	Columns []catalog.Column
	// Primary is the declared primary key, if the role may read it.
	Primary []string
	// Unique lists sets of columns in which no two rows are equal, NULLs aside.
	Unique [][]string
	// Key lists readable columns that tell its rows apart and are never NULL, or is nil. They may be system columns.
	Key []string
	// Table is set for a table on this server, which can be read again by its key.
	Table bool
	// Partitioned is set for a table that has each index once for each partition.
	Partitioned bool
	// Secured is set for a table with row-level security.
	Secured bool
	// Unrepeatable is set if the relation may give other rows when read again.
	Unrepeatable bool
	// ExistenceRepeatable is set if EXISTS gives the same answer each time, as it does
	// for (SELECT … LIMIT 3) whichever rows that picks.
	ExistenceRepeatable bool
	// NeverEmpty is set for a lateral relation that has a row for any outer row.
	NeverEmpty bool
	// Padded is set if an outer join can pad it with NULLs.
	Padded bool
	// Witness, unless empty, is a column that is NULL only in padding.
	Witness string
	// Rejects, for a lateral relation, holds those for whose padding it has no rows.
	Rejects RelSet
	// Correlation, for a lateral relation, equates each outer column that it reads
	// with one of its own. It is nil if there is no such list.
	Correlation []*Cond
}

// ColumnExpr returns an expression that is just the column.
func (q *Query) ColumnExpr(a Attr) Expr {
	text := q.InPlace(a)
	return Expr{Text: text, Refs: []Ref{{Attr: a, End: len(text)}}}
}

// InPlace spells a column where its relation itself stands in FROM.
func (q *Query) InPlace(a Attr) string {
	alias := lex.Ident(q.Relations[a.Rel].Alias)
	switch a.Name {
	case WholeRow:
		return "COALESCE(" + alias + ".*)" // a bare alias could be a column, and a bare star would expand
	case Present:
		if witness := q.Relations[a.Rel].Witness; witness != "" {
			return "(" + alias + "." + lex.Ident(witness) + " IS NOT NULL)"
		}
		return "(pg_catalog.num_nonnulls(" + q.marker(a.Rel) + ".*) = 1)"
	}
	return alias + "." + lex.Ident(a.Name)
}

// Marked returns a relation's FROM item joined so that Present can be read. The
// relation's own columns cannot tell: a stored row may be all NULLs, and
// reading the whole row takes privileges that the flat query does not.
func (q *Query) Marked(rel int, source string) string {
	if q.Relations[rel].Witness != "" {
		return source
	}
	return "(" + source + " CROSS JOIN (SELECT) " + q.marker(rel) + ")"
}

func (q *Query) marker(rel int) string { return fmt.Sprint(q.Prefix, "row", rel+1) }

// A Set is one set of the result.
type Set struct {
	Rel int
	// Items are its columns. The first Selected come from the select list.
	Items    []Item
	Selected int
	Order    []Sort
	// Leads is set if the statement's ORDER BY starts with all of Order.
	Leads bool
	// Ranks are columns after the items, which only multirows.Nest sees.
	Ranks []Rank
	// Present is the column of Wide that is false for padding, or -1.
	Present int
	// Repeats is set if a computed item may have several values for one row of the relation.
	Repeats bool
}

// Index returns the position of the first item that is just the column, or -1.
func (s *Set) Index(a Attr) int {
	return slices.IndexFunc(s.Items, func(item Item) bool {
		attr, ok := item.Attr()
		return ok && attr == a
	})
}

// Has reports whether an item is just the column.
func (s *Set) Has(a Attr) bool { return s.Index(a) >= 0 }

// ReturnsSet reports whether an item may give several values for one row.
func (s *Set) ReturnsSet() bool {
	return slices.ContainsFunc(s.Items, func(item Item) bool { return item.ReturnsSet })
}

// An Item is a value computed from one relation.
type Item struct {
	Expr
	Wide       int // its column in Wide
	ReturnsSet bool
	// Strict is set if the value is known to be NULL for padding.
	Strict bool
}

// A Sort is a term of ORDER BY.
type Sort struct {
	Item
	Direction string // such as " DESC NULLS LAST"
	// Using is set if the term names an operator. If not, the other two tell its order.
	Using, Descending, NullsFirst bool
}
