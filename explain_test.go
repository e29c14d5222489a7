package resultdb_test

import (
	"database/sql"
	"encoding/json"
	"encoding/xml"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func explain(t *testing.T, q querier, query string, args ...any) string {
	t.Helper()
	sets, err := read(q.QueryContext(ctx, query, args...))
	check(t, err)
	if len(sets) != 1 || sets[0].columns[0].Name() != "QUERY PLAN" {
		t.Fatalf("EXPLAIN gave %s", format(sets, true))
	}
	var lines []string
	for _, row := range sets[0].rows {
		lines = append(lines, row[0].(string))
	}
	return strings.Join(lines, "\n")
}

func expectWords(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, word := range words {
		if !strings.Contains(text, word) {
			t.Errorf("%q is missing from:\n%s", word, text)
		}
	}
}

func TestExplain(t *testing.T) {
	dsn := pgtest.DSN(t, shop)
	db := open(t, "resultdb", dsn+" resultdb.strategy=semijoin")
	const cycle = `SELECT RESULTDB a.id, b.id, r.stars FROM author a, book b, review r
		WHERE b.author_id = a.id AND r.book_id = b.id AND r.stars > a.id AND a.id < $1`
	expectWords(t, explain(t, db, "EXPLAIN "+cycle, 9), "Strategy: semijoin (as requested)", "Join tree:", "fold of ", "SQL:", "EXISTS (", "Server plan:", "cost=")
	expectWords(t, explain(t, db, "explain analyze verbose "+cycle, 9), "actual time=", "Output:", "Execution Time:")
	expectWords(t, explain(t, db, "EXPLAIN "+cycle+" LIMIT 1", 9), "Strategy: materialized (semijoin hands over: LIMIT")
	if text := explain(t, db, "EXPLAIN (COSTS OFF) "+cycle, 9); strings.Contains(text, "cost=") {
		t.Errorf("the options are lost:\n%s", text)
	}
	expectWords(t, explain(t, open(t, "resultdb", dsn), "EXPLAIN "+threeSets), "semijoin (chosen by auto: ", "b (optional) on b.author_id = a.id")
	_ = serverError(t, failure(db, "EXPLAIN (NONSENSE) "+threeSets), "42601")
}

func TestExplainKeepsToTheFormat(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, shop)+" resultdb.strategy=subquery")
	const query = authorsAndBooks + " WHERE a.name <> '<&\"'"
	var plans []struct {
		ResultDB struct{ Strategy string }
		Plan     map[string]any
	}
	check(t, json.Unmarshal(scalar[[]byte](t, db, "EXPLAIN (FORMAT JSON) "+query), &plans))
	if plans[0].ResultDB.Strategy != "subquery" || plans[0].Plan["Node Type"] == nil {
		t.Errorf("JSON gave %+v", plans)
	}
	var document struct {
		Ours string `xml:"Query>ResultDB"`
	}
	check(t, xml.Unmarshal(scalar[[]byte](t, db, "EXPLAIN (FORMAT XML) "+query), &document))
	expectWords(t, document.Ours, "Strategy: subquery", `'<&"'`)
	expectWords(t, scalar[string](t, db, "EXPLAIN (FORMAT YAML) "+query), "# Strategy: subquery", "\n- Plan:")
}

func TestOnlyExplainAnalyzeHasEffects(t *testing.T) {
	everyStrategy(t, func(t *testing.T, db, admin *sql.DB) {
		const query = "WITH r AS (INSERT INTO review VALUES (13) RETURNING *) SELECT RESULTDB r.stars, b.id FROM r JOIN book b ON b.id = r.book_id"
		explain(t, db, "EXPLAIN "+query)
		expect(t, admin, "SELECT count(*) FROM review", "(count): 6")
		explain(t, db, "EXPLAIN ANALYZE "+query)
		expect(t, admin, "SELECT count(*) FROM review", "(count): 7")
	})
}
