package bind

import (
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A relation is an item of the top-level FROM clause.
type relation struct {
	*query.Relation
	syntax.Span
	entry *entry
	// added is text that the item needs after its own.
	added string
	// table is what it names, if it is a table, a view or a CTE.
	table    catalog.Name
	volatile bool
	// locked is set if FOR UPDATE or the like locks its rows.
	locked bool
	// correlatedUnlessPadded is set if Correlation holds only while the outer relations are not padded.
	correlatedUnlessPadded bool
}

const repeatedName = "a relation has two columns of one name"

// addRelation records an item of the top-level FROM clause, whose notes follow the first n.
func (b *binder) addRelation(node *pg.Node, d derived, notes int) {
	index, e := len(b.relations), d.entry
	r := &relation{Relation: &query.Relation{Alias: e.alias, ExistenceRepeatable: d.existenceRepeatable}, Span: b.layout[node], entry: e}
	if e.alias == "" {
		r.Alias = "unnamed_subquery" // as PostgreSQL calls it
		for n := 1; slices.ContainsFunc(b.relations, func(other *relation) bool { return other.Alias == r.Alias }); n++ {
			r.Alias = fmt.Sprint("unnamed_subquery_", n)
		}
		r.added = " AS " + r.Alias
	}
	r.Name = r.Alias
	b.relations, b.q.Relations = append(b.relations, r), append(b.q.Relations, r.Relation)
	b.trees[node] = query.NewLeaf(index)
	e.rels = query.RelSet{}.With(index)
	incomplete := e.incomplete
	if incomplete {
		b.askColumns(r)
	}

	for _, c := range e.columns {
		c.value = b.q.ColumnExpr(query.Attr{Rel: index, Name: c.Name})
		if first := e.column(c.Name); first != c {
			c.immovable = repeatedName
			first.immovable = c.immovable
		}
		r.Columns = append(r.Columns, c.Column)
	}
	for _, c := range e.columns {
		if c.fixed != nil && c.immovable == "" {
			equation := query.Concat(c.value, " = ", c.fixed.sql)
			b.q.Constants = append(b.q.Constants, query.Constant{Attr: c.value.Refs[0].Attr, Equation: equation, Integer: c.fixed.integer})
		}
	}
	for _, key := range e.unique {
		if !slices.ContainsFunc(key, func(c *column) bool { return c.immovable != "" }) {
			r.Unique = append(r.Unique, columnNames(key))
		}
	}

	name := node.GetRangeVar()
	if sample := node.GetRangeTableSample(); sample != nil {
		name = sample.GetRelation().GetRangeVar()
	}
	if name != nil {
		r.Name, r.table = name.GetRelname(), catalog.Name{Schema: b.schemaOf(name), Name: name.GetRelname()}
	}
	if name != nil && b.CTEs[name] == nil {
		table := b.facts.Tables[syntax.TableName(name)]
		r.Table, r.Partitioned, r.Secured = table.Stored && !table.Foreign, table.Partitioned, table.Secured
		var primary []*column
		for _, i := range table.Primary {
			primary = append(primary, e.columns[i])
		}
		if !slices.ContainsFunc(primary, func(c *column) bool { return !c.Readable }) {
			r.Primary = columnNames(primary)
		}
		if r.Table && table.Readable && e.column("ctid") == nil && e.column("tableoid") == nil {
			if r.Key = []string{"ctid"}; table.Partitioned || table.Inherited {
				r.Key = append(r.Key, "tableoid")
			}
		}
	}
	r.locked = (name != nil && b.CTEs[name] == nil || node.GetRangeSubselect() != nil) && b.locks(r.Alias)
	var reads []query.Ref
	for _, n := range b.notes[notes:] {
		reads = append(reads, n.value.Refs...)
	}
	if reads != nil {
		b.relateLateral(r, node, d, reads, incomplete)
	}
}

func (b *binder) schemaOf(name *pg.RangeVar) string {
	if b.CTEs[name] != nil {
		return ""
	}
	return b.facts.Tables[syntax.TableName(name)].Schema
}

// locks reports whether a clause such as FOR UPDATE covers an alias.
func (b *binder) locks(alias string) bool {
	return slices.ContainsFunc(b.Tree.GetLockingClause(), func(node *pg.Node) bool {
		names := node.GetLockingClause().GetLockedRels()
		return names == nil || slices.ContainsFunc(names, func(name *pg.Node) bool { return name.GetRangeVar().GetRelname() == alias })
	})
}

// chooseKey prefers a declared key to the system columns, since it is often selected anyway.
func (r *relation) chooseKey() {
	for _, key := range r.Unique {
		usable := !slices.ContainsFunc(key, func(name string) bool {
			c := r.entry.column(name)
			return !c.NotNull || !c.Readable || c.Type.Family() == ""
		})
		if usable && (r.Key == nil || r.Key[0] == "ctid" || slices.Equal(key, r.Primary)) {
			r.Key = key
		}
	}
}

func columnNames(columns []*column) (names []string) {
	for _, c := range columns {
		names = append(names, c.Name)
	}
	return names
}

// askColumns has the server list the columns of a relation that the catalog leaves open.
func (b *binder) askColumns(r *relation) {
	from := b.Replaced(b.Clauses.From, []syntax.Replacement{r.ReplacedBy(b.Text(r.Span) + r.added)})
	if len(b.aliasedJoins()) > 0 { // one of them may hide it
		if b.readsOuterRow(r.Span) {
			b.fail(errHidden(b.Text(r.Span)))
			return
		}
		from = b.Text(r.Span) + r.added
	}
	names := b.askColumnNames(lex.Ident(r.Alias)+".*", from)
	r.entry.columns, r.entry.incomplete = nil, false
	for _, name := range names {
		r.entry.columns = append(r.entry.columns, computed(name))
	}
}

func (b *binder) readsOuterRow(in syntax.Span) bool {
	return slices.ContainsFunc(b.notes, func(n note) bool { return in.Has(n.Start) && len(n.value.Refs) > 0 })
}

func (b *binder) aliasedJoins() (joins []*pg.JoinExpr) {
	syntax.EachFromItem(b.Tree.GetFromClause(), func(node *pg.Node) {
		if node.GetJoinExpr().GetAlias() != nil {
			joins = append(joins, node.GetJoinExpr())
		}
	})
	return joins
}

func errHidden(text string) error {
	return query.Refuse("the alias of a join hides what a set needs", text, "drop that alias, and use those of the relations")
}

func (b *binder) addJoin(node *pg.Node, using []*query.Cond) {
	j := node.GetJoinExpr()
	kind, left, right := query.Inner, b.trees[j.GetLarg()], b.trees[j.GetRarg()]
	switch j.GetJointype() {
	case pg.JoinType_JOIN_LEFT:
		kind = query.Left
	case pg.JoinType_JOIN_RIGHT:
		kind, left, right = query.Left, right, left
	case pg.JoinType_JOIN_FULL:
		kind = query.Full
	}
	b.trees[node] = query.NewJoin(kind, left, right, using)
	b.joins = append(b.joins, join{b.trees[node], node})
}

// bindFrom builds the join tree with all its conditions.
func (b *binder) bindFrom() {
	for _, r := range b.relations {
		source, t := b.expr(r.Span)
		r.Source, r.Text = query.Concat(source, r.added), b.Text(r.Span)+r.added
		r.Unrepeatable = t.behaviour != catalog.Repeatable
		r.ExistenceRepeatable = r.ExistenceRepeatable || !r.Unrepeatable
		if len(source.Refs) > 0 {
			b.requireMovable(r.Span, t)
			r.Unique = nil // those hold within one evaluation
		}
		r.chooseKey()
		r.volatile = t.behaviour == catalog.Volatile
	}
	for _, j := range b.joins {
		if quals := j.node.GetJoinExpr().GetQuals(); quals != nil {
			j.On = b.conds(b.layout[j.node], quals)
			// A set's own filter could make it a LEFT JOIN, and so hide the flat query's error.
			if j.Kind == query.Full && quals.GetAConst() == nil && !b.equatesSides(j.Join, quals) {
				b.needFlat(b.Text(b.layout[j.node]), "the server may refuse a FULL JOIN without an equality")
			}
		}
	}
	var root *query.Join
	for _, item := range b.Tree.GetFromClause() {
		if root == nil {
			root = b.trees[item]
		} else {
			root = query.NewJoin(query.Inner, root, b.trees[item], nil)
		}
	}
	if root == nil {
		root = b.addResultRelation()
	}
	if root.Kind != query.Inner {
		root = &query.Join{Kind: query.Inner, Left: root, Rels: root.Rels}
	}
	if where := b.Tree.GetWhereClause(); where != nil {
		root.On = append(root.On, b.conds(b.Clauses.Where, where)...)
	}
	for _, cond := range root.Conds() {
		if b.mayMixCollations(cond) {
			b.needFlat(cond.Render(b.q.InPlace), "its sides may differ in which strings they find equal")
		}
	}
	b.q.From = root
	b.q.SimplifyOuterJoins()
	for _, r := range b.relations {
		if r.correlatedUnlessPadded && r.Source.Relations().Overlaps(root.Padded()) {
			r.Correlation = nil
		}
	}
	b.findWitnesses()
}

// findWitnesses looks for columns that tell a relation's rows from its padding.
func (b *binder) findWitnesses() {
	for _, r := range b.relations {
		for _, c := range r.entry.columns {
			if r.Padded && r.Witness == "" && c.NotNull && c.Readable && c.immovable == "" && c.Type.Family() != "" {
				r.Witness = c.Name
			}
		}
	}
	b.q.From.Walk(func(j *query.Join) {
		if j.Kind != query.Left || j.Right.Kind != query.Leaf {
			return
		}
		for _, cond := range j.On {
			for i := 0; cond.Transitive && i < 2; i++ {
				if r := b.relations[j.Right.Rel]; cond.Equal[i].Rel == j.Right.Rel && r.Witness == "" {
					r.Witness = cond.Equal[i].Name
				}
			}
		}
	})
}

// nameSets gives each relation a name of its own: its table's, or else its alias.
func (b *binder) nameSets() {
	for i, r := range b.relations {
		if slices.ContainsFunc(b.relations[:i], func(other *relation) bool { return other.Alias == r.Alias }) {
			b.fail(query.Refuse(fmt.Sprintf("two relations go by the name %q", r.Alias), b.Text(r.Span), "give each an alias of its own"))
			return
		}
	}
	for renamed := true; renamed; {
		renamed = false
		count := map[string]int{}
		for _, r := range b.relations {
			count[r.Name]++
		}
		for _, r := range b.relations {
			if count[r.Name] > 1 {
				r.Name, renamed = r.Alias, true
			}
		}
	}
}
