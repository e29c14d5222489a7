package planner

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/singleflight"

	"github.com/resultdb-go/resultdb/internal/bind"
	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
)

// A Statement is a text with the keyword.
type Statement struct {
	Text string
	// Flat is Text with blanks for the keywords.
	Flat   string
	Class  lex.Class
	Params int

	options bind.Options
	shape   *shape
	flights *singleflight.Group
	used    atomic.Bool

	mu       sync.Mutex
	analyses map[*knowledge]*Analysis
}

// Use counts a use of the statement, and reports whether there was one before.
func (s *Statement) Use() (again bool) { return s.used.Swap(true) }

// Guess returns an analysis that may be current, or nil. It does not ask the server.
func (s *Statement) Guess() *Analysis {
	return s.bind(s.shape.newest(func(*knowledge) bool { return true }))
}

// ForSession is Guess for a session that some analysis's watch has found.
func (s *Statement) ForSession(session string) *Analysis {
	return s.bind(s.shape.newest(func(k *knowledge) bool { return k.state.Session == session }))
}

// Forget keeps an analysis from being guessed again.
func (s *Statement) Forget(a *Analysis) { s.shape.forget(a.knowledge) }

func (s *Statement) bind(k *knowledge) *Analysis {
	if k == nil {
		return nil
	}
	var fault error // Analyse will meet it again
	defer s.refusePanic(&fault)
	s.mu.Lock()
	defer s.mu.Unlock()
	if a := s.analyses[k]; a != nil {
		return a
	}
	parsed, err := syntax.Parse(s.Flat)
	if err != nil {
		return nil // Analyse will say why
	}
	q, err := bind.Bind(parsed, s.options, k.params, k.facts, &replayer{knowledge: k})
	if err != nil {
		return nil
	}
	return s.keep(newAnalysis(q, k))
}

// keep needs s.mu.
func (s *Statement) keep(a *Analysis) *Analysis {
	if s.analyses == nil || len(s.analyses) >= maxSessions {
		s.analyses = map[*knowledge]*Analysis{}
	}
	s.analyses[a.knowledge] = a
	return a
}

// Analyse analyses the statement anew, inside a transaction on conn. The
// result is current until that ends, and its State is the transaction's.
func (s *Statement) Analyse(ctx context.Context, conn catalog.Conn) (_ *Analysis, err error) {
	defer s.refusePanic(&err)
	parsed, parseErr := syntax.Parse(s.Flat)
	if invalid := new(syntax.Error); parseErr != nil && !errors.As(parseErr, &invalid) {
		return nil, parseErr
	}
	k := &knowledge{}
	if k.params, err = s.check(ctx, conn, parsed); err != nil {
		return nil, err
	}
	if parseErr != nil {
		return nil, errors.Unwrap(parseErr)
	}
	if k.facts, err = catalog.Load(ctx, conn, parsed.Names()); err != nil {
		return nil, err
	}
	k.watch = k.facts.Watch.Query()
	if k.state, err = catalog.ReadState(catalog.Run(ctx, conn, k.watch)); err != nil {
		return nil, err
	}
	k.tuner.pages = k.state.Pages
	q, err := bind.Bind(parsed, s.options, k.params, k.facts, recorder{k, ctx, conn})
	if err != nil {
		return nil, err
	}
	s.shape.remember(k)
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.keep(newAnalysis(q, k)), nil
}

// check has the server check the statement, which may not have parsed, and returns the types of its parameters.
func (s *Statement) check(ctx context.Context, conn catalog.Conn, parsed *syntax.Statement) ([]string, error) {
	if parsed == nil {
		return catalog.Check(ctx, conn, s.Flat, s.Params)
	}
	facts := &catalog.Facts{}
	if functions := parsed.Names().Functions; len(functions) > 0 {
		var err error
		if facts, err = catalog.Load(ctx, conn, catalog.Names{Functions: functions}); err != nil {
			return nil, err
		}
	}
	text, err := bind.Checkable(parsed, facts)
	if err != nil {
		return nil, err
	}
	params, err := catalog.Check(ctx, conn, text.SQL, s.Params)
	if flat := (catalog.FlatError{}); text.SQL != s.Flat && errors.As(err, &flat) {
		return nil, catalog.FlatError{Err: flat.Err, Position: text.Position}
	}
	return params, err
}

// refusePanic turns a fault in binding into a refusal. SQL has too many forms for an
// odd one to be allowed to end the program, as it would on singleflight's goroutine.
func (s *Statement) refusePanic(err *error) {
	if cause := recover(); cause != nil {
		*err = query.Refuse(fmt.Sprintf("internal error (%v)", cause), s.Text, "please report it, and try a simpler form")
	}
}

// Share calls analyse, unless another goroutine is at it for the same shape: then it
// waits for that one. It returns analyse's error only to the caller that ran it.
//
// A caller inside a transaction must not wait: the other may be waiting for its locks.
func (s *Statement) Share(ctx context.Context, analyse func() error) error {
	// Whoever claims it first decides whether this caller's connection is used.
	var claimed atomic.Bool
	var err error
	done := s.flights.DoChan(s.shape.key, func() (any, error) {
		if claimed.CompareAndSwap(false, true) && s.Guess() == nil {
			err = analyse()
		}
		return nil, nil
	})
	select {
	case <-done:
	case <-ctx.Done():
		if claimed.CompareAndSwap(false, true) {
			return ctx.Err()
		}
		<-done
	}
	return err
}
