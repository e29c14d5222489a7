package syntax

import "github.com/resultdb-go/resultdb/internal/lex"

// longList is the number of parameters from which a list is worth shortening.
const longList = 100

// ListMiddles returns all but the first and last item of each long list such as IN ($1, $2, …, $9000).
// What a statement means to the driver does not depend on those, and they would take most of its time.
func (s *Source) ListMiddles() (middles []Span) {
	for i := 1; i < len(s.Tokens); i++ {
		if !s.Tokens[i].Is("(") || !s.Tokens[i-1].Is("in") {
			continue
		}
		last := i + 1
		for last+2 < len(s.Tokens) && s.Tokens[last].Kind == lex.Param && s.Tokens[last+1].Is(",") {
			last += 2
		}
		if last-i > 2*longList {
			middles = append(middles, Between(i+3, last))
		}
	}
	return middles
}

// withoutListMiddles returns the text with blanks for its ListMiddles, so that all else keeps its position.
func (s *Source) withoutListMiddles() string {
	text := []byte(s.SQL)
	for _, middle := range s.ListMiddles() {
		for i := s.Tokens[middle.Start].Start; i < s.Tokens[middle.End].Start; i++ {
			text[i] = ' '
		}
	}
	return string(text)
}
