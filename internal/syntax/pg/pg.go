// Package pg is PostgreSQL's parser and the types of its syntax tree. No other
// package imports the parser, so no other knows which one a build has.
package pg

import (
	"fmt"

	"google.golang.org/protobuf/proto"
)

const (
	// MaxDepth is the deepest nesting, as lex.Depth measures it, that Parse may be given.
	MaxDepth = 2000
	// grammar is the major version of PostgreSQL whose tree the types of pg describe.
	grammar = 16
	// messagesPerLevel bounds how many messages of the tree one level of lex.Depth stands for.
	messagesPerLevel = 32
)

// Parse runs PostgreSQL's parser on a text that nests as deeply as lex.Depth says.
func Parse(text string, depth int) (*ParseResult, error) {
	encoded, err := runParser(text, depth)
	if err != nil {
		return nil, err
	}
	// The default limit is too low for subqueries nested MaxDepth deep.
	decoder := proto.UnmarshalOptions{RecursionLimit: (MaxDepth + 1) * messagesPerLevel}
	tree := &ParseResult{}
	if err := decoder.Unmarshal(encoded, tree); err != nil {
		return nil, err
	}
	if major := tree.GetVersion() / 10000; major != grammar {
		return nil, fmt.Errorf("this build links the parser of PostgreSQL %d: use the version of the parser that the driver's go.mod names", major)
	}
	return tree, nil
}
