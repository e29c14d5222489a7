package differential

import (
	"fmt"
	"slices"
	"strings"
)

// A formula is an item or a sort term, in the pieces that the oracle computes it from.
// All are whole numbers, but for array_agg.
type formula struct {
	sql  string
	kind formulaKind
	// refs has the relations that it refers to, less those within an aggregate or a window function that it holds.
	refs relSet

	// scalar is where the oracle's flat rows have a plain formula's value.
	scalar int
	// function is an aggregate's, a window function's, or "+", "-" or "coalesce".
	function string
	// operands has at most one argument for an aggregate or a window function.
	operands  []*formula
	distinct  bool
	filter    *formula
	partition []*formula
	order     []sortTerm
}

type formulaKind int

const (
	// plain is what the server computes for the oracle: a value of one flat row.
	plain formulaKind = iota
	aggregate
	window
	// compound is an expression with an aggregate or a window function inside.
	compound
)

type sortTerm struct {
	*formula
	direction string
	// spelling is how the statement names it.
	spelling string
}

// A relSet has a bit for each relation.
type relSet uint

func only(rel int) relSet           { return 1 << rel }
func (s relSet) has(rel int) bool   { return s&only(rel) != 0 }
func (s relSet) hasAtMostOne() bool { return s&(s-1) == 0 }

func (s relSet) list() (rels []int) {
	for rel := 0; s>>rel != 0; rel++ {
		if s.has(rel) {
			rels = append(rels, rel)
		}
	}
	return rels
}

// A formulaBuilder draws formulas over a FROM clause.
type formulaBuilder struct {
	*builder
	// scalars has the SQL of each plain formula.
	scalars []string
}

func (b *formulaBuilder) plain(sql string, refs relSet) *formula {
	if !slices.Contains(b.scalars, sql) {
		b.scalars = append(b.scalars, sql)
	}
	return &formula{sql: sql, refs: refs, scalar: slices.Index(b.scalars, sql)}
}

func (b *formulaBuilder) anyRelation() int { return b.below(len(b.relations)) }

func (b *formulaBuilder) column(c column) *formula { return b.plain(c.String(), only(c.rel)) }

// over draws a value of one relation.
func (b *formulaBuilder) over(rel int) *formula {
	c := column{rel, pick(b.dice, "id", "a", "b", "rid")}
	return b.plain(b.fill(strings.ReplaceAll(pick(b.dice, "@", "@", "@", "@", "@", "@", "coalesce(@, 2)", "(@ + ?)"), "@", c.String())), only(rel))
}

// across draws a value of two relations, unless there is only one, or of none.
func (b *formulaBuilder) across() *formula {
	if b.percent(15) {
		return b.plain(b.fill(pick(b.dice, "(3 + 4)", "(?::int)")), 0)
	}
	return b.overBoth(b.anyRelation(), b.anyRelation())
}

func (b *formulaBuilder) overBoth(x, y int) *formula {
	format := pick(b.dice, "(%s + %s)", "(%s * %s)", "coalesce(%s, %s, 0)", "(%s < %s)::int")
	return b.plain(fmt.Sprintf(format, b.number(x), b.number(y)), only(x)|only(y))
}

func (b *formulaBuilder) argument() *formula {
	if b.percent(20) {
		return b.overBoth(b.anyRelation(), b.anyRelation())
	}
	return b.over(b.anyRelation())
}

func (b *formulaBuilder) direction() string {
	return pick(b.dice, "", "", " DESC", " NULLS FIRST", " DESC NULLS LAST")
}

func (b *formulaBuilder) sortBy(f *formula) sortTerm { return sortTerm{f, b.direction(), f.sql} }

func spellOrder(terms []sortTerm) string {
	var sql []string
	for _, t := range terms {
		sql = append(sql, t.spelling+t.direction)
	}
	if sql == nil {
		return ""
	}
	return " ORDER BY " + strings.Join(sql, ", ")
}

