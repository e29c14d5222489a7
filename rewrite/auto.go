package rewrite

import (
	"math"

	"github.com/resultdb-go/resultdb/internal/optimize"
)

// auto writes whichever plan the optimizer expects to cost least.
func auto(w *writer) (obstacle string) {
	c := optimize.Best(w.Query, w.estimates)
	w.plan.Reason = "chosen by auto: " + c.Reason
	return w.follow(c)
}

func passes(w *writer) (obstacle string) { return w.follow(optimize.Passes(w.Query, w.estimates)) }

func descent(w *writer) (obstacle string) {
	c := optimize.Descent(w.Query, w.estimates)
	if math.IsInf(c.Cost, 1) {
		return "there is no descent"
	}
	return w.follow(c)
}
