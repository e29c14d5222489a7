package differential

import (
	"fmt"
	"slices"
	"strings"

	"pgregory.net/rapid"
)

// A statement is a generated query, in the pieces that its definition is computed from.
type statement struct {
	shape     string
	tables    []*table
	relations []relation
	// conditions has the join conditions of ON, USING and WHERE.
	conditions []condition
	// equalities is set if all join predicates are column = column.
	equalities bool
	hasUsing   bool
	// bare, if set, is what the name of the USING column stands for.
	bare *column

	preserving, distinct bool
	with                 []string
	list                 []string // as written
	items                []item   // with stars expanded
	from                 string   // with WHERE
	order                []term
	limit, offset        int // a limit of 0 is none
	args                 []any
}

// An item is a column of the flat query.
type item struct {
	rel       int
	sql, name string
}

// A term of ORDER BY refers to one relation, or has a rel of -1.
type term struct {
	rel            int
	sql, direction string
	// position, unless 0, is that of the item which the statement names in place of sql.
	position int
}

// joinMixes has the kinds of join that a statement may pick from, the tamest first.
var joinMixes = [][]string{
	{"JOIN"},
	{"LEFT JOIN"},
	{"JOIN", "LEFT JOIN"},
	{"JOIN", "LEFT JOIN", "LEFT JOIN", "RIGHT JOIN"},
	{"JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN", "CROSS JOIN"},
}

var statements = rapid.Custom(func(t *rapid.T) *statement {
	b := &builder{dice: dice{t}, statement: &statement{}, filters: 15}
	b.preserving, b.distinct, b.equalities = b.percent(30), b.percent(10), b.percent(50)
	b.kinds, b.laterals = pick(b.dice, joinMixes...), pick(b.dice, 0, 0, 0, 0, 25)
	if b.percent(25) { // where the rewrite has most to take apart
		b.kinds, b.laterals, b.filters = pick(b.dice, joinMixes[2:]...), 70, 40
	}
	b.searches = !b.preserving && b.percent(20)
	b.drawFrom(pick(b.dice, 1, 2, 2, 3, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 6, 6, 7, 8))
	b.drawList()
	b.drawOrder()
	return b.statement
})

// filteredOuterJoins are the statements whose sets come closest to hiding how they join.
var filteredOuterJoins = rapid.Custom(func(t *rapid.T) *statement {
	b := &builder{dice: dice{t}, statement: &statement{preserving: true, equalities: true}, filters: 45}
	b.kinds, b.laterals = pick(b.dice, joinMixes[1:]...), pick(b.dice, 0, 0, 25, 70)
	b.drawFrom(pick(b.dice, 2, 3, 3, 3, 4, 4, 5))
	for rel := range b.relations {
		rid := column{rel, "rid"}
		b.list, b.items = append(b.list, rid.String()), append(b.items, item{rel, rid.String(), rid.name})
	}
	return b.statement
})

func (b *builder) drawList() {
	star := func(rel int) {
		for _, name := range columnNames {
			b.items = append(b.items, item{rel, column{rel, name}.String(), name})
		}
	}
	if !b.hasUsing && b.percent(5) {
		b.list = []string{"*"}
		for rel := range b.relations {
			star(rel)
		}
		return
	}
	if b.bare != nil && !b.preserving {
		b.list, b.items = []string{b.bare.name}, []item{{b.bare.rel, b.bare.name, b.bare.name}}
	}
	for range 1 + b.below(2*len(b.relations)+1) {
		rel := b.below(len(b.relations))
		switch {
		case b.percent(10):
			b.list = append(b.list, fmt.Sprintf("r%d.*", rel))
			star(rel)
		case b.percent(10):
			name := fmt.Sprint("e", len(b.items))
			sql := b.expression(rel)
			b.list, b.items = append(b.list, sql+" AS "+name), append(b.items, item{rel, sql, name})
		default:
			c := column{rel, pick(b.dice, "id", "id", "a", "b", "s", "rid")}
			b.list, b.items = append(b.list, c.String()), append(b.items, item{rel, c.String(), c.name})
		}
	}
}

