package planner

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/catalog"
)

// A shape stands for the texts that differ only in some constants. See lex.Shape.
type shape struct {
	mu    sync.Mutex
	known []*knowledge // one for each session, the newest last
}

// knowledge is all that the server must be asked before a text can be bound.
type knowledge struct {
	params  []string
	facts   *catalog.Facts
	columns [][]string // the answers to ColumnNames, in order
	outputs []catalog.Output
	tuner   tuner
}

// isFor reports whether k is for the session of a state, whatever has since happened to the catalog.
func (k *knowledge) isFor(state catalog.State) bool {
	own := k.facts.Watch.State
	return own.Session == state.Session && own.KeysMayRepeat == state.KeysMayRepeat
}

func (s *shape) remember(k *knowledge) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.known = slices.DeleteFunc(s.known, func(old *knowledge) bool { return old.isFor(k.facts.Watch.State) })
	s.known = append(slices.Delete(s.known, 0, max(0, len(s.known)+1-maxSessions)), k)
}

func (s *shape) forget(k *knowledge) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.known = slices.DeleteFunc(s.known, func(old *knowledge) bool { return old == k })
}

// newest returns the newest knowledge that fits, or nil.
func (s *shape) newest(fits func(*knowledge) bool) *knowledge {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, k := range slices.Backward(s.known) {
		if fits(k) {
			return k
		}
	}
	return nil
}

// A recorder asks the server, and keeps the answers.
type recorder struct {
	*knowledge
	ctx  context.Context
	conn *backend.Conn
}

func (r recorder) ColumnNames(query string) ([]string, error) {
	names, err := catalog.ColumnNames(r.ctx, r.conn, query)
	r.columns = append(r.columns, names)
	return names, err
}

func (r recorder) Describe(query string, width int) (_ []catalog.Output, err error) {
	r.outputs, err = r.facts.Describe(r.ctx, r.conn, query, width)
	return slices.Clone(r.outputs), err
}

// A replayer gives the answers for another text of the same shape.
type replayer struct {
	*knowledge
	asked int
}

var errOtherQuestion = errors.New("resultdb: the statement needs what its shape does not tell")

func (r *replayer) ColumnNames(string) ([]string, error) {
	if r.asked++; r.asked > len(r.columns) {
		return nil, errOtherQuestion
	}
	return r.columns[r.asked-1], nil
}

func (r *replayer) Describe(_ string, width int) ([]catalog.Output, error) {
	if width != len(r.outputs) {
		return nil, errOtherQuestion
	}
	return slices.Clone(r.outputs), nil
}
