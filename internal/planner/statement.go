package planner

import (
	"fmt"
	"sync"
	"sync/atomic"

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
	catalog *catalog.Cache
	used    atomic.Bool
	// parsed passes the tree from one analysis to the next, as a long text is slow to parse.
	parsed atomic.Pointer[syntax.Statement]

	mu       sync.Mutex
	analyses map[*knowledge]*Analysis
}

// Use counts a use of the statement, and reports whether there was one before.
func (s *Statement) Use() (again bool) { return s.used.Swap(true) }

// Guess returns an analysis that may be current, or nil. It does not ask the server.
func (s *Statement) Guess() *Analysis {
	return s.bind(s.shape.newest(func(k *knowledge) bool { return !k.facts.Watch.State.KeysMayRepeat }))
}

// ForSession is Guess for the session in a state that some analysis's watch has found.
func (s *Statement) ForSession(state catalog.State) *Analysis {
	return s.bind(s.shape.newest(func(k *knowledge) bool { return k.isFor(state) }))
}

// Forget keeps an analysis from being guessed again.
func (s *Statement) Forget(a *Analysis) { s.shape.forget(a.knowledge) }

func (s *Statement) bind(k *knowledge) *Analysis {
	if k == nil {
		return nil
	}
	var fault error // Analyse will meet it again
	defer refusePanic(s.Text, &fault)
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
	return s.keep(newAnalysis(q, parsed.Tokens, k))
}

// keep needs s.mu.
func (s *Statement) keep(a *Analysis) *Analysis {
	if s.analyses == nil || len(s.analyses) >= maxSessions {
		s.analyses = map[*knowledge]*Analysis{}
	}
	s.analyses[a.knowledge] = a
	return a
}

// refusePanic turns a fault in binding or rewriting into a refusal. SQL has too many forms for an
// odd one to be allowed to end the program.
func refusePanic(text string, err *error) {
	if cause := recover(); cause != nil {
		*err = query.Refuse(fmt.Sprintf("internal error (%v)", cause), text, "please report it, and try a simpler form")
	}
}
