package differential

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// A relation is an item of FROM. Relation i goes by the alias ri.
type relation struct {
	// name is that of its table, view or CTE, if it is one.
	name    string
	primary []string
	keyed   bool
	// joinColumns are those that conditions on several relations read.
	joinColumns []string
	// reads lists the relations that a lateral one refers to.
	reads []int
}

// A condition is a join condition, as far as it ties relations together.
type condition struct {
	columns  []column
	equality bool
}

type column struct {
	rel  int
	name string
}

func (c column) String() string { return fmt.Sprintf("r%d.%s", c.rel, c.name) }

// A builder draws a statement.
type builder struct {
	searches bool // whether WHERE gets an OR across relations
	dice
	*statement
	edges [][2]int // between relations, the lower first; each is taken once
	kinds []string // of joins, to pick from
	// using, unless empty, is the column for USING wherever that is not ambiguous.
	using string
	// oneValue, unless empty, is the column that all equalities compare.
	oneValue string
	// laterals and filters are chances in percent, for each relation and each ON.
	laterals, filters int
	// limits is set if subqueries may have a LIMIT, which makes the distinct strategy hand over.
	limits bool
	where  []string
}

// A join is a part of FROM.
type join struct {
	sql string
	// merged lists what the name of the USING column stands for. It is nil if that is ambiguous.
	merged []column
}

func (b *builder) drawEdges(n int) {
	b.shape = pick(b.dice, "chain", "star", "tree", "tree", "cycle", "clique", "disconnected")
	gap := 1 + b.below(n)
	for i := 1; i < n; i++ {
		switch b.shape {
		case "chain", "cycle":
			b.edges = append(b.edges, [2]int{i - 1, i})
		case "star":
			b.edges = append(b.edges, [2]int{0, i})
		case "clique":
			for j := range i {
				b.edges = append(b.edges, [2]int{j, i})
			}
		case "tree":
			b.edges = append(b.edges, [2]int{b.below(i), i})
		case "disconnected":
			if i < gap {
				b.edges = append(b.edges, [2]int{b.below(i), i})
			} else if i > gap {
				b.edges = append(b.edges, [2]int{gap + b.below(i-gap), i})
			}
		}
	}
	if b.shape == "cycle" && n > 2 {
		b.edges = append(b.edges, [2]int{b.below(n-2) / 2, n - 1})
	}
}

// drawFrom draws FROM and WHERE over n relations.
func (b *builder) drawFrom(n int) {
	b.relations = make([]relation, n)
	b.drawEdges(n)
	b.using = pick(b.dice, "", "", "", "", "", "", "a", "id")
	b.oneValue = pick(b.dice, "", "", "", "", "", "", "a", "s")
	b.limits = b.percent(50)

	var items []string
	commas := pick(b.dice, 0, 0, 0, 25, 100)
	for start, end := 0, 1; start < n; end++ {
		if end == n || b.percent(commas) {
			j := b.join(start, end, span(0, start))
			if items = append(items, j.sql); start == 0 && end == n && n > 1 && len(j.merged) == 1 {
				b.bare = &j.merged[0]
			}
			start = end
		}
	}
	for _, e := range b.edges {
		b.where = append(b.where, b.predicate(e[0], e[1], span(0, n))...)
	}
	for range pick(b.dice, 0, 0, 0, 1, 1, 2) {
		b.where = append(b.where, b.filter(b.below(n)))
	}
	if n > 2 && b.searches { // a search across relations
		arms := []any{b.filter(b.below(n)), b.filter(b.below(n)), b.filter(b.below(n))}
		b.where = append(b.where, fmt.Sprintf(pick(b.dice, "(%s OR %s OR %s)", "(%s AND %s OR %s)", "(%s OR (%s OR %s))"), arms...))
	}
	if b.from = "FROM " + strings.Join(items, ",\n  "); b.where != nil {
		b.from += "\nWHERE " + strings.Join(b.where, " AND ")
	}
}

func span(start, end int) (rels []int) {
	for rel := start; rel < end; rel++ {
		rels = append(rels, rel)
	}
	return rels
}

