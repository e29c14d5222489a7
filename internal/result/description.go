// Package result describes a result database, and carries that description
// from the driver to whoever holds the *sql.Rows.
package result

// A Description tells what the sets of a result are and how they join.
type Description struct {
	// Preserving is set for SELECT RESULTDB PRESERVING. Without it, only Sets is filled in.
	Preserving bool
	// Sets lists the result sets in order. With PRESERVING every relation has one.
	Sets []Set

	// From is the FROM clause over the sets. Commas are inner joins, a RIGHT JOIN is a
	// LEFT JOIN with its sides swapped, and WHERE's equalities stand at an inner join.
	// Filters on one relation are left out, since the sets have passed them.
	From *Join
	// Flat lists the columns of the flat query, in its order.
	Flat []Column
	// Predicates lists the join predicates as the caller wrote them.
	Predicates []Predicate
	// Order is the ORDER BY, as far as it refers to relations.
	Order []Ordering

	// Obstacle, unless empty, says why joining the sets by From might not give
	// the flat query's rows, and what to write instead.
	Obstacle string
	// FlatObstacle is like Obstacle, but From still tells which rows belong together:
	// only the flat rows' values or their number cannot be rebuilt.
	FlatObstacle string
	// Distinct is set if the flat query is a SELECT DISTINCT. From then tells
	// which rows belong together, but yields duplicates that the flat query drops.
	Distinct bool
}

// A Set is one result set.
type Set struct {
	Name  string // as RelationName gives it
	Alias string // what the statement calls the relation
	// Columns names the set's columns. The first Selected of them come from
	// the select list, and PRESERVING added the others.
	Columns  []string
	Selected int
	// Types has the columns' types, as ColumnType.DatabaseTypeName gives them.
	Types []string
	// Key lists the columns of the primary key, if the set has them all.
	Key []int
	// Hidden is the number of columns that follow Columns for a reader who has called [Reveal].
	Hidden int
}

// An Ordering is some terms that follow each other in ORDER BY, and that all sort one set.
type Ordering struct {
	// SQL is the first of them, for errors.
	SQL string
	// Set is -1 for a term that sorts no set, such as a.x + b.y. Reads then has the sets that it refers to.
	Set   int
	Reads []int
	// Rank is the position in a row of the hidden column with each row's rank, from 1, under the set's terms up to these.
	// If it is 0, the row's position will do.
	Rank int
	// Padding tells where an outer join's padding sorts among the set's rows.
	Padding Padding
	// Side, for Among, is the hidden column that is -1 for a row before padding, 1 for one after it, and 0 for a tie.
	Side int
}

// Padding is where padding sorts.
type Padding int

// The places of padding.
const (
	Unknown Padding = iota
	First
	Last
	Among
)

// A Column is a position in a result.
type Column struct {
	Set, Index int
}

// A Predicate is a join condition.
type Predicate struct {
	SQL     string
	Columns []Column // the columns that it reads
}

// JoinKind tells what a node of the join tree is.
type JoinKind int

// The kinds of node.
const (
	Leaf JoinKind = iota
	Inner
	Left
	Full
)

// A Join is a node of the join tree: a set, or a join of two subtrees.
type Join struct {
	Kind        JoinKind
	Set         int   // of a Leaf
	Left, Right *Join // of the others
	// On must hold for two rows to pair. Without any, all rows pair.
	On []Equality
}

// An Equality compares a column under a join's Left with one under its Right.
type Equality struct {
	Left, Right Operand
}

// An Operand is one side of an Equality. The server finds two operands equal
// exactly when neither is NULL and their values agree once in their Forms.
type Operand struct {
	Column
	Form Form
}

// A Form tells how to normalise a value that pq returned before comparing it.
type Form int

// The forms. Both operands have the same one, but for Exact with Trimmed.
const (
	Exact   Form = iota // an int64, bool, string or []byte, as it is
	Trimmed             // a string, less its trailing spaces
	Decimal             // an int64, or numeric's text, by value; NaN equals NaN
	Float               // a float64; NaN equals NaN, and -0 equals 0
	Instant             // a time.Time by the instant, or infinity's text
)
