package catalog

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/lru"
)

// maxObjects bounds the tables, functions, operators and types in a Cache.
const maxObjects = 10_000

// A Cache holds what a pool's statements have learnt of each object. None of it is known to be current.
type Cache struct {
	mu     sync.Mutex
	nodes  *lru.Cache[object, *node]
	tables *lru.Cache[Name, bool]
}

// NewCache returns an empty cache.
func NewCache() *Cache {
	return &Cache{nodes: lru.New[object, *node](maxObjects), tables: lru.New[Name, bool](maxObjects)}
}

// ErrNotCached is what [Cache.Load] returns if it may not ask the server, but would have to.
var ErrNotCached = errors.New("resultdb: the catalog's facts are not cached")

// Knows reports whether tables of these names have been loaded before.
func (c *Cache) Knows(tables []Name) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return !slices.ContainsFunc(tables, func(name Name) bool { return !c.tables.Get(name) })
}

// Functions returns the overloads of some names. See Load for conn.
func (c *Cache) Functions(ctx context.Context, conn *backend.Conn, names []string) (map[string][]Function, error) {
	g, err := c.graph(ctx, conn, objects(functionName, names))
	if err != nil {
		return nil, err
	}
	return g.functions(names), nil
}

// Load returns the facts about the names of a session. It asks conn for those that
// have changed or are unknown, and the transaction must have locked the tables, as
// Check does. If conn is nil, it takes the cache's word.
func (c *Cache) Load(ctx context.Context, conn *backend.Conn, s *Session) (*Facts, error) {
	named := slices.Concat(objects(relation, s.tables), objects(functionName, s.names.Functions))
	roots := slices.Concat(named, objects(operatorName, s.names.Operators), objects(dataType, slices.DeleteFunc(slices.Clone(s.types), OID.builtIn)))
	if s.names.Constants {
		roots = append(roots, casts)
	}
	g, err := c.graph(ctx, conn, roots)
	if err != nil {
		return nil, err
	}
	f := &Facts{
		Tables: map[Name]*Table{}, Functions: g.functions(s.names.Functions), Operators: map[string]Operator{},
		BackslashEscapes: s.backslashEscapes, types: typeFacts{}, otherCollation: len(s.names.Collations) > 0,
		Nondeterministic: slices.ContainsFunc(s.names.Collations, func(name string) bool { return name != `"C"` }),
	}
	for i, o := range objects(relation, s.tables) {
		table := g[o].table
		if table.Behaviour, table.Foreign = g.behaviour(o); s.keysMayRepeat {
			table.Unique = nil
		}
		f.Tables[s.names.Tables[i]] = &table
	}
	for _, name := range s.names.Operators {
		n := g[object{operatorName, name}]
		f.Operators[name], f.CustomEquality = n.operator, f.CustomEquality || name == "=" && n.operator.Redefined
	}
	nodes, _ := g.walk(roots, (*node).involves)
	for _, n := range nodes {
		// The fields of a row type can change while its node stays current, so Describe asks for those.
		if n.kind == dataType && !n.missing && n.dataType.relation == 0 {
			f.types[parseOID(n.key)] = n.dataType
		}
		f.otherCollation = f.otherCollation || n.hasOtherCollation()
		f.Nondeterministic = f.Nondeterministic || n.mayBeNondeterministic()
	}
	f.Watch = newWatch(s, nodes)
	evaluated, _ := g.walk(named, (*node).evaluates)
	f.weigh(s, evaluated)

	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range s.names.Tables {
		c.tables.Put(name, true, 1)
	}
	return f, nil
}

// weigh sets the facts that concern all that a statement evaluates.
func (f *Facts) weigh(s *Session, evaluated []*node) {
	var view, secured, parent, interpreted bool
	namesObjects := slices.ContainsFunc(s.types, isObjectName)
	for _, n := range evaluated {
		view, secured = view || n.kind == relation && !n.table.Stored, secured || n.table.Secured
		parent, interpreted = parent || n.parent, interpreted || n.interpreted
		namesObjects = namesObjects || slices.ContainsFunc(n.types, isObjectName)
		f.Pages += n.pages
	}
	if f.Tiny = f.Pages <= len(s.tables); f.Tiny {
		f.Watch.tiny = s.names.Tables
	}
	// The planner may inline or fold a function, whose body can depend on anything.
	// Behind a view, policies go by the roles of its owner.
	opaque := interpreted || view && secured
	// In to_tsvector('english', body) the server looks the name up once.
	f.Preparable = !opaque && (!namesObjects || !s.names.Constants)
	// A reader's lock does not keep out ATTACH PARTITION, and a snapshot does not hide it.
	f.Separable = !opaque && !parent
}

