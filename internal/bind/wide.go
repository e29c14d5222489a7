package bind

import (
	"fmt"
	"slices"
	"strings"

	"github.com/lib/pq/oid"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// append adds a column to Wide, and returns its position.
func (b *binder) append(sql string) int {
	b.appended = append(b.appended, sql)
	return len(b.outputs) + len(b.appended) - 1
}

func (b *binder) appendColumn(a query.Attr) int { return b.append(b.spell(a)) }

// spell returns a column as the top-level select list can name it.
func (b *binder) spell(a query.Attr) string {
	if b.visible(a.Rel) {
		return b.q.InPlace(a)
	}
	for _, e := range b.top.entries {
		for _, c := range e.columns {
			named := func(other *column) bool { return other != c && other.Name == c.Name }
			if attr, ok := c.value.Attr(); ok && attr == a && e.alias != "" && c.immovable == "" && !slices.ContainsFunc(e.columns, named) {
				return lex.Ident(e.alias) + "." + lex.Ident(c.Name)
			}
		}
	}
	b.fail(errHidden(b.Text(b.relations[a.Rel].Span)))
	return ""
}

// expandStar has Wide list the columns of a star, if it would find fewer one level down.
func (b *binder) expandStar(star *pg.ColumnRef, in syntax.Span) {
	var columns []*column
	for _, e := range b.top.starred(star) {
		columns = append(columns, e.columns...)
	}
	if !slices.ContainsFunc(columns, func(c *column) bool { return c.addedAt != nil }) {
		return
	}
	var list []string
	for _, c := range columns {
		if c.merged {
			list = append(list, lex.Ident(c.Name))
		} else {
			list = append(list, b.spell(c.value.Refs[0].Attr))
		}
	}
	b.expandedStars = append(b.expandedStars, in.ReplacedBy(" "+strings.Join(list, ", ")+" "))
}

func (b *binder) visible(rel int) bool {
	return slices.ContainsFunc(b.top.entries, func(e *entry) bool { return !e.join && e.rels.Has(rel) })
}

// appendPresent adds the column that is false where a relation is padded.
func (b *binder) appendPresent(set *query.Set) int {
	witness := query.Attr{Rel: set.Rel, Name: b.relations[set.Rel].Witness}
	present := b.q.InPlace(query.Attr{Rel: set.Rel, Name: query.Present})
	if !b.visible(set.Rel) {
		present = b.spell(witness) + " IS NOT NULL"
	}
	b.marked = append(b.marked, set.Rel)
	// Where rows are merged, a stored row of NULLs prevails over padding.
	if b.grouped() {
		present = "pg_catalog.bool_or(" + present + ")"
	}
	if b.q.Distinct && b.limited() && !set.Has(witness) { // one more value must not split the rows that LIMIT counts
		b.windowed = append(b.windowed, len(b.appended))
	}
	return b.append(present)
}

// duplicates returns the window of the rows that DISTINCT merges. A window sorts, which DISTINCT
// need not. So once the types are described, those that can only be hashed, such as xid, go by their text.
func (b *binder) duplicates() string {
	var values []string
	for _, o := range b.outputs {
		value := o.text
		switch {
		case o.ReturnsSet:
			b.fail(query.Refuse("DISTINCT and LIMIT act on a set-returning item beside an outer join", o.text, computeInFrom))
		case o.starred != nil && o.starred.immovable == repeatedName:
			b.fail(query.Refuse("DISTINCT and LIMIT act on two columns of one name beside an outer join", o.text, "give each column a name of its own"))
		case o.starred != nil:
			value = o.Render(b.spell)
		}
		if described := b.q.Outputs; described != nil && !described[o.Wide].Sortable && !described[o.Wide].Type.Is(oid.T_record, oid.T__record) {
			value = "(" + value + ")::pg_catalog.text"
		}
		values = append(values, value)
	}
	return "PARTITION BY " + strings.Join(values, ", ")
}

// wide returns the flat query with the appended columns.
func (b *binder) wide() string {
	replacements := slices.Concat(b.expandedStars, b.wrappings(b.Clauses.Body))
	end, more := b.Clauses.List.End, ""
	for i, sql := range b.appended {
		if slices.Contains(b.windowed, i) {
			sql = "pg_catalog.bool_or(" + sql + ") OVER (" + b.duplicates() + ")"
		}
		more += fmt.Sprint(", ", sql, " AS ", b.q.Prefix, i+1) // under a name that ORDER BY cannot mean
	}
	if end < len(b.Tokens) && b.Tokens[end-1].End() == b.Tokens[end].Start {
		more += " "
	}
	if i := slices.IndexFunc(replacements, func(r syntax.Replacement) bool { return r.End == end }); i >= 0 {
		replacements[i].Text += more
	} else {
		replacements = append(replacements, syntax.Between(end-1, end).ReplacedBy(b.Tokens[end-1].Text+more))
	}
	if b.q.Distinct {
		replacements = append(replacements, syntax.Between(b.Clauses.List.Start, b.Clauses.List.Start+1).ReplacedBy(b.distinct()))
	}
	for rel, r := range b.relations {
		switch {
		case slices.Contains(b.marked, rel):
			replacements = append(replacements, r.ReplacedBy(b.q.Marked(rel, r.Text)))
		case !r.Empty():
			replacements = append(replacements, r.ReplacedBy(r.Text))
		}
	}
	return b.Replaced(b.Clauses.Body, replacements)
}

// distinct returns what Wide has for DISTINCT, given that a column which PRESERVING adds may have no equality.
//
//	SELECT DISTINCT a.id … LIMIT 5   ⇒   SELECT DISTINCT ON (1) a.id, a.settings … LIMIT 5
func (b *binder) distinct() string {
	if !b.limited() {
		return " " // the sets drop duplicates anyway
	}
	comparable := true
	for _, set := range b.q.Sets {
		for _, item := range set.Items[set.Selected:] {
			comparable = comparable && b.q.Column(item.Refs[0].Attr).Type.Family() != ""
		}
	}
	if comparable {
		return "DISTINCT" // which the server may hash
	}
	positions := make([]string, len(b.outputs))
	for i := range positions {
		positions[i] = fmt.Sprint(i + 1)
	}
	return "DISTINCT ON (" + strings.Join(positions, ", ") + ")"
}

// describe writes Wide, and has the server describe it.
func (b *binder) describe() {
	q := b.q
	for _, set := range q.Sets {
		if q.Relations[set.Rel].Padded && q.Transform == nil {
			set.Present = b.appendPresent(set)
		}
	}
	width := len(b.outputs) + len(b.appended)
	if width > syntax.MaxColumns {
		b.fail(query.Refuse(fmt.Sprintf("the sets need %d columns, and the limit is %d", width, syntax.MaxColumns),
			b.Text(b.Clauses.List), "select fewer"))
	}
	if q.Wide = b.wide(); b.err != nil {
		return
	}
	if q.Outputs, b.err = b.server.Describe(b.describable(q.Wide), width); b.err != nil {
		return
	}
	if b.windowed != nil {
		q.Wide = b.wide()
	}
	for _, set := range q.Sets {
		for i, item := range set.Items {
			output := &q.Outputs[item.Wide]
			if item.Wide >= len(b.outputs) {
				output.Header.Name = set.Items[i].Refs[0].Name
			}
			if output.TypeName == "" {
				b.needFlat(item.Text, "the role may not name its type")
			}
			if output.TypeName == "" && !item.Relations().Within(q.From.Rels) {
				b.fail(query.Refuse("the role may not name the type of a computed item", output.Header.Name, "cast it to text"))
			}
		}
	}
}
