package rewrite

import (
	"github.com/resultdb-go/resultdb/internal/optimize"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// auto writes whichever method the optimizer chooses.
func auto(w *writer) (obstacle string) {
	c := optimize.Auto(w.Query, w.estimates)
	w.plan.Reason = "chosen by auto: " + c.Reason
	return w.follow(c)
}

// follow writes the SQL for a choice.
func (w *writer) follow(c optimize.Choice) (obstacle string) {
	w.choice, w.written = c, c.Tested
	w.plan.Strategy, w.plan.Heavy = c.Method, c.Heavy
	switch c.Method {
	case plan.Materialized:
		return materialized(w)
	case plan.JoinIndex:
		w.indexJoin(c.Fetched)
	}
	for _, t := range c.Trees {
		w.selected = t.Selected
		w.reduce(t, input{})
		w.outlineFold(t, t.Root, 0)
	}
	return ""
}
