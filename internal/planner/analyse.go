package planner

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/bind"
	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
)

// Analyse analyses the statement anew, inside a transaction on conn. The result is current until that ends.
func (s *Statement) Analyse(ctx context.Context, conn *backend.Conn) (_ *Analysis, err error) {
	defer refusePanic(s.Text, &err)
	parsed, err := s.parse()
	if invalid := new(syntax.Error); errors.As(err, &invalid) {
		// The server's verdict is the one to report, if it has one.
		if _, checkErr := catalog.Check(ctx, conn, s.Flat, s.Params, catalog.Names{}); checkErr != nil {
			return nil, checkErr
		}
		return nil, errors.Unwrap(err)
	} else if err != nil {
		return nil, err
	}
	return s.analyse(ctx, conn, parsed, namesOf(parsed), false)
}

// AnalyseFromCache is Analyse with what other statements have learnt of the tables, which
// may be out of date. It needs no transaction, and on pq two round trips. If it fails,
// only Analyse can tell why.
func (s *Statement) AnalyseFromCache(ctx context.Context, conn *backend.Conn) (_ *Analysis, err error) {
	defer refusePanic(s.Text, &err)
	parsed, err := s.parse()
	if err != nil {
		return nil, err
	}
	// With standard_conforming_strings=off, the server might find two statements in a text with a backslash.
	if !s.catalog.Knows(parsed.Names().Tables) || strings.Contains(s.Flat, `\`) {
		s.parsed.Store(parsed)
		return nil, catalog.ErrNotCached
	}
	return s.analyse(ctx, conn, parsed, namesOf(parsed), true)
}

// parse takes the tree that AnalyseFromCache has left behind, if there is one.
func (s *Statement) parse() (*syntax.Statement, error) {
	if parsed := s.parsed.Swap(nil); parsed != nil {
		return parsed, nil
	}
	return syntax.Parse(s.Flat)
}

func (s *Statement) analyse(ctx context.Context, conn *backend.Conn, parsed *syntax.Statement, names catalog.Names, fromCache bool) (*Analysis, error) {
	check, loadFrom := catalog.Check, conn
	if fromCache {
		check, loadFrom = catalog.CheckAtOnce, nil
	}
	functions, err := s.catalog.Functions(ctx, loadFrom, names.Functions)
	if err != nil {
		return nil, err
	}
	flat, err := bind.Checkable(parsed, &catalog.Facts{Functions: functions})
	if err != nil {
		return nil, err
	}
	session, err := check(ctx, conn, flat.SQL, s.Params, names)
	if server := pgerr.As(err); server != nil && server.Position > 0 && flat.SQL != s.Flat {
		return nil, catalog.FlatError{Err: pgerr.WithPosition(err, flat.Position(server.Position))}
	} else if err != nil {
		return nil, err
	}
	k := &knowledge{params: session.Params}
	if k.facts, err = s.catalog.Load(ctx, loadFrom, session); err != nil {
		return nil, err
	}
	q, err := bind.Bind(parsed, s.options, k.params, k.facts, recorder{k, ctx, conn})
	if err != nil {
		return nil, err
	}
	// Only the binder can tell that a.f calls a function, which must be watched like any other.
	if all := withColumnCalls(names.Functions, q); len(all) > len(names.Functions) {
		names.Functions = all
		return s.analyse(ctx, conn, parsed, names, fromCache)
	}
	s.shape.remember(k)
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.keep(newAnalysis(q, parsed.Tokens, k)), nil
}

// namesOf adds to the statement's names what its tokens show.
func namesOf(parsed *syntax.Statement) catalog.Names {
	names, tokens := parsed.Names(), parsed.Tokens
	for i, t := range tokens {
		names.Constants = names.Constants || t.Kind == lex.String || t.Is("::", "cast", "null")
		if rest := tokens[i+1:]; t.Is("collate") && len(rest) > 0 && (rest[0].Kind == lex.Word || rest[0].Kind == lex.Name) {
			name := rest[0].Text
			if len(rest) > 2 && rest[1].Is(".") {
				name += "." + rest[2].Text
			}
			names.Collations = append(names.Collations, name)
		}
	}
	return names
}

func withColumnCalls(functions []string, q *query.Query) []string {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(functions, q.ColumnCalls))))
}
