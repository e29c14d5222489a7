package rewrite

import (
	"math"

	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// auto writes whichever of its three candidates the optimizer expects to cost least.
// The driver tries the other two on later calls.
func auto(w *writer) (obstacle string) {
	c := optimize.Best(w.Query, w.estimates)
	if w.plan.Reason = "chosen by auto: " + c.Reason; c.Candidate == plan.Client {
		if w.plan.Heavy = c.Heavy(); client(w) == "" {
			return ""
		}
		c.Candidate = plan.Passes
	}
	return w.follow(c)
}

func passes(w *writer) (obstacle string) { return w.follow(optimize.Passes(w.Query, w.estimates)) }

func descent(w *writer) (obstacle string) {
	c := optimize.Descent(w.Query, w.estimates)
	if math.IsInf(c.Cost, 1) {
		return "something but equalities joins the relations"
	}
	return w.follow(c)
}
