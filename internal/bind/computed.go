package bind

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// An owner tells for whose rows the calls of an item are computed: an aggregate for
// those of rel, and a window for the combinations of rows in which required are not padding.
type owner struct {
	rel            int
	rows, required query.RelSet
}

func ownedBy(rel int) owner { return owner{rel, query.Rels(rel), query.Rels(rel)} }

// An ownedCall is a call in the select list.
type ownedCall struct {
	written query.Expr
	owner
}

// overParts reports whether calls run over their own part of the join, rather than as in the flat query.
func (b *binder) overParts() bool { return !b.grouped() && !b.ownerless }

// computed returns an expression of a relation's set, with a reference to a Part in place of each call.
func (b *binder) computed(in syntax.Span, ownerOf func(call) owner, windows bool) query.Expr {
	var pieces []any
	between := func(end int) {
		if in.Start < end {
			expr, _ := b.expr(syntax.Between(in.Start, end))
			pieces = append(pieces, " ", expr)
		}
	}
	for _, c := range b.callsIn(in, windows) {
		between(c.Start)
		pieces, in.Start = append(pieces, " ", b.bindCall(c, ownerOf)), c.End
	}
	if between(in.End); pieces == nil {
		return query.Expr{}
	}
	return query.Concat(pieces[1:]...)
}

// requireComputable refuses an expression with calls that would have to stay in the flat query, which cannot have them.
func (b *binder) requireComputable(in syntax.Span, t traits) {
	if t.immovable != "" && t.immovable != untypedRow {
		b.fail(query.RefuseAt(b.Position(in.Start), "an aggregate or a window function cannot be computed here, as "+t.immovable, b.Text(in), computeInFrom))
	}
}

// bindCall adds a call to the part that it runs over, and returns the reference to its value.
func (b *binder) bindCall(c call, ownerOf func(call) owner) query.Expr {
	o, kind, name := ownerOf(c), query.Aggregate, "json"
	bound := query.Call{}
	if c.node != nil {
		name = syntax.QualifiedName(c.node.GetFuncname()).Name
	}
	if c.window == nil {
		bound.Expr, _ = b.expr(c.Span)
	} else {
		bound.Expr, kind = b.computed(syntax.Between(c.Start, c.over), ownerOf, false), query.Total
		over := b.windowDefinition(c.window, syntax.Between(c.over+2, c.End-1), ownerOf)
		if over.Text != "" || c.node == nil || !b.isAggregate(c.node) {
			bound.Expr, kind = query.Concat(bound.Expr, " OVER (", over, ")"), query.Window
		}
	}
	reads := bound.Relations()
	if kind == query.Aggregate {
		o = ownedBy(o.rel)
		b.bindAggregate(c, &bound)
	}
	if bound.Name = "value"; lex.Ident(name) == name && len(name) < 40 {
		bound.Name = name
	}

	rels := b.q.OwnPart(b.q.Underlying(reads).Union(o.rows))
	t := b.transform()
	i := slices.IndexFunc(t.Parts, func(p *query.Part) bool {
		return p.Owner == o.rel && p.Required == o.required && p.Kind == kind && p.Reads == reads && p.Rels == rels
	})
	if i < 0 {
		i, t.Parts = len(t.Parts), append(t.Parts, &query.Part{Owner: o.rel, Required: o.required, Reads: reads, Rels: rels, Kind: kind})
	}
	if !b.checkRoom() {
		return query.Expr{}
	}
	ref := query.Attr{Rel: len(b.relations) + i, Name: t.Parts[i].Add(bound, b.sameSQL)}.Expr()
	ref.Refs[0].Call = true
	return ref
}

// bindAggregate notes what is known of a built-in aggregate.
func (b *binder) bindAggregate(c call, bound *query.Call) {
	reads := bound.Relations()
	if reads.Empty() {
		example := lex.Ident(b.relations[len(b.relations)-1].Alias)
		b.fail(query.RefuseAt(b.Position(c.Start), "an aggregate names no relation, so it is open whose rows it runs over", b.Text(c.Span),
			fmt.Sprintf("name the relation to count, as in count(%s.*)", example)))
	}
	if c.node == nil || slices.ContainsFunc(b.overloads(c.node), func(f catalog.Function) bool { return f.Schema != "pg_catalog" }) {
		return
	}
	name, args := syntax.QualifiedName(c.node.GetFuncname()).Name, c.node.GetArgs()
	switch name {
	case "count", "regr_count":
		bound.Empty = "0"
	case "rank", "dense_rank", "percent_rank", "cume_dist":
	default:
		bound.Empty = "NULL"
	}
	bound.Harmless = slices.Contains([]string{"count", "min", "max", "sum", "avg"}, name) &&
		!slices.ContainsFunc(args, func(arg *pg.Node) bool { return arg.GetColumnRef() == nil })

	// A part without other relations has no padding, so count(c.*) need not read c's row: an index may do.
	if name == "count" && len(args) == 1 && reads.Len() == 1 && !c.node.GetAggDistinct() && c.node.GetAggFilter() == nil {
		if a, ok := b.values[args[0].GetColumnRef()].Attr(); ok && (a.Name == query.WholeRow || b.q.Column(a).NotNull) {
			bound.Expr = query.Expr{Text: "pg_catalog.count(*)"}
		}
	}
}

// windowDefinition returns what stands in a window's parentheses, with the named windows spelled out.
func (b *binder) windowDefinition(def *pg.WindowDef, inside syntax.Span, ownerOf func(call) owner) query.Expr {
	name := def.GetRefname()
	if name != "" {
		inside.Start++
	} else if !b.Is(inside.Start-1, "(") {
		name = def.GetName()
	}
	own := b.computed(inside, ownerOf, false)
	for i, named := range b.Split(b.Clauses.Window, ",") {
		if def := b.Tree.GetWindowClause()[i].GetWindowDef(); name != "" && def.GetName() == name {
			inside := b.Inside(named.Start + 2)
			if !inside.Empty() {
				_, t := b.expr(inside)
				b.requireComputable(inside, t)
				b.requireMovable(inside, traits{behaviour: t.behaviour})
			}
			if base := b.windowDefinition(def, inside, ownerOf); base.Text != "" {
				return query.Concat(base, " ", own)
			}
		}
	}
	return own
}

// sameSQL reports whether two expressions differ only in spacing, the case of words, and how they name columns.
func (b *binder) sameSQL(x, y query.Expr) bool {
	tokens := func(e query.Expr) []lex.Token {
		return lex.All(e.Render(func(a query.Attr) string { return lex.Literal(fmt.Sprintf("\x00%d %s", a.Rel, a.Name)) }))
	}
	return slices.EqualFunc(tokens(x), tokens(y), func(s, t lex.Token) bool {
		return s.Text == t.Text || s.Kind == lex.Word && t.Is(strings.ToLower(s.Text))
	})
}

// listOwner returns the owner of the same call in the select list, or else the first set's relation.
func (b *binder) listOwner(c call) (_ owner, listed bool) {
	written, _ := b.expr(c.Span)
	for _, owned := range b.listCalls {
		if b.sameSQL(owned.written, written) {
			return owned.owner, true
		}
	}
	return ownedBy(b.q.Sets[0].Rel), false
}
