package rewrite

import (
	"fmt"
	"strings"

	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
)

// A method writes the steps and sets of a plan. If it cannot, it writes nothing and says why.
type method func(*writer) (obstacle string)

var methods = map[plan.Strategy]method{
	plan.Auto:         auto,
	plan.Distinct:     distinct,
	plan.Materialized: materialized,
	plan.Subquery:     subquery,
	plan.JoinIndex:    joinIndex,
	plan.Semijoin:     semijoins,
	plan.Client:       client,
	plan.Passes:       passes,
	plan.Descent:      descent,
}

// Plan rewrites q by a strategy, or by one that can if that one cannot. The estimates may be nil.
func Plan(q *query.Query, strategy plan.Strategy, estimates *plan.Estimates) *plan.Plan {
	return write(&writer{Query: q, estimates: estimates}, strategy)
}

// Checked is Plan for estimates that may have been made for other arguments. A descent then has a checkpoint.
func Checked(q *query.Query, strategy plan.Strategy, estimates *plan.Estimates) *plan.Plan {
	return write(&writer{Query: q, estimates: estimates, checked: true}, strategy)
}

func write(w *writer, strategy plan.Strategy) *plan.Plan {
	q := w.Query
	w.sets, w.selected = make([]plan.Select, len(q.Sets)), q.Selected()
	w.plan = &plan.Plan{Strategy: strategy, Reason: "as requested"}
	obstacle := q.NeedsFlat
	switch {
	case q.Transform != nil:
		obstacle, w.plan.Candidate = "", plan.Auto
		w.transform(strategy)
	case obstacle == "" || strategy == plan.Client:
		obstacle = methods[strategy](w)
	}
	if obstacle != "" {
		materialized(w)
		w.plan.Candidate = plan.Passes // which comes to the same if all folds into one
		w.handOver(strategy, plan.Materialized, obstacle)
	}
	w.plan.LeavesOut = w.written != q.From.Rels
	w.plan.Fill(w.Query, w.stepsSQL(), w.sets)
	return w.plan
}

// handOver notes why a method runs, unless it is the one that was asked for.
func (w *writer) handOver(asked, method plan.Strategy, reason string) {
	switch w.plan.Strategy = method; asked {
	case method:
	case plan.Auto:
		w.plan.Reason = "chosen by auto: " + reason
	default:
		w.plan.Reason = fmt.Sprintf("%s hands over: %s", asked, reason)
	}
}

// A writer collects a plan.
type writer struct {
	*query.Query
	estimates *plan.Estimates
	checked   bool
	// choice is what the optimizer has decided, if the method has asked it.
	choice optimize.Choice
	plan   *plan.Plan
	steps  []*step
	sets   []plan.Select
	// branches has for each set the rows that each tree yields for it.
	branches map[*query.Set][]branch
	// written holds the relations that the SQL so far reads.
	written query.RelSet
	// selected holds the relations whose sets are being written.
	selected query.RelSet
}

// aliases names relations for people.
func (w *writer) aliases(rels query.RelSet) string {
	var aliases []string
	for _, rel := range rels.List() {
		aliases = append(aliases, w.Relations[rel].Alias)
	}
	return strings.Join(aliases, ", ")
}
