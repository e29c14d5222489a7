package query

import (
	"database/sql/driver"
	"fmt"
	"strconv"
	"strings"
)

// A Transform is what a statement asks for beyond projections of its flat rows. Its fields apply in their order.
//
// The calls of Parts[i] count as the columns of a relation of their own, whose number is
// len(Relations)+i. An item refers to them as it does to any column.
type Transform struct {
	Parts []*Part
	// Order is the whole ORDER BY.
	Order []Sort
	// DistinctOn and Limit have a DISTINCT and a plain LIMIT that must wait for the Parts.
	DistinctOn []Item
	Limit      string
	Pages      []Page
	Bounds     []Bound

	// Groups has the terms of GROUP BY. Grouped is also set without any, if the statement aggregates all its rows.
	Groups  []Item
	Grouped bool
	// Multiplied is set if a set-returning function may make several flat rows of one row of the join.
	Multiplied bool

	// Flat is Wide less all that depends on the fields above, with NULL for an item that does. Its references
	// are to the pseudo-columns below. It is empty if the alias of a join hides the relations.
	Flat Expr

	// Nested is set for a statement from multirows.Query, which has no Sets.
	Nested *Nested
}

// The places in Transform.Flat.
const (
	// MoreColumns is the end of the select list.
	MoreColumns = "\x00more"
	// Source is a relation's item of FROM.
	Source = "\x00source"
)

// A Part is some calls of aggregates, or of window functions, that share their part of the join.
type Part struct {
	// Owner is the relation of the calls' set.
	Owner int
	// Required has the relations that are padding in none of a window's rows.
	Required RelSet
	// Reads has the relations that the calls refer to, and Rels all that are left once the side branches are cut.
	Reads, Rels RelSet
	Kind        PartKind
	Calls       []Call
}

// PartKind tells for which rows a call has a value.
type PartKind int

// The kinds of part.
const (
	// Aggregate has a value for each row of the owner, as count(c.*) has.
	Aggregate PartKind = iota
	// Window has one for each combination of rows, as rank() OVER (ORDER BY c.score) has.
	Window
	// Total has one for all, as count(*) OVER () has. Its calls stand without their OVER.
	Total
)

// A Call is a call of an aggregate or a window function.
type Call struct {
	Expr
	// Name is that of its column.
	Name string
	// Empty is an aggregate's value for no rows, as SQL, if that is known.
	Empty string
	// Harmless is set if an aggregate cannot fail, and so may also run over rows outside the join.
	Harmless bool
}

// Add adds a call unless the part has it, and returns the name of its column.
func (p *Part) Add(call Call, same func(a, b Expr) bool) string {
	for _, other := range p.Calls {
		if same(other.Expr, call.Expr) {
			return other.Name
		}
	}
	call.Name = fmt.Sprint(call.Name, len(p.Calls)+1)
	p.Calls = append(p.Calls, call)
	return call.Name
}

// A Page is a clause such as LIMIT 20 OFFSET 40 OF p, or LIMIT 3 OF c PER p.
type Page struct {
	// Of has the relation whose rows it counts, for each row of the one in Per, if any.
	// Without either, it counts the values of the root struct.
	Of, Per RelSet
	// Clause is the text before OF. Count and Offset are the expressions in it, or empty.
	Clause, Count, Offset string
}

// A Bound is the least value that the argument for a number in a paging clause may have.
type Bound struct {
	Param int
	Least int64
	// Err is the refusal of a smaller one.
	Err error
}

// CheckArguments refuses an argument out of Bounds. The server would abort the caller's transaction for it, or not notice.
func (q *Query) CheckArguments(args []driver.NamedValue) error {
	if q.Transform == nil {
		return nil
	}
	for _, b := range q.Transform.Bounds {
		value := args[b.Param-1].Value
		if text, ok := value.([]byte); ok {
			value = string(text)
		}
		if n, err := strconv.ParseFloat(strings.TrimSpace(fmt.Sprint(value)), 64); err == nil && n < float64(b.Least) {
			return b.Err
		}
	}
	return nil
}

// Part returns the part whose calls are the columns of a relation, or nil for a relation of FROM.
func (q *Query) Part(rel int) *Part {
	if i := rel - len(q.Relations); q.Transform != nil && 0 <= i && i < len(q.Transform.Parts) {
		return q.Transform.Parts[i]
	}
	return nil
}

// OwnPart returns the relations that are left of the join if those that are needed stay, and
// every side branch is cut: a group of others that conditions tie to just one relation of the rest.
//
//	orders – lines – products, with orders – notes:   orders and products keep lines, and notes is cut
func (q *Query) OwnPart(needed RelSet) RelSet {
	var equalities []*Cond
	var ties, classes []RelSet
	for _, cond := range q.From.Conds() {
		if cond.Equal != nil {
			equalities = append(equalities, &Cond{Equal: cond.Equal, Transitive: true})
		} else {
			ties = append(ties, cond.Rels)
		}
	}
	for rel, r := range q.Relations {
		ties = append(ties, r.Source.Relations().With(rel))
	}
	for _, class := range Classes(equalities) {
		var rels RelSet
		for _, a := range class {
			rels = rels.With(a.Rel)
		}
		classes = append(classes, rels)
	}

	// branch returns the group around rel that only root connects with the rest.
	branch := func(rel, root int, rest RelSet) RelSet {
		group, others := Rels(rel), rest.Minus(Rels(root))
		for before := (RelSet{}); before != group; {
			before = group
			for _, tie := range ties {
				if tie.Overlaps(group) {
					group = group.Union(tie.Intersect(others))
				}
			}
			for _, class := range classes {
				if class.Overlaps(group) && !class.Has(root) { // or each member is tied to root alone
					group = group.Union(class.Intersect(others))
				}
			}
		}
		return group
	}
	rest := q.From.Rels
	for rel := len(q.Relations) - 1; rel >= 0; rel-- {
		for _, root := range rest.List() {
			if !rest.Has(rel) || needed.Has(rel) {
				break
			}
			if root == rel {
				continue
			}
			if group := branch(rel, root, rest); !group.Overlaps(needed) {
				rest, rel = rest.Minus(group), len(q.Relations) // those after it may have become branches
				break
			}
		}
	}
	return rest
}

// Underlying returns rels with the relations of FROM on which their parts depend in place of those.
func (q *Query) Underlying(rels RelSet) RelSet {
	underlying := rels.Intersect(q.From.Rels)
	for _, rel := range rels.List() {
		switch part := q.Part(rel); {
		case part == nil:
		case part.Kind == Aggregate:
			underlying = underlying.With(part.Owner)
		case part.Kind == Window:
			underlying = underlying.Union(part.Rels)
		}
	}
	return underlying
}

// GroupsOf returns the terms of GROUP BY that read some of the relations, and no others.
func (t *Transform) GroupsOf(rels RelSet) (terms []Item) {
	for _, term := range t.Groups {
		if read := term.Relations(); !read.Empty() && read.Within(rels) {
			terms = append(terms, term)
		}
	}
	return terms
}

// Derived returns how many relations it may take to compute t, besides those of its Parts.
func (t *Transform) Derived() int {
	n := 1 + len(t.Pages)
	if t.Nested != nil {
		n += 1 + len(t.Nested.Structs)
	}
	return n
}