func (b *builder) expression(rel int) string {
	choices := []string{"@ + 1", "coalesce(@, 0)", "(@ IS NULL)", "(SELECT count(*) FROM TABLE x WHERE x.a = @)"}
	if !b.distinct {
		choices = append(choices, "json_build_array(@ > 1)") // a type without equality
	}
	if !b.distinct && !b.returnsSet() {
		choices = append(choices, "generate_series(2, coalesce(@, 2)::int)")
	}
	return b.fill(strings.ReplaceAll(pick(b.dice, choices...), "@", b.number(rel).String()))
}

func (s *statement) returnsSet() bool {
	return slices.ContainsFunc(s.items, func(it item) bool { return strings.HasPrefix(it.sql, "generate_series") })
}

func (b *builder) drawOrder() {
	for range pick(b.dice, 0, 0, 0, 1, 2, 4) {
		rel, other := b.below(len(b.relations)), b.below(len(b.relations))
		t := term{rel: rel, sql: column{rel, pick(b.dice, columnNames...)}.String()}
		switch {
		case b.distinct:
			t = b.termFor(b.below(len(b.items)))
		case b.percent(15):
			if i := b.below(len(b.items)); b.items[i].name[0] != 'e' { // not every expression can be sorted
				t = b.termFor(i)
			}
		case b.percent(10):
			t.sql = "-" + b.number(rel).String()
		case b.percent(10) && other != rel:
			t = term{rel: -1, sql: b.number(rel).String() + " + " + b.number(other).String()}
		}
		t.direction = pick(b.dice, "", "", " DESC", " NULLS FIRST", " DESC NULLS LAST")
		b.order = append(b.order, t)
	}
	// PRESERVING refuses to add columns to rows that DISTINCT merges and LIMIT counts.
	if !b.percent(10) || b.distinct && b.preserving {
		return
	}
	b.limit, b.offset = 1+b.below(8), pick(b.dice, 0, 0, 0, 1)
	if b.distinct {
		for i := range b.items {
			b.order = append(b.order, b.termFor(i))
		}
		return
	}
	for rel := range b.relations {
		b.order = append(b.order, term{rel: rel, sql: column{rel, "rid"}.String()})
	}
}

func (s *statement) termFor(i int) term {
	return term{rel: s.items[i].rel, sql: s.items[i].sql, position: i + 1}
}

func (s *statement) withClause() string {
	if s.with == nil {
		return ""
	}
	return "WITH " + strings.Join(s.with, ",\n  ") + "\n"
}

func orderBy(terms []term, positional bool) string {
	if terms == nil {
		return ""
	}
	var sql []string
	for _, t := range terms {
		if positional && t.position > 0 {
			t.sql = fmt.Sprint(t.position)
		}
		sql = append(sql, t.sql+t.direction)
	}
	return " ORDER BY " + strings.Join(sql, ", ")
}

// selecting returns the RESULTDB statement with a select list.
func (s *statement) selecting(list ...string) string {
	sql := s.withClause() + "SELECT RESULTDB "
	if s.preserving {
		sql += "PRESERVING "
	}
	if s.distinct {
		sql += "DISTINCT "
	}
	sql += strings.Join(list, ", ") + "\n" + s.from + orderBy(s.order, slices.Equal(list, s.list))
	if s.limit > 0 {
		sql += fmt.Sprintf(" LIMIT %d OFFSET %d", s.limit, s.offset)
	}
	return sql
}

func (s *statement) sql() string { return s.selecting(s.list...) }

// GoString is what rapid shows of a failure: a script that reproduces it.
func (s *statement) GoString() string { return s.script(s.sql()) }

func (s *statement) script(query string) string {
	script := "\n"
	for _, t := range s.tables {
		script += t.setup
	}
	return fmt.Sprintf("%s%s; -- with %v", script, query, s.args)
}
