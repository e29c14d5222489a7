package plan

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/query"
)

// Estimates are what the server expects of a query's relations, for some arguments.
// Nil Estimates answer with defaults.
type Estimates struct {
	Relations map[int]Estimate
	// Values has the number of distinct values in each column that is equated with another.
	Values map[query.Attr]float64
	// Lookups has the costs of finding rows by the columns that join them, where an index on one column does not tell.
	Lookups []Lookup
	// Diverse has the relations in which most rows differ in their items, though those are no key.
	Diverse query.RelSet
}

// An Estimate is the size of a relation.
type Estimate struct {
	// Rows pass the relation's own filters, out of Total.
	Rows, Total float64
	// Cost is that of finding those rows, in the server's units.
	Cost float64
	// Width is the size in bytes of a row's items.
	Width float64
}

// A Lookup is the cost, in the server's units, of finding a relation's rows for one value in each of some columns.
type Lookup struct {
	Columns []query.Attr
	Cost    float64
}

// Lookup returns the least known cost of a lookup by some columns, or infinity.
func (e *Estimates) Lookup(columns []query.Attr) float64 {
	cost := math.Inf(1)
	for i := 0; e != nil && i < len(e.Lookups); i++ {
		if !slices.ContainsFunc(e.Lookups[i].Columns, func(a query.Attr) bool { return !slices.Contains(columns, a) }) {
			cost = min(cost, e.Lookups[i].Cost)
		}
	}
	return cost
}

// Relation returns the estimate for a relation.
func (e *Estimates) Relation(rel int) Estimate {
	if e != nil && e.Relations[rel].Total > 0 {
		return e.Relations[rel]
	}
	return Estimate{Rows: 1000, Total: 1000, Cost: 20, Width: 32}
}

// Like reports whether two estimates differ for no relation by more than a small factor, or a few rows.
func (e *Estimates) Like(other *Estimates) bool {
	for rel, estimate := range e.Relations {
		if a, b := estimate.Rows, other.Relation(rel).Rows; max(a, b) > 4*min(a, b)+16 {
			return false
		}
	}
	return true
}

// Known reports whether the server has been asked.
func (e *Estimates) Known() bool { return e != nil && len(e.Relations) > 0 }

// Distinct returns the number of distinct values in a column.
func (e *Estimates) Distinct(a query.Attr) float64 {
	if e != nil && e.Values[a] > 0 {
		return e.Values[a]
	}
	return e.Relation(a.Rel).Total
}

// A Survey asks for all of a query's estimates in one EXPLAIN, with a CTE for each.
type Survey struct {
	q       *query.Query
	ctes    []string
	readers map[string]func(*Estimates, node)
	// filters has just the questions that the arguments can matter to.
	filters *Survey
}

// A node is a node of EXPLAIN's output.
type node struct {
	Name  string  `json:"Subplan Name"`
	Rows  float64 `json:"Plan Rows"`
	Width float64 `json:"Plan Width"`
	Cost  float64 `json:"Total Cost"`
	Plans []node
}

// maxSurveyed is the length of text beyond which parsing and planning it once more costs more than estimates are worth.
const maxSurveyed = 64 << 10

// NewSurvey returns the survey for q, or nil if estimates could change nothing, or would cost too much.
func NewSurvey(q *query.Query) *Survey {
	if q.NeedsFlat != "" || len(q.Relations) == 1 || len(q.Wide) > maxSurveyed {
		return nil
	}
	if t := q.Transform; t != nil && t.Parts == nil && t.Pages == nil && t.Order == nil {
		return nil
	}
	s := newSurvey(q)
	s.filters = newSurvey(q)
	conds := q.From.Conds()
	for rel, r := range q.Relations {
		if len(r.Source.Refs) == 0 && (q.Transform == nil || !r.Padded) {
			s.askRelation(rel, conds)
		}
	}
	if len(s.ctes) == 0 {
		return nil
	}
	if slices.ContainsFunc(q.Relations, func(r *query.Relation) bool { return !r.Table }) { // it may have parameters itself
		s.filters = s
	}
	return s
}

func newSurvey(q *query.Query) *Survey {
	return &Survey{q: q, readers: map[string]func(*Estimates, node){}}
}

// Filters returns the survey for what can differ with the arguments, or nil if nothing can.
func (s *Survey) Filters() *Survey {
	if len(s.filters.ctes) == 0 {
		return nil
	}
	return s.filters
}

