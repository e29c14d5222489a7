package syntax

import "github.com/resultdb-go/resultdb/internal/query"

// takeReturning turns an INSERT, UPDATE or DELETE from multirows.Query into a SELECT of its rows,
// so that its columns are known before it runs. It returns the span of the new statement.
//
//	UPDATE … RETURNING id   ⇒   WITH "returning" AS (UPDATE … RETURNING id) SELECT * FROM "returning"
func (s *Statement) takeReturning(whole Span) (Span, error) {
	verb := s.Find(whole, "select", "insert", "update", "delete")
	if !s.Is(verb, "insert", "update", "delete") {
		return whole, nil
	}
	if !s.Contains(whole, "returning") {
		return whole, query.Refuse("the statement returns no rows", s.Text(whole), "add RETURNING, or use Exec")
	}
	with := "WITH"
	if verb > whole.Start {
		with = ","
	}
	return s.adopt(s.edit([]Insertion{{verb, with + ` "returning" AS (`}, {whole.End, `) SELECT * FROM "returning"`}}, nil))
}

// adopt makes an edited text the statement's own, and returns its span.
func (s *Statement) adopt(e Edited) (Span, error) {
	s.edited, s.Source = &e, NewSource(e.SQL)
	return s.onlyStatement()
}
