// Package plan holds what the rewrite hands to the driver: the SQL of a result
// database, and how to read its rows. It also holds the estimates that the rewrite goes by.
package plan

import (
	"fmt"
	"slices"
	"strings"
)

// A Strategy is a way to rewrite.
type Strategy string

// The strategies.
const (
	Auto         Strategy = "auto"
	Distinct     Strategy = "distinct"
	Materialized Strategy = "materialized"
	Subquery     Strategy = "subquery"
	JoinIndex    Strategy = "joinindex"
	Semijoin     Strategy = "semijoin"
	Client       Strategy = "client"
)

// The two kinds of semi-join plan that Auto chooses from. They cannot be asked for by name.
const (
	Passes  Strategy = "two passes"
	Descent Strategy = "descent"
)

// Candidates returns the plans that Auto chooses from.
func Candidates() []Strategy { return []Strategy{Client, Descent, Passes} }

// Title names a candidate in a sentence.
func (s Strategy) Title() string {
	return map[Strategy]string{Auto: "the statement", Client: "the split on the client", Descent: "the descent", Passes: "the server's own joins"}[s]
}

// Strategies returns the names of all strategies.
func Strategies() []string {
	return []string{string(Auto), string(Distinct), string(Materialized), string(Subquery), string(JoinIndex), string(Semijoin), string(Client)}
}

// ParseStrategy returns the strategy of a name.
func ParseStrategy(name string) (Strategy, error) {
	if !slices.Contains(Strategies(), name) {
		return "", fmt.Errorf("resultdb: unknown strategy %q: use one of %s", name, strings.Join(Strategies(), ", "))
	}
	return Strategy(name), nil
}

// UsesEstimates reports whether the strategy has choices to make.
func (s Strategy) UsesEstimates() bool {
	return s == Auto || s == Semijoin || s == Passes || s == Descent
}
