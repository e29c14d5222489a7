// Package lex splits SQL into tokens as PostgreSQL's scanner does, without
// allocating and without the parser. It finds the RESULTDB keyword, and
// measures a statement before the parser is trusted with it.
//
// It never rejects input: what is malformed is for the server to report.
package lex

import "strings"

// Kind is the lexical class of a token.
type Kind uint8

// The kinds of token.
const (
	End      Kind = iota
	Word          // a keyword or an unquoted identifier
	Name          // an identifier that cannot be a keyword: quoted, or after a dot
	String        // any string constant
	Number        // any numeric constant
	Param         // $n
	Operator      // a run of operator characters
	Punct         // any other character, or ::
)

// A Token is a piece of the scanned text.
type Token struct {
	Kind  Kind
	Start int // byte offset
	Text  string
}

// End returns the offset just past the token.
func (t Token) End() int { return t.Start + len(t.Text) }

// Is reports whether t is one of the given lower-case keywords, operators or
// punctuation marks.
func (t Token) Is(texts ...string) bool {
	if t.Kind == Name {
		return false
	}
	for _, text := range texts {
		// Equal lengths rule out Unicode's folds, which PostgreSQL does not apply.
		if len(text) == len(t.Text) && strings.EqualFold(text, t.Text) {
			return true
		}
	}
	return false
}

// All returns the tokens of sql.
func All(sql string) []Token {
	tokens := make([]Token, 0, len(sql)/8)
	for s := (scanner{sql: sql}); ; {
		t := s.next()
		if t.Kind == End {
			return tokens
		}
		tokens = append(tokens, t)
	}
}

// First returns the first token of sql.
func First(sql string) Token { return scanner{sql: sql}.peek() }

// A scanner is a position in a text. Copying it is the way to look ahead.
type scanner struct {
	sql      string
	pos      int
	afterDot bool
}

func (s scanner) peek() Token { return s.next() }

func (s *scanner) next() Token {
	s.skipSpace()
	start := s.pos
	kind := s.scan()
	if kind == Word && s.afterDot {
		kind = Name
	}
	text := s.sql[start:s.pos]
	s.afterDot = text == "."
	return Token{Kind: kind, Start: start, Text: text}
}

// at returns the byte that lies ahead by the given distance, or 0 past the end.
func (s *scanner) at(ahead int) byte {
	if s.pos+ahead < len(s.sql) {
		return s.sql[s.pos+ahead]
	}
	return 0
}

func (s *scanner) skipWhile(class func(byte) bool) {
	for s.pos < len(s.sql) && class(s.sql[s.pos]) {
		s.pos++
	}
}

func (s *scanner) skipSpace() {
	for {
		s.skipLines()
		if s.at(0) != '/' || s.at(1) != '*' {
			return
		}
		s.skipBlockComment()
	}
}

// skipLines skips white space and line comments.
func (s *scanner) skipLines() {
	for s.skipWhile(isSpace); s.at(0) == '-' && s.at(1) == '-'; s.skipWhile(isSpace) {
		s.skipWhile(func(c byte) bool { return c != '\n' && c != '\r' })
	}
}

func (s *scanner) skipBlockComment() {
	for depth := 0; s.pos < len(s.sql); {
		switch {
		case s.at(0) == '/' && s.at(1) == '*':
			s.pos += 2
			depth++
		case s.at(0) == '*' && s.at(1) == '/':
			s.pos += 2
			if depth--; depth == 0 {
				return
			}
		default:
			s.pos++
		}
	}
}

func (s *scanner) scan() Kind {
	switch c := s.at(0); {
	case s.pos == len(s.sql):
		return End
	case isLetter(c):
		return s.scanWord()
	case c == '\'':
		s.scanString(false)
		return String
	case c == '"':
		s.scanQuoted('"', false)
		return Name
	case isDigit(c), c == '.' && isDigit(s.at(1)):
		s.scanNumber()
		return Number
	case c == '$':
		return s.scanDollar()
	case isOperator(c):
		s.scanOperator()
		return Operator
	case c == ':' && s.at(1) == ':':
		s.pos++
	}
	s.pos++
	return Punct
}