func (s *Survey) askRelation(rel int, conds []*query.Cond) {
	q := s.q
	from := " FROM " + q.Relations[rel].Source.Text
	var filters, columns []string
	var equated []query.Attr
	for _, cond := range conds {
		switch {
		case cond.Rels == query.RelSet{}.With(rel) && (cond.Rejects.Has(rel) || !q.Relations[rel].Padded):
			filters = append(filters, cond.Render(q.InPlace))
		case cond.Equal != nil:
			for _, a := range cond.Equal {
				if a.Rel == rel && !slices.Contains(equated, a) && q.Column(a).Type.Family() != "" {
					equated = append(equated, a)
				}
			}
		}
	}
	keyless := false // whether the items are columns to compare, without a key among them
	if set := q.SetOf(rel); set >= 0 {
		keyless = !q.Identifies(rel, q.Sets[set].Has)
		for _, item := range q.Sets[set].Items {
			attr, ok := item.Attr()
			if ok {
				columns = append(columns, q.InPlace(attr))
			}
			keyless = keyless && ok && q.Outputs[item.Wide].Sortable
		}
	}

	s.ask("SELECT "+strings.Join(columns, ", ")+from, func(e *Estimates, n node) {
		e.Relations[rel] = Estimate{Rows: n.Rows, Total: n.Rows, Cost: n.Cost, Width: n.Width}
	})
	if q.Transform == nil {
		s.askLookups(rel, conds)
	}
	if filters != nil {
		for _, survey := range []*Survey{s, s.filters} {
			survey.ask("SELECT"+from+" WHERE "+strings.Join(filters, " AND "), func(e *Estimates, n node) {
				all := e.Relations[rel]
				e.Relations[rel] = Estimate{Rows: n.Rows, Total: max(n.Rows, all.Total), Cost: n.Cost, Width: all.Width}
			})
		}
	}
	if q.Transform != nil { // which asks only how much the filters keep
		return
	}
	if keyless && columns != nil {
		s.askDiversity(rel, strings.Join(columns, ", ")+from)
	}
	for _, a := range equated {
		// A key has as many values as rows, which is the default.
		if !slices.ContainsFunc(q.Relations[rel].Unique, func(key []string) bool { return slices.Equal(key, []string{a.Name}) }) {
			s.ask("SELECT DISTINCT "+q.InPlace(a)+from, func(e *Estimates, n node) { e.Values[a] = n.Rows })
		}
	}
}

// askLookups asks what it costs to find a relation's rows for one row of each neighbour.
func (s *Survey) askLookups(rel int, conds []*query.Cond) {
	q, source := s.q, s.q.Relations[rel].Source.Text
	byNeighbour := make([][]query.Attr, len(q.Relations))
	for _, cond := range conds {
		if cond.Transitive && cond.Rels.Has(rel) && cond.Rels.Len() == 2 {
			own, partner := cond.Sides(query.RelSet{}.With(rel))
			byNeighbour[partner.Rel] = append(byNeighbour[partner.Rel], own)
		}
	}
	for i, columns := range byNeighbour {
		asked := slices.ContainsFunc(byNeighbour[:i], func(other []query.Attr) bool { return slices.Equal(other, columns) })
		if len(columns) == 0 || len(columns) == 1 && q.Relations[rel].Plain() || asked {
			continue
		}
		var unknown []string // the server plans for any value that a subquery may give
		for _, a := range columns {
			unknown = append(unknown, q.InPlace(a)+" = (SELECT "+q.InPlace(a)+" FROM "+source+" WHERE false)")
		}
		s.ask("SELECT FROM "+source+" WHERE "+strings.Join(unknown, " AND "), func(e *Estimates, n node) {
			if 2*n.Cost < e.Relations[rel].Cost { // or it reads them all
				e.Lookups = append(e.Lookups, Lookup{columns, n.Cost})
			}
		})
	}
}

func (s *Survey) askDiversity(rel int, items string) {
	s.ask("SELECT DISTINCT "+items, func(e *Estimates, n node) {
		if 2*n.Rows > e.Relations[rel].Total {
			e.Diverse = e.Diverse.With(rel)
		}
	})
}

func (s *Survey) ask(sql string, read func(*Estimates, node)) {
	name := s.name(len(s.ctes))
	s.ctes = append(s.ctes, name+" AS MATERIALIZED ("+sql+")")
	s.readers["CTE "+name] = read
}

func (s *Survey) name(i int) string { return fmt.Sprint(s.q.Prefix, "_estimate", i+1) }

// SQL returns the statement, which takes the query's arguments and runs nothing.
//
// It asks for one of very many cheap rows, so that the CTEs add next to nothing to its cost.
// Even the EXPLAIN of a costly statement has the server load its JIT compiler,
// and from then on each parallel worker of the session must load it too.
func (s *Survey) SQL() string {
	var scans []string
	for i := range s.ctes {
		scans = append(scans, "SELECT FROM "+s.name(i))
	}
	return "EXPLAIN (FORMAT JSON) " + withClause(s.q, nil, "SELECT FROM pg_catalog.generate_series(1, 1000000000000)"+
		" UNION ALL (WITH "+strings.Join(s.ctes, ",\n")+"\n"+strings.Join(scans, " UNION ALL ")+") LIMIT 1")
}

// Read returns the estimates in the statement's output. For a survey of the filters, known has the rest.
func (s *Survey) Read(output string, known *Estimates) (*Estimates, error) {
	var plans []struct{ Plan node }
	if err := json.Unmarshal([]byte(output), &plans); err != nil || len(plans) == 0 {
		return nil, fmt.Errorf("resultdb: cannot read the server's estimates: %w", err)
	}
	e := &Estimates{Relations: map[int]Estimate{}, Values: map[query.Attr]float64{}}
	if s.filters == nil {
		*e = *known
		e.Relations = maps.Clone(known.Relations)
	}
	s.collect(e, plans[len(plans)-1].Plan)
	return e, nil
}

// collect reads the CTEs at or below n, in their order.
func (s *Survey) collect(e *Estimates, n node) {
	if read := s.readers[n.Name]; read != nil {
		n.Rows = max(n.Rows, 1)
		read(e, n)
		return
	}
	for _, below := range n.Plans {
		s.collect(e, below)
	}
}
