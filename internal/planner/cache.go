// Package planner takes a statement from its text to a plan, and remembers the way.
//
//	Statement   a text
//	knowledge   what the server said about a shape of text, in some state of its catalog
//	Analysis    a Statement bound with some knowledge
//	Plan        an Analysis rewritten by some strategy and estimates
//	Chooser     one call's way to its Plan, by what the shape's tuner has learnt from others
//
// Nothing here is known to be current. Whoever runs a plan must compare the
// server's state with the Analysis's, before the statement or within it.
package planner

import (
	"sync"

	"github.com/resultdb-go/resultdb/internal/bind"
	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/lru"
	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/internal/syntax"
)

// The bounds of a Cache.
const (
	maxStatements = 1000
	// bytesPerStatement is the length of text for which a statement counts once more.
	bytesPerStatement = 4 << 10
	// maxSessions is the number of roles, search paths and temporary schemas for which a shape is known.
	maxSessions = 64
)

// A Cache holds the statements of a pool of connections.
type Cache struct {
	catalog *catalog.Cache

	mu         sync.Mutex
	statements *lru.Cache[statementKey, *Statement]
	shapes     *lru.Cache[string, *shape]
}

// A text from multirows.Query is a statement for each type of struct.
type statementKey struct {
	text    string
	structs any
}

// NewCache returns an empty cache.
func NewCache() *Cache {
	return &Cache{catalog: catalog.NewCache(), statements: lru.New[statementKey, *Statement](maxStatements), shapes: lru.New[string, *shape](maxStatements)}
}

// Statement returns the statement for a text with the keyword, or for a request from multirows.Query unless that is nil.
func (c *Cache) Statement(text string, class lex.Class, request *result.Request) (*Statement, error) {
	id, options := statementKey{text: text}, bind.Options{Preserving: class.Preserving}
	if request != nil {
		id.structs, options.Fit = request.Key, request.Fit
	}
	c.mu.Lock()
	s := c.statements.Get(id)
	c.mu.Unlock()
	if s != nil {
		return s, nil
	}
	if err := syntax.CheckText(text); err != nil {
		return nil, err
	}
	s = &Statement{Text: text, Flat: class.Flat(text), Class: class, options: options, catalog: c.catalog}
	key, params := lex.Shape(s.Flat)
	if s.Params = params; class.Preserving {
		key += "preserving"
	} else if request != nil {
		key += "nested"
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if rival := c.statements.Get(id); rival != nil {
		return rival, nil
	}
	if s.shape = c.shapes.Get(key); s.shape == nil {
		s.shape = &shape{}
		c.shapes.Put(key, s.shape, Weight(key))
	}
	c.statements.Put(id, s, Weight(text))
	return s, nil
}

// Weight returns as how many statements a text counts against a bound.
func Weight(text string) int { return 1 + len(text)/bytesPerStatement }
