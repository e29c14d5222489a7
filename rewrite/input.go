package rewrite

import (
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// An input is the FROM and WHERE of a SELECT that yields rows of some relations.
type input struct {
	rels        query.RelSet
	from, where []string
	locate      func(query.Attr) string
	// stored is set if from is a shared step, which has no index.
	stored bool
}

// inPlace returns the input that computes a join. Its lateral relations may refer to outer.
func (w *writer) inPlace(j *query.Join, outer ...input) input {
	in := input{rels: j.Rels, locate: w.InPlace}
	in.from, in.where = w.Clauses(j, j.Padded().Intersect(w.selected), product(append([]input{in}, outer...)...).locate)
	w.written = w.written.Union(j.Rels)
	return in
}

// product returns the cross product of inputs.
func product(inputs ...input) input {
	var all input
	for _, in := range inputs {
		all.rels = all.rels.Union(in.rels)
		all.from, all.where = slices.Concat(all.from, in.from), slices.Concat(all.where, in.where)
	}
	all.locate = func(a query.Attr) string {
		return inputs[slices.IndexFunc(inputs, func(in input) bool { return in.rels.Has(a.Rel) })].locate(a)
	}
	return all
}

// filtered returns the rows of in that satisfy more conditions.
func (in input) filtered(where ...string) input {
	in.where = slices.Concat(in.where, where)
	return in
}

// satisfying is filtered for conditions on in's relations.
func (in input) satisfying(conds []*query.Cond) input {
	return in.filtered(query.Render(conds, in.locate)...)
}

// partners returns a query for the partners in other of a row of in.
func (in input) partners(other input, on []*query.Cond) string {
	return "SELECT " + other.filtered(query.Render(on, product(in, other).locate)...).clauses(" ", " ")
}

// reduced returns the rows of in that have a partner in other: the semi-join.
func (in input) reduced(other input, on []*query.Cond) input {
	return in.filtered("EXISTS (" + in.partners(other, on) + ")")
}

// reducedByHash is reduced for equalities, in a form that the server answers from one hash table.
func (in input) reducedByHash(other input, on []*query.Cond) input {
	var ours, theirs []string
	for _, cond := range on {
		own, partner := cond.Sides(in.rels)
		ours, theirs = append(ours, in.locate(own)), append(theirs, other.locate(partner))
	}
	sought := strings.Join(ours, ", ")
	if len(on) > 1 { // a NULL in one column would have the server search the whole table
		sought = "(" + sought + ")"
		in, other = in.filtered(sought+" IS NOT NULL"), other.filtered("("+strings.Join(theirs, ", ")+") IS NOT NULL")
	}
	// The server hashes only what it expects to be small, as it does of any array.
	if len(on) == 1 && other.stored { // quicker to start than an aggregate, but parallel workers could not use it
		return in.filtered(fmt.Sprintf("(%s IN (SELECT pg_catalog.unnest(ARRAY(SELECT %s %s)))) IS TRUE", sought, theirs[0], other.clauses(" ", " ")))
	}
	for i, column := range theirs {
		theirs[i] = "pg_catalog.unnest(pg_catalog.array_agg(" + column + "))"
	}
	return in.filtered(fmt.Sprintf("(%s IN (SELECT %s %s)) IS TRUE", sought, strings.Join(theirs, ", "), other.clauses(" ", " ")))
}

// reducedByKeys is reduced for one equality, in a form that the server answers from one pass over an index.
func (in input) reducedByKeys(other input, key *query.Cond) input {
	own, partner := key.Sides(in.rels)
	filters := in.where
	in.where = nil
	for _, filter := range filters { // in this form no other index can serve it, and leave the array to filter each row
		in.where = append(in.where, "("+filter+") IS TRUE")
	}
	return in.filtered(fmt.Sprintf("%s = ANY (ARRAY(SELECT %s %s))", in.locate(own), other.locate(partner), other.clauses(" ", " ")))
}

// reducedByLookup is reduced for equalities, in a form that the server evaluates once for each distinct key.
func (w *writer) reducedByLookup(in, other input, on []*query.Cond) input {
	keys := w.add(&step{source: other, distinct: true}, w.aliases(in.rels)+" keys")
	found := in.filtered(query.Render(on, product(in, keys).locate)...)
	return w.add(&step{source: in, format: func(list string) string {
		return "SELECT found.* FROM " + keys.from[0] + ", LATERAL (\n  " + found.query(list) + "\n  OFFSET 0) found"
	}}, w.aliases(in.rels)+" found")
}

// clauses returns FROM and WHERE, with the given space before WHERE and each AND.
func (in input) clauses(beforeWhere, beforeAnd string) string {
	sql := "FROM " + strings.Join(in.from, ", ")
	if len(in.where) > 0 {
		sql += beforeWhere + "WHERE " + strings.Join(in.where, beforeAnd+"AND ")
	}
	return sql
}

// query returns a SELECT of list from in, laid out to stand in parentheses.
func (in input) query(list string) string {
	return strings.TrimSpace("SELECT "+list) + "\n  " + in.clauses("\n  ", "\n    ")
}
