package rewrite_test

import (
	"database/sql"
	"slices"
	"strings"
	"testing"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/rewrite"
)

// Buyer n has the sales 10n-9 to 10n, and each sale two lines, but for sale 1, which has none.
// The goods of sale 2 are missing. Each copy of line lacks what an array of keys needs.
const sales = `
CREATE TABLE buyer AS SELECT n AS id, n % 500 AS town FROM generate_series(1, 2000) n;
CREATE TABLE sale  AS SELECT n AS id, (n + 9) / 10 AS buyer FROM generate_series(1, 20000) n;
CREATE TABLE line  AS SELECT n AS id, (n + 1) / 2 AS sale, n AS goods FROM generate_series(3, 40000) n;
CREATE TABLE goods AS SELECT n AS id, repeat('x', 100) AS name FROM generate_series(5, 40000) n;
ALTER TABLE buyer ADD PRIMARY KEY (id);
ALTER TABLE sale  ADD PRIMARY KEY (id);
ALTER TABLE line  ADD PRIMARY KEY (id);
ALTER TABLE goods ADD PRIMARY KEY (id);
CREATE INDEX ON sale (buyer);
CREATE INDEX ON line (sale);

CREATE TABLE unindexed AS TABLE line;
CREATE TABLE ancestor (LIKE line INCLUDING ALL);
CREATE TABLE offspring () INHERITS (ancestor);
INSERT INTO offspring TABLE line;
CREATE TABLE coarse AS SELECT id, id % 10 AS sale FROM line;
CREATE INDEX ON coarse (sale);
CREATE VIEW viewed AS TABLE line;
CREATE TABLE secured (LIKE line INCLUDING ALL);
INSERT INTO secured TABLE line;
ALTER TABLE secured ENABLE ROW LEVEL SECURITY;
CREATE TABLE divided (LIKE line INCLUDING ALL) PARTITION BY RANGE (id);
CREATE TABLE divided_low  PARTITION OF divided FOR VALUES FROM (0) TO (20000);
CREATE TABLE divided_high PARTITION OF divided DEFAULT;
INSERT INTO divided TABLE line;
ANALYZE coarse, divided, secured, buyer, sale, line, goods, unindexed, ancestor, offspring`

func TestHowADescentFindsRows(t *testing.T) {
	db := open(t, "postgres", sales)
	const (
		inner = "SELECT RESULTDB b.id, s.id, l.id, g.* FROM buyer b JOIN sale s ON s.buyer = b.id JOIN @ l ON l.sale = s.id JOIN goods g ON g.id = l.goods WHERE b.town = 1"
		left  = "SELECT RESULTDB b.id, s.id, l.id FROM buyer b LEFT JOIN sale s ON s.buyer = b.id LEFT JOIN @ l ON l.sale = s.id WHERE b.town = 1"
	)
	for _, test := range []struct {
		name, text, lines string
		has, lacks        string // in the outline and the SQL
		want              []int64
	}{
		{"a selective chain descends", inner, "line", "l.sale = ANY", "by a scan", []int64{4, 38, 76, 76}},
		{"left joins", left, "line", "l.sale = ANY", "EXISTS", []int64{4, 40, 78}},
		{"no index", left, "unindexed", "by a scan", "l.sale = ANY", []int64{4, 40, 78}},
		{"no index on a child table", left, "ancestor", "by a scan", "l.sale = ANY", []int64{4, 40, 78}},
		{"no other index may serve a filter", strings.Replace(left, " WHERE", " AND l.id > 4 WHERE", 1), "line", "(l.id > 4) IS TRUE", "EXISTS", []int64{4, 40, 76}},
		{"two columns to join by", strings.Replace(left, " WHERE", " AND l.goods = s.id WHERE", 1), "line", "by a lookup", "l.sale = ANY", []int64{4, 40}},
		{"a subquery in a filter", strings.Replace(left, " WHERE", " AND NOT EXISTS (SELECT FROM goods WHERE id = l.goods) WHERE", 1),
			"line", "s.buyer = ANY", "l.sale = ANY", []int64{4, 40, 2}},
		{"row-level security", left, "secured", "by a lookup", "l.sale = ANY", []int64{4, 40, 78}},
		{"a lateral is computed once for each value", `SELECT RESULTDB b.id, x.n FROM buyer b
			LEFT JOIN LATERAL (SELECT count(*) AS n FROM line WHERE goods = b.town + 2) x ON true WHERE b.town = 1`, "", "SELECT DISTINCT rdb_b.town", "= ANY", []int64{4, 1}},
		{"a column with few values", "SELECT RESULTDB b.id, l.id FROM buyer b JOIN @ l ON l.sale = b.town WHERE b.id = 3", "coarse", "by a lookup", "= ANY", []int64{1, 4000}},
		{"a view", left, "viewed", "by a lookup", "l.sale = ANY", []int64{4, 40, 78}},
		{"partitions", left, "divided", "by a lookup", "l.sale = ANY", []int64{4, 40, 78}},
	} {
		t.Run(test.name, func(t *testing.T) {
			q := bind(t, db, strings.Replace(test.text, "@", test.lines, 1))
			p := rewrite.Plan(q, plan.Descent, estimate(t, db, q))
			if got := strings.Join(p.Outline, "\n") + p.Statement(""); !strings.Contains(got, test.has) || strings.Contains(got, test.lacks) {
				t.Errorf("want %q and no %q in\n%s", test.has, test.lacks, got)
			}
			var sizes []int64
			err := db.QueryRow("SELECT array_agg(n ORDER BY tag) FROM (SELECT tag, count(*) n FROM (" + p.Statement("") + ") r(tag) WHERE tag >= 0 GROUP BY tag) s").Scan(pq.Array(&sizes))
			if err != nil || !slices.Equal(sizes, test.want) {
				t.Errorf("sets have %v rows, with error %v; want %v", sizes, err, test.want)
			}
		})
	}
}

func estimate(t *testing.T, db *sql.DB, q *query.Query) *plan.Estimates {
	t.Helper()
	survey := plan.NewSurvey(q)
	var output string
	if err := db.QueryRow(survey.SQL()).Scan(&output); err != nil {
		t.Fatal(err)
	}
	estimates, err := survey.Read(output, nil)
	if err != nil {
		t.Fatal(err)
	}
	return estimates
}

// explain returns the driver's part of EXPLAIN.
func explain(t *testing.T, db *sql.DB, text string) (plan string) {
	t.Helper()
	rows, err := db.Query("EXPLAIN " + text)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	for line := ""; rows.Next() && rows.Scan(&line) == nil && line != "Server plan:"; {
		plan += line + "\n"
	}
	return plan
}

// Of the 2,000 buyers only ten have rows in coarse. One that a filter picks is taken to be among them, and so not to be rare.
func TestADescentExpectsAFilterToPickAKeyThatIsInUse(t *testing.T) {
	db := open(t, "postgres", sales+"; CREATE INDEX ON coarse (id)")
	q := bind(t, db, "SELECT RESULTDB l.id, g.id FROM buyer b JOIN coarse l ON l.sale = b.id JOIN goods g ON g.id = l.id WHERE b.id = 3 AND g.id < 300")
	if outline := rewrite.Plan(q, plan.Descent, estimate(t, db, q)).Outline; outline[0] != "g" {
		t.Errorf("got the tree %q, want it to start at g", outline)
	}
}
