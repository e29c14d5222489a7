package syntax

import (
	"slices"
	"sort"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// A Source is a text with its tokens.
type Source struct {
	SQL    string
	Tokens []lex.Token
	// partner has for an opening bracket the index of the closing one, and for any other token its own.
	partner []int
}

// A Span is the tokens from Start up to, but without, End.
type Span struct{ Start, End int }

// Between returns the span from token start up to, but without, end.
func Between(start, end int) Span { return Span{start, end} }

// Empty reports whether s has no token.
func (s Span) Empty() bool { return s.Start >= s.End }

// Has reports whether s has token i.
func (s Span) Has(i int) bool { return s.Start <= i && i < s.End }

// NewSource cuts a text into tokens.
func NewSource(sql string) Source {
	s := Source{SQL: sql, Tokens: lex.All(sql)}
	s.partner = make([]int, len(s.Tokens))
	var open []int
	for i, t := range s.Tokens {
		s.partner[i] = i
		switch {
		case t.Is("(", "["):
			open = append(open, i)
		case t.Is(")", "]") && len(open) > 0:
			s.partner[open[len(open)-1]] = i
			open = open[:len(open)-1]
		}
	}
	return s
}

// Is reports whether there is a token i, and it is one of the words.
func (s *Source) Is(i int, words ...string) bool {
	return 0 <= i && i < len(s.Tokens) && s.Tokens[i].Is(words...)
}

// Next returns the token after i, or after the brackets that i opens.
func (s *Source) Next(i int) int { return s.partner[i] + 1 }

// Inside returns what stands between the bracket at i and its partner.
func (s *Source) Inside(i int) Span { return Span{i + 1, s.partner[i]} }

// TokenAt returns the token at a location in the syntax tree.
func (s *Source) TokenAt(location int32) int {
	return sort.Search(len(s.Tokens), func(i int) bool { return s.Tokens[i].Start >= int(location) })
}

// Text returns the text of a span, with the comments inside it.
func (s *Source) Text(in Span) string {
	if in.Empty() {
		return ""
	}
	return s.SQL[s.Tokens[in.Start].Start:s.Tokens[in.End-1].End()]
}

// Find returns the first of the words in a span and outside its brackets, or the span's end.
func (s *Source) Find(in Span, words ...string) int {
	i := in.Start
	for i < in.End && !s.Is(i, words...) {
		i = s.Next(i)
	}
	return min(i, in.End)
}

// Contains reports whether a span has one of the words outside its brackets.
func (s *Source) Contains(in Span, words ...string) bool { return s.Find(in, words...) < in.End }

// Split cuts a span at each separator outside its brackets.
func (s *Source) Split(in Span, separator string) (parts []Span) {
	for !in.Empty() {
		end := s.Find(in, separator)
		parts = append(parts, Span{in.Start, end})
		in.Start = end + 1
	}
	return parts
}

// Bracketed reports whether a span is one pair of parentheses with its content.
func (s *Source) Bracketed(in Span) bool {
	return !in.Empty() && s.Is(in.Start, "(") && s.Next(in.Start) == in.End
}

// A Replacement is text to stand in for some tokens.
type Replacement struct {
	Span
	Text string
}

// ReplacedBy returns the replacement of s by a text.
func (s Span) ReplacedBy(text string) Replacement { return Replacement{s, text} }

// Replaced returns the text of a span with the replacements made.
func (s *Source) Replaced(in Span, replacements []Replacement) string {
	slices.SortFunc(replacements, func(a, b Replacement) int { return a.Start - b.Start })
	var text []byte
	done := s.Tokens[in.Start].Start
	for _, r := range replacements {
		text = append(append(text, s.SQL[done:s.Tokens[r.Start].Start]...), r.Text...)
		done = s.Tokens[r.End-1].End()
	}
	return string(text) + s.SQL[done:s.Tokens[in.End-1].End()]
}
