package syntax

import (
	"slices"
	"unicode/utf8"
)

// An Edited is a text made from another, with the way back for the position of an error.
type Edited struct {
	SQL string
	// source is the other text. If it is edited itself, before leads further back.
	source string
	before *Edited
	pieces []piece
}

// A piece says that the bytes from at on are those of the source from an offset on.
type piece struct{ at, from, length int }

// An Insertion is text to stand before a token, or after the last.
type Insertion struct {
	Token int
	Text  string
}

// edit returns the text with insertions made, and without some tokens.
func (s *Source) edit(insertions []Insertion, dropped []Span) Edited {
	e := Edited{source: s.SQL}
	offset := func(token int) int {
		if token == len(s.Tokens) {
			return s.Tokens[token-1].End()
		}
		return s.Tokens[token].Start
	}
	for _, span := range dropped {
		insertions = append(insertions, Insertion{Token: span.Start})
	}
	slices.SortStableFunc(insertions, func(a, b Insertion) int { return a.Token - b.Token })
	var sql []byte
	done := 0
	keep := func(end int) {
		if end > done {
			e.pieces, sql, done = append(e.pieces, piece{len(sql), done, end - done}), append(sql, s.SQL[done:end]...), end
		}
	}
	for _, insertion := range insertions {
		keep(offset(insertion.Token))
		sql = append(sql, insertion.Text...)
		if i := slices.IndexFunc(dropped, func(span Span) bool { return span.Start == insertion.Token }); i >= 0 {
			done = offset(dropped[i].End)
		}
	}
	keep(len(s.SQL))
	e.SQL = string(sql)
	return e
}

// Edit returns the statement's text with insertions made.
func (s *Statement) Edit(insertions []Insertion) Edited {
	e := s.edit(insertions, nil)
	e.before = s.edited
	return e
}

// Position returns where a character, counted from 1, stands in the caller's
// text. For one that was inserted, that is where the caller's text goes on.
func (e Edited) Position(position int) int {
	offset, from := len(e.SQL), len(e.source)
	for i := range e.SQL {
		if position--; position == 0 {
			offset = i
		}
	}
	if i := slices.IndexFunc(e.pieces, func(p piece) bool { return offset < p.at+p.length }); i >= 0 {
		from = e.pieces[i].from + max(0, offset-e.pieces[i].at)
	}
	if position = 1 + utf8.RuneCountInString(e.source[:from]); e.before != nil {
		return e.before.Position(position)
	}
	return position
}

// Position returns where a token stands in the caller's text, in characters from 1.
func (s *Statement) Position(token int) int {
	position := 1 + utf8.RuneCountInString(s.SQL[:s.Tokens[token].Start])
	if s.edited != nil {
		return s.edited.Position(position)
	}
	return position
}