// join joins the relations from start up to end. Lateral ones may read those in visible.
func (b *builder) join(start, end int, visible []int) join {
	if end-start == 1 {
		return join{b.source(start, visible), []column{{start, b.using}}}
	}
	middle, kind := end-1, pick(b.dice, b.kinds...)
	if b.percent(25) {
		middle = start + 1 + b.below(end-start-1)
	}
	left := b.join(start, middle, visible)
	if kind != "RIGHT JOIN" && kind != "FULL JOIN" {
		visible = slices.Concat(visible, span(start, middle))
	}
	right := b.join(middle, end, visible)
	if end-middle > 1 {
		right.sql = "(" + right.sql + ")"
	}
	sql := left.sql + "\n  " + kind + " " + right.sql
	if kind == "CROSS JOIN" { // its edges go to WHERE
		return join{sql: sql}
	}

	edges := b.takeEdges(func(e [2]int) bool { return start <= e[0] && e[0] < middle && middle <= e[1] && e[1] < end })
	if b.using != "" && left.merged != nil && right.merged != nil {
		merged := map[string][]column{"JOIN": left.merged, "LEFT JOIN": left.merged, "RIGHT JOIN": right.merged, "FULL JOIN": slices.Concat(left.merged, right.merged)}
		b.joinOn(len(left.merged)+len(right.merged) == 2, slices.Concat(left.merged, right.merged)...)
		b.hasUsing = true
		return join{sql + " USING (" + b.using + ")", merged[kind]}
	}
	var on []string
	if kind == "FULL JOIN" { // the server needs an equality
		on = append(on, b.equality(start+b.below(middle-start), middle+b.below(end-middle)))
		edges = edges[min(1, len(edges)):]
	}
	for _, e := range edges {
		on = append(on, b.predicate(e[0], e[1], span(start, end))...)
	}
	if b.percent(b.filters) {
		on = append(on, b.filter(start+b.below(end-start)))
	}
	if b.percent(b.filters / 2) { // perhaps on one side alone
		on = append(on, b.predicate(start+b.below(end-start), start+b.below(end-start), span(start, end))...)
	}
	if kind == "LEFT JOIN" && b.percent(b.filters/3) { // an anti-join
		b.where = append(b.where, column{middle, pick(b.dice, "rid", "id")}.String()+" IS NULL")
	}
	if on == nil {
		on = []string{"true"}
	}
	return join{sql: sql + " ON " + strings.Join(on, " AND ")}
}

func (b *builder) takeEdges(wanted func([2]int) bool) (taken [][2]int) {
	b.edges = slices.DeleteFunc(b.edges, func(e [2]int) bool {
		if wanted(e) {
			taken = append(taken, e)
		}
		return wanted(e)
	})
	return taken
}

func (b *builder) table() *table {
	if len(b.tables) > 0 && b.percent(15) { // a self-join
		return pick(b.dice, b.tables...)
	}
	t := tableNumber(b.below(tableCount))
	if !slices.Contains(b.tables, t) {
		b.tables = append(b.tables, t)
	}
	return t
}

func (b *builder) source(rel int, visible []int) string {
	t, r, alias := b.table(), &b.relations[rel], fmt.Sprint(" r", rel)
	if b.percent(b.laterals) {
		if e := slices.IndexFunc(b.edges, func(e [2]int) bool { return e[1] == rel && slices.Contains(visible, e[0]) }); e >= 0 {
			parent := b.edges[e][0]
			b.edges = slices.Delete(b.edges, e, e+1)
			lateral := b.fill(b.lateral(t, rel, parent, visible))
			for _, outer := range visible {
				if strings.Contains(lateral, column{outer, ""}.String()) {
					r.reads = append(r.reads, outer)
				}
			}
			return "LATERAL (" + lateral + ")" + alias
		}
	}
	if !b.percent(25) {
		r.name, r.primary, r.keyed = t.name, t.primary, t.keyed
		return t.name + alias
	}
	subquery := fmt.Sprintf(pick(b.dice,
		"SELECT * FROM %s WHERE rid <> 2",
		"SELECT * FROM %s WHERE a = 1",
		"SELECT * FROM %s ORDER BY rid LIMIT 3",
		"SELECT * FROM %s ORDER BY rid LIMIT 3",
		"SELECT rid, id, b AS a, coalesce(a, 1) AS b, s FROM %s",
		"SELECT min(rid) AS rid, count(*) AS id, a, min(b) AS b, min(s) AS s FROM %s GROUP BY a",
		"SELECT * FROM %s UNION ALL SELECT rid + 20, id, a, b, s FROM %[1]s WHERE rid < 3"), t.name)
	switch subquery = b.fill(subquery); pick(b.dice, "view", "cte", "subquery", "subquery") {
	case "view":
		r.name = t.name + "_view"
	case "cte":
		r.name = fmt.Sprint("w", rel)
		b.with = append(b.with, r.name+" AS ("+subquery+")")
	default:
		return "(" + subquery + ")" + alias
	}
	return r.name + alias
}

