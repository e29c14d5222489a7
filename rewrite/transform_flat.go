package rewrite

import (
	"fmt"
	"slices"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A flatStep is the flat query in the caller's own words, with the columns that a transform asks of it.
// Its own columns count as those of a derived relation.
type flatStep struct {
	*query.Query
	rel  int
	name string
	more []query.Attr
	// numbered has the step that numbers the rows of each relation without a key.
	numbered map[int]*step
}

// materialize makes the flat step the home of all relations.
func (f *flatRows) materialize() {
	t := f.Transform
	f.written, f.plan.TypeSource = f.From.Rels, f.Prefix+"flat"
	f.outline(0, "join of "+f.aliases(f.From.Rels)+", computed once")
	s := &flatStep{Query: f.Query, rel: f.newDerived(f.From.Rels), name: f.plan.TypeSource, numbered: map[int]*step{}}
	if t.Grouped || t.Multiplied {
		delete(f.depends, s.rel)
	}
	if t.Grouped {
		f.joins = chain.Chain{}
	}
	// Until the end it is open which relations need a number, so each gets a place among the steps.
	for rel := range f.Relations {
		s.numbered[rel] = &step{}
		f.steps = append(f.steps, s.numbered[rel])
	}
	f.steps = append(f.steps, &step{name: s.name, shared: true, format: func(string) string { return s.sql() }})
	f.flat = s
	f.flatten(input{rels: f.From.Rels.With(s.rel), from: []string{s.name}, locate: s.locate})
	if t.Grouped {
		ranks := map[int][]query.Expr{}
		for _, page := range t.Pages {
			for _, rel := range page.Of.Union(page.Per).List() {
				ranks[rel] = f.comparable(t.GroupsOf(query.Rels(rel)))
			}
		}
		f.rank(ranks)
	}
}

// rank numbers the rows of some relations by their values, where it is those that tell them apart.
func (f *flatRows) rank(values map[int][]query.Expr) {
	if len(values) == 0 {
		return
	}
	var read, derived query.RelSet
	for rel, by := range values {
		derived = derived.With(rel)
		for _, value := range by {
			read = read.Union(value.Relations())
		}
	}
	in := f.whole(read)
	ranked := input{rels: in.rels.Union(derived), from: in.from, where: in.where}
	ranked.locate = func(a query.Attr) string {
		by, ok := values[a.Rel]
		if !ok || a.Name != query.Number {
			return in.locate(a)
		}
		var terms []string
		for _, value := range by {
			terms = append(terms, value.Render(in.locate))
		}
		return "pg_catalog.dense_rank() OVER (" + orderBy(terms) + ")"
	}
	f.flatten(f.add(&step{source: ranked, shared: true}, "ranked"))
}

// comparable returns the values of items in a form that can be sorted.
func (f *flatRows) comparable(items []query.Item) (values []query.Expr) {
	for _, item := range items {
		value := f.value(item)
		if !f.Outputs[item.Wide].Sortable {
			value = query.Concat("(", value, `)::pg_catalog.text COLLATE pg_catalog."C"`)
		}
		values = append(values, value)
	}
	return values
}

func (s *flatStep) column(item query.Item) query.Expr {
	return query.Attr{Rel: s.rel, Name: fmt.Sprint("c", item.Wide+1)}.Expr()
}

func (s *flatStep) locate(a query.Attr) string {
	if a.Rel == s.rel {
		return s.name + "." + a.Name
	}
	if !slices.Contains(s.more, a) {
		s.more = append(s.more, a)
	}
	if a.Name == query.Number && s.numbered[a.Rel].sql == "" {
		s.number(a.Rel)
	}
	return fmt.Sprint(s.name, ".c", len(s.Outputs)+slices.Index(s.more, a)+1)
}

// sql returns the flat query, with its columns named c1, c2 and so on.
func (s *flatStep) sql() string {
	sql := s.Transform.Flat.Render(func(a query.Attr) string {
		if a.Name == query.Source {
			return s.source(a.Rel)
		}
		list := ""
		for i, a := range s.more {
			list += fmt.Sprint(", ", s.spell(a), " AS ", s.Prefix, "more", i+1)
		}
		return list
	})
	return "SELECT * FROM (\n  " + blankedKeyword.ReplaceAllString(sql, "$1 ") + "\n  ) flat(" + commas(plan.ColumnNames(len(s.Outputs)+len(s.more))) + ")"
}

// spell returns a column as the flat query's select list can have it.
func (s *flatStep) spell(a query.Attr) string {
	r, sql := s.Relations[a.Rel], s.InPlace(a)
	switch {
	case a.Name == query.Present && !r.Padded:
		return "true"
	case a.Name == query.Present && s.Transform.Grouped:
		return "pg_catalog.bool_or(" + sql + ")"
	case s.Transform.Grouped:
		return "pg_catalog.min(" + sql + "::pg_catalog.text)"
	case a.Name != query.Number:
		return sql
	}
	sql = s.numberedName(a.Rel) + "." + s.Prefix + "number"
	reads := r.Source.Relations()
	if reads.Empty() {
		return sql
	}
	// A lateral relation's rows are numbered anew for each outer row.
	key := []string{sql}
	for _, rel := range reads.List() {
		if s.Relations[rel].Key == nil {
			key = append(key, s.spell(query.Attr{Rel: rel, Name: query.Number}))
		}
		for _, name := range s.Relations[rel].Key {
			key = append(key, s.InPlace(query.Attr{Rel: rel, Name: name}))
		}
	}
	return "CASE WHEN " + sql + " IS NOT NULL THEN ROW(" + commas(key) + `)::pg_catalog.text COLLATE pg_catalog."C" END`
}

func (s *flatStep) numberedName(rel int) string { return fmt.Sprint(s.Prefix, "numbered", rel+1) }

// number has the flat query read a relation with a number beside each row.
func (s *flatStep) number(rel int) {
	r := s.Relations[rel]
	*s.numbered[rel] = step{name: s.numberedName(rel), shared: true, sql: s.numberedSQL(rel)}
	for _, read := range r.Source.Relations().List() {
		s.numbered[rel].name = "" // it stays in place
		if s.Relations[read].Key == nil && s.numbered[read].sql == "" {
			s.number(read)
		}
	}
}

func (s *flatStep) numberedSQL(rel int) string {
	r := s.Relations[rel]
	list, names := []string{"pg_catalog.row_number() OVER ()"}, []string{s.Prefix + "number"}
	for i, c := range r.Columns {
		if c.Readable {
			list, names = append(list, s.InPlace(query.Attr{Rel: rel, Name: c.Name})), append(names, fmt.Sprint(s.Prefix, rel+1, "_", i+1))
		}
	}
	if len(list) > len(r.Columns) { // all of them, though two may have one name
		list = []string{list[0], lex.Ident(r.Alias) + ".*"}
	}
	return "SELECT * FROM (SELECT " + commas(list) + " FROM " + r.Text + ") numbered(" + commas(names) + ")"
}

// source returns a relation's item of FROM. If it is numbered, the relation still has just its own columns.
func (s *flatStep) source(rel int) string {
	r, numbered := s.Relations[rel], s.numbered[rel]
	source := r.Text
	if numbered.sql != "" {
		from := s.numberedName(rel)
		if numbered.name == "" {
			from = "LATERAL (" + numbered.sql + ") " + from
		}
		var list []string
		for i, c := range r.Columns {
			if c.Readable {
				list = append(list, fmt.Sprint(s.Prefix, rel+1, "_", i+1, " AS ", lex.Ident(c.Name)))
			}
		}
		source = "(" + from + " CROSS JOIN LATERAL (SELECT " + commas(list) + ") " + lex.Ident(r.Alias) + ")"
	}
	if r.Padded {
		return s.Marked(rel, source)
	}
	return source
}
