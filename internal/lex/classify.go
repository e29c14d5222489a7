package lex

import "strings"

// A Class is what the driver must know about a text before it sends it.
type Class struct {
	// ResultDB is set if a statement of the text has the RESULTDB keyword.
	ResultDB bool
	// Preserving is set if PRESERVING follows the keyword.
	Preserving bool
	// Explain holds the words from EXPLAIN to the end of its options, or nothing.
	Explain string

	// MayTransact is set if the text may open or close a transaction block.
	MayTransact bool
	// MayDeallocate is set if the text may drop prepared statements.
	MayDeallocate bool

	explainStart             int
	keywordStart, keywordEnd int
}

// Classify looks at the first words of each statement in sql. It does not
// allocate, and reads on only through a WITH clause or towards a semicolon.
func Classify(sql string) Class {
	var c Class
	for s := (scanner{sql: sql}); ; {
		switch first := s.peek(); {
		case first.Is("select", "with", "explain"):
			if c.findKeyword(s) {
				return c
			}
		case first.Is("begin", "start", "commit", "end", "rollback", "abort", "prepare"):
			c.MayTransact = true
		case first.Is("discard", "deallocate", "do"):
			c.MayDeallocate = true
		}
		if !s.skipStatement() {
			return c
		}
	}
}

// Flat returns the flat query of a RESULTDB statement: sql with blanks for
// EXPLAIN and the keywords, so that every other character keeps its position.
func (c Class) Flat(sql string) string {
	explainEnd := c.explainStart + len(c.Explain)
	return sql[:c.explainStart] + blank(c.Explain) + sql[explainEnd:c.keywordStart] +
		blank(sql[c.keywordStart:c.keywordEnd]) + sql[c.keywordEnd:]
}

func blank(text string) string {
	return strings.Map(func(r rune) rune {
		if r == '\n' {
			return r
		}
		return ' '
	}, text)
}

// Split cuts a script after the semicolon of each statement. The pieces add up to the script.
func Split(script string) (pieces []string) {
	s, start := scanner{sql: script}, 0
	for ; s.skipStatement(); start = s.pos {
		pieces = append(pieces, script[start:s.pos])
	}
	return append(pieces, script[start:])
}

// skipStatement moves past the statement's semicolon, if it has one.
func (s *scanner) skipStatement() bool {
	if strings.IndexByte(s.sql[s.pos:], ';') < 0 {
		return false
	}
	// Semicolons also stand inside a rule's parentheses and a BEGIN ATOMIC body.
	depth, atomic := 0, 0
	for t := s.next(); t.Kind != End; t = s.next() {
		switch {
		case t.Is("("):
			depth++
		case t.Is(")"):
			depth = max(0, depth-1) // as in skipWith, or each statement could read to the end
		case t.Is("begin") && s.peek().Is("atomic"), atomic > 0 && t.Is("case"):
			atomic++
		case atomic > 0 && t.Is("end"):
			atomic--
		case t.Is(";") && depth == 0 && atomic == 0:
			return true
		}
	}
	return false
}

// findKeyword reports whether the statement at s has the keyword, and notes where.
func (c *Class) findKeyword(s scanner) bool {
	first := s.next()
	t, explainEnd := first, first.Start
	if first.Is("explain") {
		s.skipExplainOptions()
		explainEnd = s.pos
		t = s.next()
	}
	if t.Is("with") {
		t = s.skipWith()
	}
	if !t.Is("select") {
		return false
	}
	keyword := s.next()
	if !keyword.Is("resultdb") || !s.startsSelectList() {
		return false
	}
	c.ResultDB = true
	c.Explain, c.explainStart = s.sql[first.Start:explainEnd], first.Start
	c.keywordStart, c.keywordEnd = keyword.Start, keyword.End()
	if t := s.next(); t.Is("preserving") && s.startsSelectList() {
		c.Preserving, c.keywordEnd = true, t.End()
	}
	return true
}

func (s *scanner) skipExplainOptions() {
	if s.peek().Is("(") {
		s.next()
		s.skipParentheses()
		return
	}
	for s.peek().Is("analyze", "analyse", "verbose") {
		s.next()
	}
}

// skipWith returns the token that tells what kind of statement a WITH clause leads to.
func (s *scanner) skipWith() Token {
	for {
		switch t := s.next(); {
		case t.Is("("):
			s.skipParentheses()
		case t.Kind == End, t.Is("select", "into", "union", "intersect", "except", ";"):
			return t
		}
	}
}

// skipParentheses moves past the partner of the parenthesis just read.
func (s *scanner) skipParentheses() {
	for depth := 1; depth > 0; {
		switch t := s.next(); {
		case t.Kind == End:
			return
		case t.Is("("):
			depth++
		case t.Is(")"):
			depth--
		}
	}
}

// startsSelectList reports whether what follows the word just read starts a
// select list, rather than continuing an expression that the word starts.
func (s scanner) startsSelectList() bool {
	wordEnd := s.pos
	t, after := s.next(), s.next()
	switch {
	case t.Kind == End:
		return false
	case t.Kind == Operator:
		return t.Is("*") && after.Is(",", "from")
	case t.Kind == Punct:
		return t.Is("(") && t.Start > wordEnd
	case t.Is("not"):
		return !after.Is("in", "like", "ilike", "similar", "between")
	// The next three are not reserved, so they can name a column too.
	case t.Is("at"):
		return !after.Is("time", "local")
	case t.Is("between"):
		return after.Is(",", ".", "::", "[", "as", "from")
	case t.Is("operator"):
		return !after.Is("(")
	}
	return !t.Is("as", "from", "into", "where", "group", "having", "window", "order", "limit", "offset", "fetch", "for",
		"union", "intersect", "except", "and", "or", "is", "isnull", "notnull", "in", "like", "ilike", "similar", "collate")
}
