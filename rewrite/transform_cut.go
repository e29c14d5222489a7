package rewrite

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A cutWriter spells out a cut.
type cutWriter struct {
	*writer
	// descends is set if the steps are small, and are to be followed by arrays of their keys.
	descends bool
	// unbounded is set unless a LIMIT bounds the steps, so that the server may underrate them by any factor.
	unbounded bool
	homes     map[int]home
	// inner has the relations that cannot be padding.
	inner query.RelSet
	// anchors has the home and the key of each branch's anchor, which may be an outer relation too.
	anchors map[int]anchor
	outer   func(query.Attr) string
}

type anchor struct {
	home
	key []query.Attr
}

// input returns the SQL for a cut. It may read relations that it does not have, which outer locates.
func (f *flatRows) input(c chain.Chain, required query.RelSet, outer func(query.Attr) string) input {
	w := cutWriter{
		writer: f.writer, descends: f.descends && (f.few || f.paged), unbounded: !f.paged,
		homes: map[int]home{}, anchors: map[int]anchor{}, inner: f.chain.Require(required).Inner(), outer: outer,
	}
	c.Walk(func(c chain.Chain) {
		f.written = f.written.Union(c.Rels().Intersect(f.From.Rels))
		for _, rel := range c.Rels().List() {
			w.homes[rel] = f.home(rel, w.inner.Has(rel))
		}
		if c.Anchor != nil {
			own := c.Anchor.Rels
			w.anchors[own.List()[0]] = anchor{f.home(own.List()[0], own.Within(w.inner)), f.key(own, own)}
		}
	})
	in := w.input(c)
	for _, rel := range required.Minus(w.inner).List() { // within a step of several
		if f.Relations[rel].Padded {
			in = in.filtered(w.present(rel))
		}
	}
	return in
}

// home returns where to read a relation. With inner, only its surviving rows are asked for.
func (f *flatRows) home(rel int, inner bool) home {
	if h, ok := f.survivors[rel]; ok && inner {
		return h
	}
	if h, ok := f.homes[rel]; ok {
		return h
	}
	h := home{from: f.Relations[rel].Source, locate: f.InPlace}
	if !inner {
		before, after, _ := strings.Cut(f.Marked(rel, "\x00"), "\x00")
		h.from = query.Concat(before, h.from, after)
	}
	return h
}

func (w cutWriter) input(c chain.Chain) input {
	return input{rels: c.Rels(), from: w.from(c), where: w.where(c), locate: w.locate}
}

func (w cutWriter) locate(a query.Attr) string {
	h, ok := w.homes[a.Rel]
	switch {
	case !ok:
		return w.outer(a)
	case a.Name == query.Present && w.inner.Has(a.Rel):
		return "true"
	}
	return h.locate(a)
}

func (w cutWriter) present(rel int) string {
	return w.locate(query.Attr{Rel: rel, Name: query.Present})
}

// from returns the items of FROM. Inner links alone are a list, which the server may reorder however long it is.
func (w cutWriter) from(c chain.Chain) (items []string) {
	if slices.ContainsFunc(c.Links, func(l chain.Link) bool { return l.Optional }) {
		return []string{w.joined(c)}
	}
	for _, l := range c.Links {
		items = append(items, w.item(l))
	}
	return items
}

// joined returns the links as one item of FROM.
func (w cutWriter) joined(c chain.Chain) (sql string) {
	for i, l := range c.Links {
		if i == 0 && l.Optional {
			sql = w.oneRow("left", l)
		}
		switch {
		case l.Optional && i > 0 && w.covers(c.Links[:i], l):
			sql += " FULL JOIN " + w.item(l) + " ON " + conjunction(w.on(l))
		case l.Optional:
			sql += " LEFT JOIN " + w.item(l) + " ON " + conjunction(w.on(l))
		case i > 0:
			sql += " CROSS JOIN " + w.item(l)
		default:
			sql = w.item(l)
		}
	}
	return sql
}

// covers reports whether each row of a derived relation has a partner among the links before it. A FULL JOIN then
// gives the same rows as a LEFT JOIN, and cannot be a nested loop, which is quadratic where two steps are underrated.
func (w cutWriter) covers(before []chain.Link, l chain.Link) bool {
	first, keysFrom := before[0], w.homes[l.Rels.List()[0]].keysFrom
	return keysFrom != "" && !first.Optional && first.Nested == nil && keysFrom == w.homes[first.Rels.List()[0]].name &&
		!slices.ContainsFunc(before[1:], func(l chain.Link) bool { return !l.Optional })
}

func (w cutWriter) oneRow(label string, l chain.Link) string {
	return fmt.Sprint("(SELECT) ", w.Prefix, label, l.Rels.List()[0]+1, "_", l.Rels.Len())
}

// item returns a link without the conditions that on returns.
func (w cutWriter) item(l chain.Link) string {
	switch len(l.Nested) {
	case 0:
		return w.homes[l.Rels.List()[0]].from.Render(w.locate)
	case 1:
		return w.parenthesized(l.Nested[0])
	}
	var sides []string
	for _, side := range l.Nested {
		sql := w.parenthesized(side)
		if where := w.where(side); where != nil { // a side has no WHERE of its own
			sql = "(" + sql + " JOIN " + w.oneRow("where", chain.Link{Rels: side.Rels()}) + " ON " + conjunction(where) + ")"
		}
		sides = append(sides, sql)
	}
	return "(" + sides[0] + " FULL JOIN " + sides[1] + " ON " + conjunction(query.Render(l.On, w.locate)) + ")"
}

func (w cutWriter) parenthesized(c chain.Chain) string {
	if len(c.Links) == 1 && !c.Links[0].Optional {
		return w.item(c.Links[0])
	}
	return "(" + w.joined(c) + ")"
}

// on returns the conditions of an optional link.
func (w cutWriter) on(l chain.Link) []string {
	on := query.Render(l.On, w.locate)
	if l.Nested != nil {
		on = append(on, w.where(l.Nested[0])...)
	}
	return on
}

func (w cutWriter) where(c chain.Chain) (where []string) {
	for _, cond := range c.Where {
		sql := cond.Render(w.locate)
		for _, rel := range cond.Unless.Minus(w.inner).List() {
			sql = "(NOT " + w.present(rel) + " OR " + sql + ")"
		}
		if !strings.EqualFold(sql, "true") {
			where = append(where, sql)
		}
	}
	for _, branch := range c.Exists {
		where = append(where, w.exists(branch))
	}
	return where
}

func conjunction(conds []string) string { return cmp.Or(strings.Join(conds, " AND "), "true") }

func commas(list []string) string { return strings.Join(list, ", ") }

func locateAll(attrs []query.Attr, locate func(query.Attr) string) (sql []string) {
	for _, a := range attrs {
		sql = append(sql, locate(a))
	}
	return sql
}