func (b *builder) lateral(t *table, rel, parent int, visible []int) string {
	equal := func(parent int) string {
		inner, outer := b.number(rel), b.number(parent)
		b.preserve(inner, outer)
		return inner.name + " = " + outer.String()
	}
	from := " FROM " + t.name + " WHERE "
	const top = " ORDER BY rid LIMIT 2"
	switch {
	case !b.equalities && b.percent(20):
		return "SELECT *" + from + "a >= " + b.number(parent).String() + top
	case !b.equalities && b.percent(20):
		return "SELECT coalesce(min(rid), 0) AS rid, count(*) AS id, min(a) AS a, max(b) AS b, min(s) AS s" + from + "a = " + b.number(parent).String()
	case !b.equalities && b.percent(20):
		x, y := b.number(parent), b.number(pick(b.dice, visible...))
		return fmt.Sprintf("SELECT coalesce(%s + 2 * %s, 0)::int AS rid, %[1]s + 0 AS id, %[2]s + 0 AS a, coalesce(%[1]s, 1) AS b, '1' AS s", x, y) +
			pick(b.dice, "", "", " WHERE "+x.String()+" IS DISTINCT FROM 2")
	case b.percent(25):
		return "SELECT *" + from + equal(parent) + " AND " + equal(pick(b.dice, visible...)) + top
	}
	return "SELECT *" + from + equal(parent) + pick(b.dice, top, top, " ORDER BY rid DESC LIMIT 1", "")
}

func (b *builder) number(rel int) column { return column{rel, pick(b.dice, "id", "a", "b")} }

// joinOn notes a condition in ON, USING or WHERE.
func (b *builder) joinOn(equality bool, columns ...column) {
	b.conditions = append(b.conditions, condition{columns, equality})
	b.preserve(columns...)
}

// preserve notes the columns of one condition.
func (b *builder) preserve(columns ...column) {
	if slices.ContainsFunc(columns, func(c column) bool { return c.rel != columns[0].rel }) {
		for _, c := range columns {
			b.relations[c.rel].joinColumns = append(b.relations[c.rel].joinColumns, c.name)
		}
	}
}

func (b *builder) equality(x, y int) string {
	left, right := b.number(x), b.number(y)
	if b.oneValue != "" {
		left.name, right.name = b.oneValue, b.oneValue
	} else if b.percent(10) {
		left.name, right.name = "s", "s"
	}
	if b.percent(50) {
		left, right = right, left
	}
	b.joinOn(true, left, right)
	return left.String() + " = " + right.String()
}

// predicate returns conditions on two relations, and perhaps on a third of those in scope.
func (b *builder) predicate(x, y int, scope []int) []string {
	switch {
	case b.percent(10):
		return []string{b.equality(x, y), b.equality(x, y)}
	case b.equalities || !b.percent(40):
		return []string{b.equality(x, y)}
	}
	format := pick(b.dice,
		"%s <= %s", "%s <> %s", "%s IS NOT DISTINCT FROM %s", "coalesce(%s, 1) = %s", "%s = coalesce(%s, 1)",
		"(%s = %s OR %[1]s IS NULL)", "(%s = %s OR %[2]s IS NULL)", "NOT (%s > %s)",
		"%s + %s > %s", "(%s = %s OR %[2]s = %[3]s)", "coalesce(%s, %[3]s) = %[2]s",
		"EXISTS (SELECT FROM TABLE x WHERE x.a = %s AND x.b >= %s)",
		"%s IN (SELECT x.a FROM TABLE x WHERE x.b = %s ORDER BY x.rid LIMIT 2)")
	columns := []column{b.number(x), b.number(y)}
	values := []any{columns[0], columns[1]}
	if strings.Contains(format, "[3]") || strings.Count(format, "%s") == 3 {
		columns = append(columns, b.number(pick(b.dice, scope...)))
		values = append(values, columns[2])
	}
	b.joinOn(false, columns...)
	return []string{b.fill(fmt.Sprintf(format, values...))}
}

// filter returns a condition on one relation, or on none.
func (b *builder) filter(rel int) string {
	return b.fill(strings.ReplaceAll(pick(b.dice,
		"@ <= 2", "@ <= ?", "@ <> ?", "@ IN (1, ?)", "@ = 1", "? = @", "@ BETWEEN 1 AND ?", "@ IS NOT NULL",
		"(@ IS NULL OR @ < ?)", "coalesce(@, 1) = 1", "@ IS DISTINCT FROM 2", "(@ = 2) IS NOT TRUE", "? > 2",
		"EXISTS (SELECT FROM TABLE x WHERE x.a = @)", "NOT EXISTS (SELECT FROM TABLE x WHERE x.rid = @ + 3)",
		"@ IN (SELECT x.b FROM TABLE x ORDER BY x.rid LIMIT 3)",
	), "@", b.number(rel).String()))
}

var limit = regexp.MustCompile(` LIMIT \d`)

// fill puts a table for TABLE, and a parameter for a question mark.
// It drops a LIMIT unless those are wanted.
func (b *builder) fill(sql string) string {
	if !b.limits {
		sql = limit.ReplaceAllString(sql, "")
	}
	if before, after, found := strings.Cut(sql, "TABLE"); found {
		sql = before + b.table().name + after
	}
	if strings.Contains(sql, "?") {
		b.args = append(b.args, 2+b.below(2))
		sql = strings.Replace(sql, "?", fmt.Sprint("$", len(b.args)), 1)
	}
	return sql
}
