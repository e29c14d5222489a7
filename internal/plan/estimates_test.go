package plan_test

import (
	"database/sql"
	"encoding/json"
	"os"
	"testing"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/internal/testing/querytest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

func TestSurveyOfCostlyRelationsIsTooCheapToCompile(t *testing.T) {
	db, err := sql.Open("postgres", pgtest.DSN(t, `
		CREATE TABLE items AS SELECT n AS id, n % 10 AS kind FROM generate_series(1, 1000) n;
		ANALYZE items;
		CREATE VIEW triples AS SELECT max(a.id + b.id + c.id) AS id FROM items a, items b, items c`))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	q, err := querytest.Bind(db, "SELECT RESULTDB i.id, t.id FROM items i JOIN triples t ON t.id = i.kind WHERE i.kind = 3")
	if err != nil {
		t.Fatal(err)
	}
	survey := plan.NewSurvey(q)
	var output string
	if err := db.QueryRow(survey.SQL()).Scan(&output); err != nil {
		t.Fatal(err)
	}

	var whole []struct {
		Plan struct {
			Cost float64 `json:"Total Cost"`
		}
	}
	if err := json.Unmarshal([]byte(output), &whole); err != nil {
		t.Fatal(err)
	}
	if cost := whole[0].Plan.Cost; cost <= 0 || cost > 1 {
		t.Errorf("the survey costs %v, want next to nothing", cost)
	}
	e, err := survey.Read(output, nil)
	if err != nil {
		t.Fatal(err)
	}
	if items := e.Relation(0); items.Rows != 100 || items.Total != 1000 {
		t.Errorf("items: got %+v, want 100 rows of 1000", items)
	}
	if kinds := e.Distinct(query.Attr{Rel: 0, Name: "kind"}); kinds != 10 {
		t.Errorf("got %v kinds, want 10", kinds)
	}
	if triples := e.Relation(1); triples.Cost < 1e6 {
		t.Errorf("triples: got %+v, want the cost of a billion rows", triples)
	}
}