// scanWord scans a word, or the constant or identifier that its letter prefixes.
func (s *scanner) scanWord() Kind {
	switch letter := s.at(0) | 0x20; {
	case s.at(1) == '\'' && (letter == 'e' || letter == 'b' || letter == 'x' || letter == 'n'):
		s.pos++
		s.scanString(letter == 'e')
		return String
	case letter == 'u' && s.at(1) == '&' && (s.at(2) == '\'' || s.at(2) == '"'):
		s.pos += 2
		kind := s.scan()
		s.scanUnicodeEscape()
		return kind
	}
	s.skipWhile(func(c byte) bool { return isLetter(c) || isDigit(c) || c == '$' })
	return Word
}

// scanUnicodeEscape takes a following UESCAPE 'x' into the token.
func (s *scanner) scanUnicodeEscape() {
	const keyword = "uescape"
	ahead := *s
	ahead.skipSpace()
	if rest := ahead.sql[ahead.pos:]; len(rest) <= len(keyword) || !strings.EqualFold(rest[:len(keyword)], keyword) {
		return
	}
	ahead.pos += len(keyword)
	if ahead.skipSpace(); ahead.at(0) == '\'' {
		ahead.scanString(false)
		s.pos = ahead.pos
	}
}

// scanString scans a string constant, with its continuations on later lines.
func (s *scanner) scanString(backslashes bool) {
	for {
		s.scanQuoted('\'', backslashes)
		end := s.pos
		s.skipLines()
		if s.at(0) != '\'' || !strings.ContainsAny(s.sql[end:s.pos], "\n\r") {
			s.pos = end
			return
		}
	}
}

func (s *scanner) scanQuoted(quote byte, backslashes bool) {
	for s.pos++; s.pos < len(s.sql); s.pos++ {
		switch c := s.sql[s.pos]; {
		case c == '\\' && backslashes, c == quote && s.at(1) == quote:
			s.pos++
		case c == quote:
			s.pos++
			return
		}
	}
	s.pos = len(s.sql)
}

func (s *scanner) scanNumber() {
	isDigits := func(c byte) bool { return isDigit(c) || c == '_' }
	if base := s.at(1) | 0x20; s.at(0) == '0' && (base == 'x' || base == 'o' || base == 'b') {
		s.skipWhile(func(c byte) bool { return isLetter(c) || isDigit(c) })
		return
	}
	s.skipWhile(isDigits)
	if s.at(0) == '.' && s.at(1) != '.' {
		s.pos++
		s.skipWhile(isDigits)
	}
	if s.at(0)|0x20 == 'e' && (isDigit(s.at(1)) || (s.at(1) == '+' || s.at(1) == '-') && isDigit(s.at(2))) {
		s.pos += 2
		s.skipWhile(isDigits)
	}
}

// scanDollar scans a parameter or a dollar-quoted string.
func (s *scanner) scanDollar() Kind {
	start := s.pos
	s.pos++
	if isDigit(s.at(0)) {
		s.skipWhile(isDigit)
		return Param
	}
	s.skipWhile(func(c byte) bool { return isLetter(c) || isDigit(c) })
	if s.at(0) != '$' {
		s.pos = start + 1
		return Punct
	}
	s.pos++
	delimiter := s.sql[start:s.pos]
	if i := strings.Index(s.sql[s.pos:], delimiter); i >= 0 {
		s.pos += i + len(delimiter)
	} else {
		s.pos = len(s.sql)
	}
	return String
}

// scanOperator scans operator characters up to the start of a comment.
func (s *scanner) scanOperator() {
	for s.pos++; isOperator(s.at(0)); s.pos++ {
		if s.at(0) == '-' && s.at(1) == '-' || s.at(0) == '/' && s.at(1) == '*' {
			return
		}
	}
}

func isSpace(c byte) bool    { return c == ' ' || '\t' <= c && c <= '\r' }
func isDigit(c byte) bool    { return '0' <= c && c <= '9' }
func isLetter(c byte) bool   { return 'a' <= c|0x20 && c|0x20 <= 'z' || c == '_' || c >= 0x80 }
func isOperator(c byte) bool { return strings.IndexByte("+-*/<>=~!@#%^&|`?", c) >= 0 }