// aggregate draws an aggregate that gives a number or, if arrays is set, perhaps an array.
func (b *formulaBuilder) aggregate(arrays bool) *formula {
	f := &formula{kind: aggregate, function: pick(b.dice, "count", "count", "count", "sum", "sum", "min", "max")}
	var arg *formula
	filtered := b.percent(20)
	switch text := ""; {
	case arrays && b.percent(15):
		arg = b.argument()
		arg = b.plain(arg.sql+"::int", arg.refs)
		if b.percent(50) {
			f.order = append(f.order, b.sortBy(b.argument()))
		}
		f.function, f.order = "array_agg", append(f.order, b.sortBy(arg))
		f.sql = arg.sql + spellOrder(f.order)
	case f.function == "count" && b.percent(40):
		// A whole row is NULL just where it is padding.
		rel := b.anyRelation()
		if arg, text = b.column(column{rel, "rid"}), fmt.Sprintf("r%d.*", rel); filtered && b.percent(50) {
			arg, text = b.plain("1", 0), "*"
		}
		f.sql = text
	default:
		if arg, f.distinct = b.argument(), b.percent(20); f.distinct {
			text = "DISTINCT "
		}
		f.sql = text + arg.sql
	}
	f.sql, f.operands = f.function+"("+f.sql+")", []*formula{arg}
	if filtered {
		b.addFilter(f)
	}
	f.collectRefs()
	return f
}

func (b *formulaBuilder) addFilter(f *formula) {
	tested := b.argument()
	f.filter = b.plain(tested.sql+b.fill(pick(b.dice, " > 1", " < ?", " IS NULL", " IS DISTINCT FROM 2")), tested.refs)
	f.sql += " FILTER (WHERE " + f.filter.sql + ")"
}

// window draws a window function whose value does not depend on the order of ties. Its clauses hold what operand draws.
func (b *formulaBuilder) window(operand func() *formula) *formula {
	f := &formula{kind: window, function: pick(b.dice, "count", "count", "sum", "max", "rank", "dense_rank")}
	switch f.function {
	case "count":
		f.sql, f.operands = "count(*)", []*formula{b.plain("1", 0)}
	case "sum", "max":
		f.operands = []*formula{operand()}
		f.sql = f.function + "(" + f.operands[0].sql + ")"
	default:
		f.sql = f.function + "()"
	}
	clauses := ""
	if b.percent(30) {
		f.partition = []*formula{operand()}
		clauses = "PARTITION BY " + f.partition[0].sql
	}
	if f.operands == nil || b.percent(20) {
		f.order = []sortTerm{b.sortBy(operand())}
	}
	f.sql += " OVER (" + clauses + spellOrder(f.order) + ")"
	f.collectRefs()
	return f
}

func (f *formula) parts() []*formula {
	parts := slices.Concat(f.operands, f.partition)
	for _, t := range f.order {
		parts = append(parts, t.formula)
	}
	if f.filter != nil {
		parts = append(parts, f.filter)
	}
	return parts
}

func (f *formula) collectRefs() {
	for _, part := range f.parts() {
		if part.kind == plain {
			f.refs |= part.refs
		}
	}
}

// mentions returns all the relations that f refers to, at any depth.
func (f *formula) mentions() relSet {
	rels := f.refs
	for _, part := range f.parts() {
		rels |= part.mentions()
	}
	return rels
}

// computed draws an item that joins the set of the item before it, unless it happens to be a value of one relation.
func (b *formulaBuilder) computed() *formula {
	operand := func() *formula {
		if b.percent(25) {
			return b.aggregate(false)
		}
		return b.argument()
	}
	switch pick(b.dice, aggregate, aggregate, aggregate, plain, window, window, compound) {
	case aggregate:
		return b.aggregate(true)
	case plain:
		return b.across()
	case window:
		return b.window(operand)
	}
	var left *formula
	if b.percent(25) {
		left = b.window(operand)
	} else {
		left = b.aggregate(false)
	}
	right := operand()
	f := &formula{kind: compound, function: pick(b.dice, "+", "-", "coalesce"), operands: []*formula{left, right}}
	if f.sql = "(" + left.sql + " " + f.function + " " + right.sql + ")"; f.function == "coalesce" {
		f.sql = "coalesce(" + left.sql + ", " + right.sql + ")"
	}
	f.collectRefs()
	return f
}
