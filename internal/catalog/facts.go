// Package catalog asks the server what the driver must know to plan a
// statement, and tells later whether that still holds.
package catalog

import (
	"fmt"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// A Name is the name of a table, type or function, as a statement writes it.
type Name struct {
	Schema, Name string
}

// SQL returns the name, quoted as needed.
func (n Name) SQL() string {
	if n.Schema == "" {
		return lex.Ident(n.Name)
	}
	return lex.Ident(n.Schema) + "." + lex.Ident(n.Name)
}

// Names lists what a statement refers to.
type Names struct {
	Tables    []Name
	Types     []Name
	Functions []string
	Operators []string
	// Collations are spelled as in the statement.
	Collations []string
	// Constants is set if the statement has a string, a cast or a NULL, whose meaning can depend on settings.
	Constants bool
}

// Facts is what the catalog says about a statement's Names.
type Facts struct {
	Tables    map[Name]*Table
	Functions map[string][]Function
	Operators map[string]Operator
	// CustomEquality is set if = may have been redefined for built-in types.
	CustomEquality bool
	// Nondeterministic is set if the statement may meet a collation under which different strings are equal.
	Nondeterministic bool
	// BackslashEscapes is set if standard_conforming_strings is off.
	BackslashEscapes bool
	// Pages is the size of the tables as of their last ANALYZE. The facts cease to hold when it has about trebled.
	Pages int
	// Tiny is set if they had at most a page each. Any plan then looks good to the server.
	Tiny bool

	// Preparable is set if a prepared statement cannot change its meaning without the Watch noticing.
	Preparable bool
	// Separable is set if several statements on one snapshot see the same rows.
	Separable bool
	// Watch tells whether the facts still hold.
	Watch *Watch

	types typeFacts
	// otherCollation is set if the statement can meet a collation other than the default.
	otherCollation bool
}

// Behaviour tells what comes of evaluating something twice on one snapshot.
type Behaviour int

// The behaviours, from best to worst.
const (
	// Repeatable gives the same rows again.
	Repeatable Behaviour = iota
	// Unstable may give other rows, as a LIMIT without a total order does.
	Unstable
	// Volatile may also have effects.
	Volatile
)

// A Table is a table, a view or the like.
type Table struct {
	Schema    string
	Columns   []Column
	Behaviour Behaviour
	// Stored is set if the rows have system columns, which a view's do not.
	Stored bool
	// Inherited is set if the table has children that its keys do not cover.
	Inherited bool
	// Partitioned is set if its rows are in partitions.
	Partitioned bool
	// Readable is set if the role may read the whole table, and so its system columns.
	Readable bool
	// Secured is set if it has row-level security.
	Secured bool
	// Foreign is set if some rows are on another server.
	Foreign bool
	// Primary and Unique give columns by their index in Columns. Unique has only
	// the constraints that hold at all times, and as = and DISTINCT see values.
	Primary []int
	Unique  [][]int
}

// A Column is a column of a relation.
type Column struct {
	Name     string
	Type     Type
	Declared Declaration
	NotNull  bool
	Readable bool // by the current role
	Indexed  bool // as the first column of a B-tree
	// InIndex is set if any index has the column, so that the server may be able to find rows by it.
	InIndex bool
}

// A Declaration is a column's own type, which may be a domain, with a modifier such as a length.
type Declaration struct {
	OID      OID
	Modifier int
}

// A Type is a data type, with one level of domain resolved. The zero Type is unknown.
type Type struct {
	OID       OID
	Collation OID
	Enum      bool
	// Bytewise is set if the collation is known to find only identical strings equal.
	Bytewise bool
}

// Is reports whether t is one of the given built-in types.
func (t Type) Is(types ...oid.Oid) bool {
	for _, id := range types {
		if t.OID == OID(id) {
			return true
		}
	}
	return false
}

// IsInteger reports whether t is smallint, integer or bigint.
func (t Type) IsInteger() bool { return t.Is(oid.T_int2, oid.T_int4, oid.T_int8) }

// Family names a group of scalar types within which = is an equivalence that
// can be hashed, and agrees with each type's unique indexes. It is empty if t
// is not known to be in one. Across families = need not be transitive: two
// bigints can equal one float, and two strings one case-insensitive string.
func (t Type) Family() string {
	switch {
	case t.IsInteger():
		return "integer"
	case t.Is(oid.T_text, oid.T_varchar) && t.Bytewise:
		return fmt.Sprint("text ", t.Collation)
	case t.Is(oid.T_bpchar) && t.Bytewise:
		return fmt.Sprint("character ", t.Collation)
	case t.Enum, t.Is(oid.T_uuid, oid.T_numeric, oid.T_date, oid.T_timestamp, oid.T_timestamptz, oid.T_bool, oid.T_bytea):
		return fmt.Sprint(t.OID)
	}
	return ""
}

// EqualIsSame reports whether equal values of t cannot be told apart, as 1.0 and 1.00 can.
func (t Type) EqualIsSame() bool { return t.Family() != "" && !t.Is(oid.T_numeric, oid.T_bpchar) }

// A Function is one overload of a function's name.
type Function struct {
	Schema           string
	Visible          bool // on the search path
	MinArgs, MaxArgs int
	Behaviour        Behaviour
	Aggregate        bool
	ReturnsSet       bool
	Strict           bool
	// Outputs names the OUT parameters.
	Outputs []string
	// Composite is set if the function may return a row that Outputs does not describe.
	Composite bool
}

// An Operator sums up the operators that share a name.
type Operator struct {
	Volatile bool // any of them
	Strict   bool // all of them
	// Redefined is set if a user has added one for built-in types.
	Redefined bool
}
