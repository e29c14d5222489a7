package rewrite_test

import (
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/rewrite"
)

// In a large join the server keeps the order of the text.
func TestThePassesTestTheMostSelectiveChildFirst(t *testing.T) {
	db := open(t, "postgres", sales)
	for _, from := range []string{"line every, line rare", "line rare, line every"} {
		q := bind(t, db, "SELECT RESULTDB s.id FROM sale s, "+from+" WHERE every.sale = s.id AND rare.sale = s.buyer AND rare.id < 100")
		sql := rewrite.Plan(q, plan.Semijoin, estimate(t, db, q)).Statement("")
		if rare, every := strings.Index(sql, "FROM line rare"), strings.Index(sql, "FROM line every"); rare < 0 || every < rare {
			t.Errorf("want rare before every in\n%s", sql)
		}
	}
}
