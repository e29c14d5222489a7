package block

import (
	"slices"

	"github.com/resultdb-go/resultdb/internal/query"
)

// spreadConstants gives views, subqueries and foreign tables the filters that equalities
// imply for them. The server finds those within one join, but not across steps, and would
// compute the whole view, since it cannot look a value up in one that groups.
//
//	u ⟕ totals t ON t.user = u.id, where u.id = $1   ⇒   t.user = $1
//
// The constants in above hold for the final rows of o's anchors.
func (s *splitter) spreadConstants(o *Optional, above []query.Constant) {
	conds, known := slices.Concat(o.On, o.Conds), slices.Clone(above)
	for _, cond := range conds {
		if cond.Fixes != nil {
			known = append(known, *cond.Fixes)
		}
	}
	for _, class := range query.Classes(conds) {
		for _, attr := range class {
			i := slices.IndexFunc(known, func(c query.Constant) bool { return slices.Contains(class, c.Attr) && s.comparesAlike(c, attr) })
			if i < 0 || slices.ContainsFunc(known, func(c query.Constant) bool { return c.Attr == attr }) {
				continue
			}
			text, ref := known[i].Equation.Text, known[i].Equation.Refs[0]
			filter := query.Concat(text[:ref.Start], s.ColumnExpr(attr), text[ref.End:])
			known = append(known, query.Constant{Attr: attr, Equation: filter, Integer: known[i].Integer})
			if o.Own().Has(attr.Rel) && !s.Relations[attr.Rel].Table {
				o.Conds = append(o.Conds, &query.Cond{Expr: filter, Rels: filter.Relations()})
			}
		}
	}
	for _, below := range o.Optional {
		s.spreadConstants(below, known)
	}
}

// comparesAlike reports whether the server reads and compares a constant beside another column as beside its own.
func (s *splitter) comparesAlike(c query.Constant, other query.Attr) bool {
	a, b := s.Column(c.Attr), s.Column(other)
	return a.Type == b.Type && a.Declared.OID == b.Declared.OID || c.Integer && a.Type.IsInteger()
}
