package main

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// A statement is a piece of a source, with the comments before it and its semicolon.
type statement struct {
	*source
	start  int // in the source's text
	sql    string
	params []any
	// numbers has the n by which the source names each of params.
	numbers []int
}

// words returns the statement's tokens outside parentheses.
func (s statement) words() (words []lex.Token) {
	depth := 0
	for _, t := range lex.All(s.sql) {
		switch {
		case t.Is("("):
			depth++
		case t.Is(")"):
			depth--
		case depth == 0:
			words = append(words, t)
		}
	}
	return words
}

// startsWith reports whether the statement's first token is one of the keywords.
func (s statement) startsWith(keywords ...string) bool { return lex.First(s.sql).Is(keywords...) }

func (s statement) has(keywords ...string) bool {
	return slices.ContainsFunc(s.words(), func(t lex.Token) bool { return t.Is(keywords...) })
}

// hasWindowFunction reports whether the statement has OVER outside its subqueries.
func (s statement) hasWindowFunction() bool {
	tokens := lex.All(s.sql)
	inSubquery := []bool{false} // for each open parenthesis
	for i, t := range tokens {
		switch inside := inSubquery[len(inSubquery)-1]; {
		case t.Is("("):
			inSubquery = append(inSubquery, inside || i+1 < len(tokens) && tokens[i+1].Is("select", "with"))
		case t.Is(")") && len(inSubquery) > 1:
			inSubquery = inSubquery[:len(inSubquery)-1]
		case t.Is("over") && !inside && i > 0 && tokens[i-1].Is(")"):
			return true
		}
	}
	return false
}

// onlyCounts reports whether the statement changes rows and returns none.
func (s statement) onlyCounts() bool {
	if !s.startsWith("insert", "update", "delete", "merge", "with") || s.has("returning") {
		return false
	}
	// A CTE may be called update, but then AS follows.
	words := s.words()
	for i, t := range words[:len(words)-1] {
		switch {
		case t.Is("select", "values", "table"):
			return false
		case t.Is("insert", "update", "delete", "merge") && !words[i+1].Is("as"):
			return true
		}
	}
	return false
}

// bindParams gives each statement the values of -p that it names, and checks that none is left over.
func bindParams(script []statement, values []any) error {
	if len(values) == 0 {
		return nil
	}
	highest := 0
	for i := range script {
		s := &script[i]
		numbers := s.paramNumbers()
		if len(numbers) == 0 {
			continue
		}
		highest = max(highest, slices.Max(numbers))
		switch {
		case len(script) == 1:
			for n := range values {
				s.numbers = append(s.numbers, n+1)
			}
			s.params = values
		case numbers[0] < 1 || highest > len(values):
			return usageError{fmt.Errorf("%s: no -p gives a value to each of this statement's parameters", s.place())}
		default:
			s.renumber(numbers, values)
		}
	}
	if highest < len(values) {
		return usageError{fmt.Errorf("the SQL has %d parameters, but -p gives %d; %s", highest, len(values), notThePort)}
	}
	return nil
}

// paramNumbers returns each n for which the statement has $n, in order.
func (s statement) paramNumbers() (numbers []int) {
	if s.startsWith("prepare") || s.startsWith("create") && s.has("function", "procedure") {
		return nil // those are its own
	}
	for _, t := range lex.All(s.sql) {
		if t.Kind == lex.Param {
			n, _ := strconv.Atoi(t.Text[1:]) // the largest int if it overflows
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	return slices.Compact(numbers)
}

// renumber closes the gaps between a statement's parameters, since the server takes no $2
// without a $1. Every other character keeps its position.
func (s *statement) renumber(numbers []int, values []any) {
	sql := []byte(s.sql)
	for _, t := range lex.All(s.sql) {
		if t.Kind == lex.Param {
			n, _ := strconv.Atoi(t.Text[1:])
			copy(sql[t.Start:], fmt.Sprintf("$%-*d", len(t.Text)-1, slices.Index(numbers, n)+1))
		}
	}
	s.sql, s.numbers = string(sql), numbers
	for _, n := range numbers {
		s.params = append(s.params, values[n-1])
	}
}
