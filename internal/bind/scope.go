package bind

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A scope holds the names that one level of a query can see.
type scope struct {
	outer   *scope
	entries []*entry
}

// An entry is a relation or a join in a scope.
type entry struct {
	alias, schema string
	columns       []*column
	unique        [][]*column
	// incomplete is set if it may have more columns than we know of.
	incomplete bool
	// stored is set if it has system columns.
	stored bool
	// typed is set if its rows have a named type, as those of a table or view do.
	typed bool
	// qualifiedOnly is set if its columns need the alias, since a join offers them too.
	qualifiedOnly bool
	// rels holds the relations of the top-level FROM clause that it stands for.
	rels query.RelSet
	join bool
	// usingAlias is set for the u of USING (k) AS u, which has only the merged columns.
	usingAlias bool
}

// A column is a column of an entry.
type column struct {
	catalog.Column
	// value computes the column from the top-level relations. In a subquery's scope it is empty.
	value query.Expr
	// fixed, unless nil, is the only value that it has.
	fixed *fixed
	// merged is set for a column that USING makes of two.
	merged bool
	// addedAt is set for a column of SEARCH or CYCLE, which a star includes only in the query that has the WITH.
	addedAt *cteLevel
	// immovable, unless empty, says why value cannot replace a reference to the column.
	immovable string
}

func (e *entry) column(name string) *column {
	for _, c := range e.columns {
		if c.Name == name {
			return c
		}
	}
	return nil
}

// renamed returns a copy of e with new columns, named as alias says.
func (e *entry) renamed(alias *pg.Alias) *entry {
	copied := *e
	copied.columns, copied.unique = nil, nil
	names := syntax.Identifiers(alias.GetColnames())
	for i := range max(len(e.columns), len(names)) {
		c := column{Column: catalog.Column{Readable: true}}
		if i < len(e.columns) && (!e.incomplete || len(names) == 0) {
			c = *e.columns[i]
		}
		if i < len(names) {
			c.Name = names[i]
		}
		copied.columns = append(copied.columns, &c)
	}
	if e.incomplete {
		copied.columns = slices.DeleteFunc(copied.columns, func(c *column) bool { return c.Name == "" })
	}
	for _, key := range e.unique {
		copied.addKey(key, e.columns)
	}
	if alias != nil {
		copied.alias, copied.schema = alias.GetAliasname(), ""
	}
	return &copied
}

// addKey adds a key to e if it has all of it. Column i of e repeats origins[i].
func (e *entry) addKey(key, origins []*column) {
	var columns []*column
	for _, c := range key {
		i := slices.Index(origins, c)
		if i < 0 || c == nil || e.incomplete {
			return
		}
		columns = append(columns, e.columns[i])
	}
	e.unique = append(e.unique, columns)
}

// A target is what a column reference stands for.
type target struct {
	entry *entry
	// column is nil for a whole row, a system column, or a function called as if it were a column.
	column *column
	name   string // empty for a whole row
	// maybeShadowed is set if a column that we do not know of might be meant instead.
	maybeShadowed bool
}

var systemColumns = []string{"tableoid", "ctid", "xmin", "xmax", "cmin", "cmax"}

// resolve finds what a reference stands for. Its entry is nil if only an incomplete entry can have it.
func (s *scope) resolve(ref *pg.ColumnRef) target {
	parts := syntax.Identifiers(ref.GetFields())
	name := parts[len(parts)-1]
	if len(parts) == 1 {
		return s.resolveBare(name)
	}
	table := syntax.QualifiedName(ref.GetFields()[:len(parts)-1])
	e := s.find(table)
	if e == nil {
		return target{}
	}
	return target{entry: e, column: e.column(name), name: name}
}

func (s *scope) resolveBare(name string) target {
	maybeShadowed := false
	for level := s; level != nil; level = level.outer {
		for _, e := range level.entries {
			if c := e.column(name); !e.qualifiedOnly && (c != nil || e.stored && slices.Contains(systemColumns, name)) {
				return target{entry: e, column: c, name: name, maybeShadowed: maybeShadowed}
			}
		}
		maybeShadowed = maybeShadowed || level.incomplete()
	}
	return target{entry: s.find(catalog.Name{Name: name}), maybeShadowed: maybeShadowed}
}

func (s *scope) incomplete() bool {
	return slices.ContainsFunc(s.entries, func(e *entry) bool { return e.incomplete })
}

// mayHave reports whether an entry is in scope. One that is unknown may be.
func (s *scope) mayHave(e *entry) bool {
	return e == nil || s != nil && (slices.Contains(s.entries, e) || s.outer.mayHave(e))
}

// find returns the nearest entry of a name.
func (s *scope) find(name catalog.Name) *entry {
	for level := s; level != nil; level = level.outer {
		for _, e := range level.entries {
			if e.alias == name.Name && (name.Schema == "" || name.Schema == e.schema) {
				return e
			}
		}
	}
	return nil
}

// starred returns the entries whose columns a star stands for.
func (s *scope) starred(star *pg.ColumnRef) []*entry {
	if len(star.GetFields()) == 1 {
		return slices.DeleteFunc(slices.Clone(s.entries), func(e *entry) bool { return e.qualifiedOnly })
	}
	if e := s.resolve(star).entry; e != nil {
		return []*entry{e}
	}
	return nil
}

// local returns the column of this level that node consists of, or nil.
func (s *scope) local(node *pg.Node) *column {
	if ref := node.GetColumnRef(); ref != nil && !syntax.IsStar(ref.GetFields()) {
		if t := s.resolve(ref); !t.maybeShadowed && slices.Contains(s.entries, t.entry) {
			return t.column
		}
	}
	return nil
}
