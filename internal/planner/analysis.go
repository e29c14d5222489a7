package planner

import (
	"slices"
	"strings"
	"sync"

	"github.com/resultdb-go/resultdb/internal/catalog"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/result"
)

// An Analysis is a statement with its names bound.
type Analysis struct {
	Query *query.Query
	Sets  []Set
	// Description is the encoded description of the result.
	Description string

	// Watch tells whether the analysis is current.
	Watch *catalog.Watch
	// Preparable is set if a plan may stay prepared on the server: its guard notices whatever could change its meaning.
	Preparable bool
	// Separable is set if the sets may be separate statements on one snapshot.
	Separable bool
	// Tiny is set if a plan of the server's would not suit the tables once they have grown. A guard notices that.
	Tiny bool

	knowledge *knowledge
	survey    func() *plan.Survey
	// small tells whether auto can split the flat rows on the client without asking for estimates.
	small func() bool
	// rooted is set if it needs none for the two passes.
	rooted bool
	// candidates are the plans that auto chooses from.
	candidates []plan.Strategy

	mu    sync.Mutex
	plans map[choice]*Plan
}

// A Set is a set of the result, with its columns as the base driver reports them for the flat query.
type Set struct {
	result.Set
	Headers []catalog.Header
}

func newAnalysis(q *query.Query, tokens []lex.Token, k *knowledge) *Analysis {
	description := q.Description()
	a := &Analysis{Query: q, Description: description.Encode(), knowledge: k, Watch: k.facts.Watch, Separable: k.facts.Separable, Tiny: k.facts.Tiny}
	a.Preparable = k.facts.Preparable && !q.HasClockLiteral && !q.HasShieldedParameter && !slices.ContainsFunc(tokens, hidesALookup)
	a.survey = sync.OnceValue(func() *plan.Survey { return plan.NewSurvey(q) })
	if a.candidates = plan.Candidates(); q.Transform != nil {
		a.candidates = []plan.Strategy{plan.Auto, plan.Descent}
	}
	a.rooted = q.Transform == nil && optimize.HangsOnOneRow(q)
	a.small = sync.OnceValue(func() bool {
		return q.Transform == nil && optimize.Small(q, k.facts.Pages) && a.plan(choice{strategy: plan.Client}).Deal != nil
	})
	for i, set := range q.Sets {
		s := Set{Set: description.Sets[i]}
		for _, item := range set.Items {
			s.Headers = append(s.Headers, q.Outputs[item.Wide].Header)
		}
		a.Sets = append(a.Sets, s)
	}
	return a
}

// hidesALookup reports whether a token may stand for something that the server looks up
// only once, and that neither the binder nor the catalog's facts know of.
func hidesALookup(t lex.Token) bool {
	switch t.Kind {
	case lex.String: // E'\x6eow', and 'no' continued by 'w' on the next line
		return strings.ContainsAny(t.Text, "\\\n")
	case lex.Name: // 'orders'::pg_catalog.regclass
		return catalog.IsObjectNameType(t.Text)
	}
	return t.Is("operator") // the right on the schema in OPERATOR(extensions.%)
}
