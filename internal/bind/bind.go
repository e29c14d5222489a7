// Package bind resolves the names of a parsed statement as PostgreSQL does, and
// returns a query.Query. It may assume that the server has accepted the flat query.
//
// One walk over the tree notes what it reveals, by token. Each part of the
// statement then collects the notes that fall inside its span.
package bind

import (
	"fmt"
	"hash/crc32"
	"regexp"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// A Describer has the server describe a query without running it.
type Describer interface {
	ColumnNames(query string) ([]string, error)
	Describe(query string, width int) ([]catalog.Output, error)
}

type binder struct {
	*syntax.Statement
	facts  *catalog.Facts
	server Describer
	q      *query.Query
	fit    func(*result.Outline) (*result.Nesting, error)
	err    error // the first failure; binding goes on regardless, and its result is dropped

	// The walk over the tree.
	depth           int // of subqueries
	notes           []note
	values          map[*pg.ColumnRef]query.Expr // of the references to the top-level relations
	innerReferences []*entry                     // what the other references are to, or nil if that is unknown
	labelling       *pg.ColumnRef                // the reference that names the current item of a subquery
	level           *pg.SelectStmt               // the current subquery, or nil
	unknownCalls    int                          // counts the calls of which we do not know what they return
	innerRows       []string                     // the bare names that stand for a whole row in a subquery
	recordArguments map[*pg.ColumnRef]bool       // see acceptsRecord
	cteLevels       map[*pg.CommonTableExpr]cteLevel
	results         map[*pg.CommonTableExpr]derived
	recursing       map[*pg.SelectStmt]*pg.CommonTableExpr // by its body

	// The top-level query.
	top           *scope
	layout        map[*pg.Node]syntax.Span
	trees         map[*pg.Node]*query.Join
	relations     []*relation
	joins         []join
	outputs       []output             // the flat query's columns
	appended      []string             // the columns that Wide adds to those
	expandedStars []syntax.Replacement // the stars that Wide cannot keep
	marked        []int                // the relations that Wide must mark
	windowed      []int                // those of appended that must be the same in all rows that DISTINCT merges
	appendedCalls map[int]bool         // those of appended that only a Part can compute
	distinctOn    []query.Item
	order         []sortTerm

	calls     []call
	listCalls []ownedCall
	// ownerless is set if no item has an owner, and aggregated if they then aggregate all flat rows.
	ownerless, aggregated bool
	clauseReturnsSet      bool // as GROUP BY generate_series(1, 2) does, which repeats the flat rows
	// owners has, by output, those that are not the set's relation. Reowned is what the structs ask them to be.
	owners, reowned map[int]owner
}

// Options tell what a statement's sets are for.
type Options struct {
	Preserving bool
	// Fit is set for a statement from multirows.Query. See result.Request.
	Fit func(*result.Outline) (*result.Nesting, error)
}

// Bind resolves the statement's names. The server must have accepted the flat
// query and found its parameters to be of the given types.
func Bind(s *syntax.Statement, o Options, params []string, facts *catalog.Facts, server Describer) (*query.Query, error) {
	if err := refuseUnbindable(s, facts); err != nil {
		return nil, err
	}
	b := newBinder(s, o, params, facts, &answers{server: server, names: map[string][]string{}})
	if b.bind(); b.err != nil || len(b.reowned) == 0 {
		return b.result()
	}
	// Only the structs have told for whose rows some calls are. The columns stay as they were.
	again := newBinder(s, Options{Fit: func(*result.Outline) (*result.Nesting, error) { return b.q.Transform.Nested.Nesting, nil }}, params, facts, b.server)
	again.owners = b.reowned
	again.bind()
	return again.result()
}

func newBinder(s *syntax.Statement, o Options, params []string, facts *catalog.Facts, server Describer) *binder {
	return &binder{
		Statement: s, facts: facts, server: server, layout: s.LayOutFrom(), fit: o.Fit, appendedCalls: map[int]bool{},
		q:      &query.Query{Preserving: o.Preserving, Params: params, Lists: parameterLists(&s.Source, params), Prefix: unusedPrefix(s.SQL), CustomEquality: facts.CustomEquality},
		values: map[*pg.ColumnRef]query.Expr{}, trees: map[*pg.Node]*query.Join{},
		cteLevels: map[*pg.CommonTableExpr]cteLevel{}, results: map[*pg.CommonTableExpr]derived{}, recursing: map[*pg.SelectStmt]*pg.CommonTableExpr{},
	}
}

func (b *binder) bind() {
	steps := []func(){
		b.findCalls, b.walkStatement, b.nameSets, b.bindClauses, b.bindFrom, b.findShields, b.bindList, b.preserve, b.bindOrder,
		b.bindPages, b.bindCut, b.bindTransform, b.describe, b.locateFlat, b.finishTransform, b.rank,
	}
	for i := 0; i < len(steps) && b.err == nil; i++ {
		steps[i]()
	}
}

func (b *binder) result() (*query.Query, error) {
	if b.err != nil {
		return nil, b.err
	}
	return b.q, nil
}

func refuseUnbindable(s *syntax.Statement, facts *catalog.Facts) error {
	for _, t := range s.Tokens {
		if facts.BackslashEscapes && t.Kind == lex.String && t.Text[0] == '\'' && strings.Contains(t.Text, `\`) {
			return query.Refuse("a string has a backslash while standard_conforming_strings is off", t.Text, "write it as E'…'")
		}
	}
	return nil
}

func unusedPrefix(sql string) string {
	prefix, lower := "rdb_", strings.ToLower(sql)
	for i := crc32.ChecksumIEEE([]byte(sql)); strings.Contains(lower, prefix); i++ {
		prefix = fmt.Sprintf("rdb%x_", i)
	}
	return prefix
}

func (b *binder) fail(err error) {
	if b.err == nil {
		b.err = err
	}
}

// needFlat records that some SQL ties the statement to its flat rows, if there is a reason.
func (b *binder) needFlat(sql, reason string) {
	if b.q.NeedsFlat == "" && reason != "" {
		b.q.NeedsFlat = query.Excerpt(sql) + " needs the flat rows: " + reason
	}
}

// requireMovable ties the statement to its flat rows unless an expression can be evaluated elsewhere.
func (b *binder) requireMovable(in syntax.Span, t traits) {
	if t.behaviour == catalog.Volatile {
		b.q.HasVolatileExprs = true
		b.needFlat(b.Text(in), "it is volatile")
	}
	b.needFlat(b.Text(in), t.immovable)
}

// walkStatement makes the notes for the whole statement.
func (b *binder) walkStatement() {
	stmt := b.Tree
	b.with(stmt.GetWithClause(), nil)
	b.top = b.fromClause(stmt.GetFromClause(), nil)
	for _, item := range stmt.GetTargetList() {
		if value := item.GetResTarget().GetVal(); !syntax.IsStar(value.GetColumnRef().GetFields()) {
			b.walk(value, b.top)
		}
	}
	first := len(b.notes)
	b.walkAll(slices.Concat(stmt.GetSortClause(), stmt.GetGroupClause(), stmt.GetDistinctClause(), stmt.GetWindowClause(),
		[]*pg.Node{stmt.GetWhereClause(), stmt.GetHavingClause(), stmt.GetLimitCount(), stmt.GetLimitOffset()}), b.top)
	for _, n := range b.notes[first:] {
		if n.returnsSet {
			b.q.HasVolatileExprs, b.clauseReturnsSet = true, true
			b.needFlat(b.Text(n.Span), "it returns a set")
		}
	}
	slices.SortStableFunc(b.notes, func(a, b note) int { return a.Start - b.Start })
}

// clock matches the constants that stand for the time at which the server reads them.
var clock = regexp.MustCompile(`(?i)\b(now|today|tomorrow|yesterday)\b`)

// bindClauses notes what holds of the statement as a whole.
func (b *binder) bindClauses() {
	stmt, q := b.Tree, b.q
	with := b.Clauses.With
	if q.Recursive = stmt.GetWithClause().GetRecursive(); q.Recursive {
		with.Start++
	}
	q.With = b.inlinable(with)
	q.Distinct = len(stmt.GetDistinctClause()) > 0 && !syntax.HasDistinctOn(stmt)
	q.Volatile = b.traitsSince(0).behaviour == catalog.Volatile || len(stmt.GetLockingClause()) > 0
	q.OnlyTextConstants = b.onlyTextConstants()
	q.HasClockLiteral = slices.ContainsFunc(b.Tokens, func(t lex.Token) bool { return t.Kind == lex.String && clock.MatchString(t.Text) })

	for _, name := range b.innerRows {
		// Elsewhere more columns are in scope, those of steps too, and a column comes before a whole row.
		if name == "row" || name == "present" || name == "number" || slices.ContainsFunc(b.relations, func(r *relation) bool { return r.entry.column(name) != nil }) {
			b.needFlat(name, "it names both a subquery's row and a column")
		}
	}
	for _, cte := range b.UnreadCTEs() {
		// A plan that leaves a join out has the server check Wide without running it.
		if !slices.Contains(b.topLevelCTEs(), cte) && b.namesUnreadable(cte) {
			b.needFlat(cte.GetCtename(), "only running the statement shows that it needs no privilege for this CTE")
		}
	}
	if i := slices.Index(q.Params, ""); i >= 0 {
		b.needFlat(fmt.Sprint("$", i+1), "the role may not name its type")
	}
}

// bindCut notes the clauses that act on the flat rows.
func (b *binder) bindCut() {
	stmt, q := b.Tree, b.q
	skips := slices.ContainsFunc(stmt.GetLockingClause(), func(n *pg.Node) bool {
		return n.GetLockingClause().GetWaitPolicy() == pg.LockWaitPolicy_LockWaitSkip
	})
	switch {
	case b.limited():
		q.Cut = "LIMIT, OFFSET or FETCH"
	case syntax.HasDistinctOn(stmt):
		q.Cut = "DISTINCT ON"
	case b.grouped():
		q.Cut = "GROUP BY or HAVING"
	case skips:
		q.Cut = "SKIP LOCKED"
	case len(stmt.GetLockingClause()) > 0:
		q.NeedsFlat = "FOR UPDATE or FOR SHARE locks the flat rows"
	}
	// Where aggregates come first, the transform cuts the rows.
	if q.Cut != "" && (!b.hasParts() || !b.Clauses.Locking.Empty()) {
		q.NeedsFlat = q.Cut + " acts on the flat rows"
	}
}

// limited reports whether a LIMIT counts the flat rows.
func (b *binder) limited() bool {
	if b.fit != nil || b.Pages != nil {
		return false
	}
	count := b.Tree.GetLimitCount()
	return count != nil && !count.GetAConst().GetIsnull() || b.Tree.GetLimitOffset() != nil
}

func (b *binder) grouped() bool {
	return len(b.Tree.GetGroupClause()) > 0 || b.Tree.GetHavingClause() != nil
}