// IsObjectNameType reports whether the values of a type name objects in the catalog, as those of regclass do.
func IsObjectNameType(name string) bool { return objectNameTypes.MatchString(name) }

var objectNameTypes = regexp.MustCompile(`(?i)^"?_?(aclitem|reg(class|collation|config|dictionary|namespace|oper|operator|proc|procedure|role|type))"?$`)

func isObjectName(id OID) bool { return objectNameOIDs[id] }

var objectNameOIDs = func() map[OID]bool {
	oids := map[OID]bool{4191: true, 4192: true} // regcollation and its array, which pq has no name for
	for id, name := range oid.TypeName {
		oids[OID(id)] = IsObjectNameType(name)
	}
	return oids
}()

func (g graph) functions(names []string) map[string][]Function {
	functions := map[string][]Function{}
	for _, name := range names {
		for _, f := range g[object{functionName, name}].overloads {
			worst, _ := g.behaviour(f.uses...)
			f.Behaviour = max(f.Behaviour, worst)
			functions[name] = append(functions[name], f.Function)
		}
	}
	return functions
}

// graph returns the nodes for some objects and all that they involve. It takes
// a round trip for each level of views and types at which the cache falls short.
func (c *Cache) graph(ctx context.Context, conn *backend.Conn, roots []object) (graph, error) {
	for g := (graph{}); ; {
		cached, lacking := c.recall(g, roots)
		switch {
		case conn == nil && len(lacking) > 0:
			return nil, ErrNotCached
		case conn == nil, len(cached)+len(lacking) == 0:
			return g, nil
		}
		if err := c.refresh(ctx, conn, g, cached, lacking); err != nil {
			return nil, err
		}
	}
}

// recall adds to g what the cache has. It returns those nodes, and the objects that g still lacks.
func (c *Cache) recall(g graph, roots []object) (cached []*node, lacking []object) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for before := -1; before < len(cached); {
		before = len(cached)
		_, lacking = g.walk(roots, (*node).involves)
		for _, o := range lacking {
			if n := c.nodes.Get(o); n != nil {
				g[o], cached = n, append(cached, n)
			}
		}
	}
	return cached, lacking
}

// refresh fetches the lacking objects, and drops the cached nodes that are out of date.
func (c *Cache) refresh(ctx context.Context, conn *backend.Conn, g graph, cached []*node, lacking []object) error {
	wanted, keys := versions{}, map[*kind][]string{}
	for _, n := range cached {
		maps.Copy(wanted, n.versions)
	}
	for _, o := range lacking {
		keys[o.kind] = append(keys[o.kind], o.key)
		for _, k := range o.kind.rows {
			wanted[rowSet{k, o.key}] = 0
		}
	}
	// The versions are read first. So a change in between makes the facts look old, and never old facts look new.
	queries, first := []string{wanted.query()}, map[*kind]int{}
	for k, list := range keys {
		first[k] = len(queries)
		for _, query := range k.queries {
			queries = append(queries, strings.ReplaceAll(query, "@keys", array(list, k.rows[0].keyType)))
		}
	}
	results, err := Run(ctx, conn, queries...)
	if err != nil {
		return err
	}
	current := readVersions(results[0])
	fetched := map[object][][]Row{}
	for _, o := range lacking {
		fetched[o] = make([][]Row, len(o.kind.queries))
	}
	for k, start := range first {
		for i := range k.queries {
			for _, row := range results[start+i].Rows {
				rows := fetched[object{k, row[0]}]
				if rows == nil {
					return fmt.Errorf("resultdb: the server describes %q, which the driver has not asked for", row[0])
				}
				rows[i] = append(rows[i], row)
			}
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	for _, n := range cached {
		if !maps.Equal(n.versions, current.of(n.versions)) {
			delete(g, n.object)
			c.nodes.Remove(n.object)
		}
	}
	for o, rows := range fetched {
		n := &node{object: o, versions: versions{}}
		n.read(rows)
		n.versions, g[o] = current.of(n.versions), n
		c.nodes.Put(o, n, 1)
	}
	return nil
}
