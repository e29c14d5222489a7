// Package pg is PostgreSQL's parser and the types of its syntax tree. No other
// package imports a parser, so no other knows which of two a build has:
//
//   - pg_query_go, PostgreSQL's own in C, wherever cgo can compile it;
//   - oliphant, a port to Go, without cgo, on macOS, and under the build tag resultdb_purego.
//
// Both register the same protobuf names, so a program can link only one.
// Both take the grammar of PostgreSQL 16 here.
package pg

import "errors"

// MaxDepth is the deepest nesting, as lex.Depth measures it, that a text may have.
const MaxDepth = 2000

// The Go parser's errors for statements that the server may accept.
var (
	// ErrBacktracking is for a text that would take it too long.
	ErrBacktracking = errors.New("subqueries in double parentheses, or calls of SUBSTRING, OVERLAY or JSON_OBJECT, nest too deeply")
	// ErrChainedTests is for such as a IS NULL IS TRUE, or a IN (1, 2) IN (b).
	ErrChainedTests = errors.New("the parser of this build cannot read one test directly after another")
)

// Parse runs the parser on a text that nests as deeply as lex.Depth says.
func Parse(text string, depth int) (*ParseResult, error) { return parse(text, depth) }
