// Package syntax turns the text of a flat query into a syntax tree and its
// tokens. It needs no server.
//
// The tree tells what the parts of a statement mean, but not where they end. So
// the parts are cut from the tokens, as spans.
package syntax

import (
	"errors"
	"fmt"
	"strings"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// The limits on a statement, besides query.MaxRelations.
const (
	MaxBytes   = 4 << 20
	MaxTokens  = 500_000
	MaxDepth   = pg.MaxDepth
	MaxColumns = 1600
)

// An Error is the parser's verdict. The server's is the one to report, if it has one.
type Error struct{ cause error }

func (e *Error) Error() string { return e.Unwrap().Error() }

// Unwrap returns the refusal of a statement that the server accepts.
func (e *Error) Unwrap() error {
	if errors.Is(e.cause, pg.ErrChainedTests) {
		return query.Refuse(pg.ErrChainedTests.Error(), strings.TrimPrefix(e.cause.Error(), pg.ErrChainedTests.Error()+": "),
			"put the first in parentheses, as in (a IS NULL) IS TRUE")
	}
	return query.Refuse("the driver knows the grammar of PostgreSQL 16, which gives", e.cause.Error(),
		"move newer syntax into a view or a function")
}

// A Statement is a parsed flat query.
type Statement struct {
	Source
	Tree    *pg.SelectStmt
	Clauses Clauses
	// Pages has the paging clauses. The text has a plain LIMIT in their place.
	Pages []Page
	// edited, unless nil, leads from the text back to the caller's.
	edited *Edited
	names  catalog.Names
	// CTEs has the CTE for each name in FROM that stands for one.
	CTEs map[*pg.RangeVar]*pg.CommonTableExpr
}

// Parse parses a flat query, and refuses what needs no catalog to be refused.
func Parse(flat string) (*Statement, error) {
	if err := CheckText(flat); err != nil {
		return nil, err
	}
	s := &Statement{Source: NewSource(flat)}
	if len(s.Tokens) > MaxTokens {
		return nil, query.Refuse(fmt.Sprintf("the text has %d tokens, and the limit is %d", len(s.Tokens), MaxTokens), flat,
			"pass long lists as arrays")
	}
	depth := lex.Depth(s.Tokens)
	if depth > MaxDepth {
		return nil, query.Refuse(fmt.Sprintf("expressions, joins or set operations nest more than %d deep", MaxDepth), flat,
			"pass long lists as arrays, or write them with IN or VALUES")
	}
	whole, err := s.onlyStatement()
	if err != nil {
		return nil, err
	}
	if whole, err = s.takeReturning(whole); err != nil {
		return nil, err
	}
	if whole, err = s.takePages(whole); err != nil {
		return nil, err
	}
	parsed, err := pg.Parse(s.withoutListMiddles(), depth+2) // a paging clause gets brackets and a plus
	if errors.Is(err, pg.ErrBacktracking) {
		return nil, query.Refuse(err.Error(), flat, "move the inner ones into CTEs")
	} else if err != nil {
		return nil, &Error{err}
	}
	if len(parsed.GetStmts()) == 1 {
		s.Tree = parsed.GetStmts()[0].GetStmt().GetSelectStmt()
	}
	if s.Tree == nil {
		return nil, query.Refuse("RESULTDB stands inside another statement", flat, "use it only in a top-level SELECT")
	}
	s.Clauses = s.splitClauses(whole)
	if err := s.refuseForms(); err != nil {
		return nil, err
	}
	if err := s.refuseOldAndNew(); err != nil {
		return nil, err
	}
	s.collectNames()
	return s, nil
}

// CheckText refuses a text that is not worth scanning.
func CheckText(text string) error {
	switch {
	case len(text) > MaxBytes:
		return query.Refuse(fmt.Sprintf("the text has %d bytes, and the limit is %d", len(text), MaxBytes), text,
			"pass long values and lists as parameters")
	case strings.IndexByte(text, 0) >= 0:
		return errors.New("resultdb: the statement contains a NUL byte, which PostgreSQL does not allow: pass binary data as a parameter")
	}
	return nil
}

// Names returns the tables, functions and operators that the statement uses.
func (s *Statement) Names() catalog.Names { return s.names }

// onlyStatement returns the statement without its semicolons.
func (s *Statement) onlyStatement() (Span, error) {
	var statements []Span
	for _, part := range s.Split(Span{0, len(s.Tokens)}, ";") {
		if !part.Empty() {
			statements = append(statements, part)
		}
	}
	if len(statements) > 1 {
		return Span{}, query.Refuse("the text has more than one statement", s.Text(statements[1]),
			"send each statement on its own")
	}
	if len(statements) == 0 {
		return Span{}, nil
	}
	return statements[0], nil
}

func (s *Statement) refuseForms() error {
	relations := 0
	EachFromItem(s.Tree.GetFromClause(), func(node *pg.Node) {
		if node.GetJoinExpr() == nil {
			relations++
		}
	})
	switch {
	case relations > query.MaxRelations:
		return query.Refuse(fmt.Sprintf("FROM has %d relations, and the limit is %d", relations, query.MaxRelations),
			s.Text(s.Clauses.From), "join some of them in a subquery")
	case s.Tree.GetOp() != pg.SetOperation_SETOP_NONE:
		return query.Refuse("UNION, INTERSECT or EXCEPT stands at the top level", s.Text(s.Clauses.SetOperation),
			"put the set operation in a subquery in FROM")
	case s.Tree.GetIntoClause() != nil:
		return query.Refuse("SELECT INTO stores one table", "INTO "+s.Text(s.Clauses.Into), "leave out INTO, or RESULTDB")
	case len(s.Tree.GetTargetList()) == 0:
		return query.Refuse("the select list is empty", s.SQL, "select a column")
	case HasGroupingSets(s.Tree):
		return query.Refuse("grouping sets make rows that belong to no relation", "GROUP BY "+s.Text(s.Clauses.Group),
			"group in a subquery in FROM")
	}
	return nil
}
