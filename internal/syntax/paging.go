package syntax

import (
	"errors"
	"fmt"
	"strconv"
	"strings"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A Page is a paging clause, which PostgreSQL's grammar does not have:
//
//	[LIMIT n] [OFFSET m] OF p
//	LIMIT n OF c PER p
type Page struct {
	// Page has the texts of the numbers. Its relations are for the binder to find.
	query.Page
	Of, Per Name
	Bounds  []query.Bound
}

// A Name is an identifier as the server would read it, or empty.
type Name struct {
	Name     string
	Position int
}

// takePages reads the paging clauses, and puts a plain LIMIT in their place which has
// the same numbers, so that the server checks those and infers their types:
//
//	LIMIT $1 OF p LIMIT 3 OF c PER p   ⇒   LIMIT (SELECT 1 ORDER BY 1 LIMIT $1) + (SELECT 1 ORDER BY 1 LIMIT 3)
//
// It returns the span of the new statement.
func (s *Statement) takePages(whole Span) (Span, error) {
	if whole.Empty() {
		return whole, nil
	}
	rest := s.splitClauses(whole).Limit
	if !s.Contains(rest, "of") {
		return whole, nil
	}
	var insertions []Insertion
	var dropped []Span
	for operator := "LIMIT"; !rest.Empty(); operator = "+" {
		of := s.Find(rest, "of")
		page, end, err := s.page(Span{rest.Start, of}, rest.End)
		if err != nil {
			return whole, err
		}
		insertions = append(insertions, Insertion{rest.Start, operator + " (SELECT 1 ORDER BY 1 "}, Insertion{of, ") "})
		s.Pages, dropped, rest.Start = append(s.Pages, page), append(dropped, Span{of, end}), end
	}
	return s.adopt(s.edit(insertions, dropped))
}

// page reads the paging clause whose numbers are in a span, and returns where it ends.
func (s *Statement) page(numbers Span, limit int) (page Page, end int, err error) {
	refuse := func(in Span, problem, remedy string) error {
		return query.RefuseAt(s.Position(in.Start), problem, s.Text(in), remedy)
	}
	count, offset, plain := s.Numbers(numbers)
	switch end = numbers.End; {
	case end == limit:
		plain = numbers
	case numbers.Empty() || !s.Is(numbers.Start, "limit", "offset", "fetch"):
		return page, 0, refuse(Span{numbers.Start, min(end+2, limit)}, "a paging clause must start with LIMIT or OFFSET", "write LIMIT 20 OFFSET 40 OF p, or LIMIT 3 OF c PER p")
	}
	if !plain.Empty() {
		return page, 0, refuse(plain, "a plain LIMIT or OFFSET does not mix with paging clauses", "say whose rows it counts, by OF and a relation's alias after it")
	}
	for _, name := range []*Name{&page.Of, &page.Per} {
		if name == &page.Per && (end == limit || !s.Is(end, "per")) {
			break
		}
		if end+1 == limit || s.Tokens[end+1].Kind != lex.Word && s.Tokens[end+1].Kind != lex.Name {
			return page, 0, refuse(Span{end, min(end+2, limit)}, "a relation's name is missing", "write its alias after the word")
		}
		*name = Name{identifier(s.Tokens[end+1].Text), s.Position(end + 1)}
		end += 2
	}
	if end < limit && s.Is(end, ".") {
		return page, 0, refuse(Span{end - 1, min(end+2, limit)}, "a paging clause takes a relation's alias, which has no dot", "write just the alias")
	}

	page.Page = query.Page{Clause: s.Text(numbers), Count: s.Text(count), Offset: s.Text(offset)}
	least := int64(0)
	if page.Per.Name != "" {
		least = 1
		if !s.Is(numbers.Start, "limit") || numbers.End != numbers.Start+2 && !s.Is(numbers.Start+1, "-") || !offset.Empty() {
			return page, 0, refuse(numbers, "PER takes a LIMIT with a number or a parameter, and no OFFSET", "write LIMIT 3 OF c PER p, or put a LATERAL subquery in FROM")
		}
	}
	countErr := s.bound(&page, count, least)
	return page, end, errors.Join(countErr, s.bound(&page, offset, 0))
}

// Numbers finds the expressions in a clause of LIMIT, OFFSET or FETCH. If the clause has
// one of those twice, plain is what stands before the second.
func (s *Source) Numbers(clause Span) (count, offset, plain Span) {
	var counted bool
	for start := clause.Start; start < clause.End; {
		value := Span{start + 1, s.Find(Span{s.Next(start), clause.End}, "limit", "offset", "fetch")}
		next := value.End
		if s.Is(start, "fetch") {
			value.Start++
		}
		value.End = s.Find(value, "row", "rows")
		switch {
		case s.Is(start, "offset") && !offset.Empty(), !s.Is(start, "offset") && counted:
			return count, offset, Span{clause.Start, start}
		case s.Is(start, "offset"):
			offset = value
		case !s.Is(value.Start, "all"):
			count = value
		}
		counted, start = counted || !s.Is(start, "offset"), next
	}
	return count, offset, Span{}
}

// bound refuses a number that is out of range, or has a parameter's argument checked.
func (s *Statement) bound(page *Page, number Span, least int64) error {
	if number.Empty() {
		return nil
	}
	remedy := fmt.Sprintf("use a whole number from %d to 9223372036854775807", least)
	last := s.Tokens[number.End-1]
	switch text := strings.ReplaceAll(s.Text(number), " ", ""); {
	case last.Kind == lex.Param && text == last.Text:
		param, _ := strconv.Atoi(text[1:]) // the server refuses one too large
		err := query.RefuseAt(s.Position(number.Start), "the argument for a paging clause is out of range", text, remedy)
		page.Bounds = append(page.Bounds, query.Bound{Param: param, Least: least, Err: err})
	case last.Kind == lex.Number && strings.TrimPrefix(text, "-") == last.Text, least > 0 && !last.Is("null"):
		base := 10
		if strings.ContainsAny(text, "xXoObB_") {
			base = 0
		}
		if n, err := strconv.ParseInt(text, base, 64); err != nil || n < least {
			return query.RefuseAt(s.Position(number.Start), "the number in a paging clause is out of range", text, remedy)
		}
	}
	return nil
}

// identifier returns the name that a word, or an identifier in quotes, stands for.
func identifier(text string) string {
	if len(text) > 1 && text[0] == '"' {
		return strings.ReplaceAll(text[1:len(text)-1], `""`, `"`)
	}
	return strings.Map(func(r rune) rune { // the server folds only ASCII
		if 'A' <= r && r <= 'Z' {
			return r + 'a' - 'A'
		}
		return r
	}, text)
}
