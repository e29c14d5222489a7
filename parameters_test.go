package resultdb_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestALongListOfParametersKeepsItsTypes(t *testing.T) {
	dsn := pgtest.DSN(t, `CREATE TABLE p (id int PRIMARY KEY, code char(4), price numeric); CREATE TABLE c (p int, n int);
		INSERT INTO p VALUES (1, 'a', 1.5), (2, '150', 150.0), (300, 'c', 7.25); INSERT INTO c VALUES (1, 1), (2, 2), (2, 3), (300, 4)`)
	placeholders, args := make([]string, 300), make([]any, 300)
	for i := range args {
		placeholders[i], args[i] = fmt.Sprint("$", i+1), fmt.Sprint(i+1, " ") // which is not the text '150'
	}
	for _, strategy := range plan.Strategies() {
		db, _ := observed(t, dsn, resultdb.DefaultStrategy(strategy))
		for rest, want := range map[string]string{
			"WHERE p.id IN (@)":                              "p(id): 1; 2; 300\nc(n): 1; 2; 3; 4",
			"WHERE p.code IN (@)":                            "p(id): 2\nc(n): 2; 3",
			"WHERE p.price IN (@, 1.5)":                      "p(id): 1; 2\nc(n): 1; 2; 3",
			"WHERE c.n < $3 AND p.price NOT IN (@)":          "p(id): 1\nc(n): 1",
			"LEFT JOIN c x ON x.p = p.id AND x.n IN (@)":     "p(id): 1; 2; 300\nc(n): 1; 2; 3; 4",
			"WHERE p.id IN (@) AND (c.n IN (@) OR p.id < 0)": "p(id): 1; 2; 300\nc(n): 1; 2; 3; 4",
		} {
			query := "SELECT RESULTDB p.id, c.n FROM p JOIN c ON c.p = p.id " + strings.ReplaceAll(rest, "@", strings.Join(placeholders, ", "))
			expect(t, db, query, want, args...)
		}
	}
}

func TestALongListIsSentOnce(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, taggedLines))
	explained := fetch(t, db, "EXPLAIN SELECT RESULTDB i.id, l.id, m.id FROM item i LEFT JOIN line l ON l.item = i.id LEFT JOIN line m ON m.item = i.id "+
		"WHERE i.id IN ("+strings.Repeat("1, ", 30_000)+"424242)")
	if n := strings.Count(explained, "1, 424242"); n != 1 {
		t.Errorf("the SQL has the list %d times", n)
	}
}

func TestATestOfAnArgumentStillKeepsItsCastFromFailing(t *testing.T) {
	dsn := pgtest.DSN(t, taggedLines)
	const from = "SELECT RESULTDB i.id, l.tag FROM item i JOIN line l ON l.item = i.id JOIN line m ON m.item = i.id WHERE l.tag < 5 AND "
	for condition, want := range map[string]string{
		"(($1 ~ '^[0-9]+$' AND i.id = $1::int) OR i.id = length($1))":     "item(id): 3\nl(tag): 2",
		"$1 <> 'Ada' AND i.id <= $1::int":                                 "item(id):\nl(tag):",
		"i.id = 2 AND ($1 = 'Ada' OR l.tag = $1::int OR m.tag = $1::int)": "item(id): 2\nl(tag): 1",
	} {
		for _, strategy := range plan.Strategies() {
			db := open(t, "resultdb", dsn+" resultdb.strategy="+strategy)
			expect(t, db, from+condition, want, "Ada")
			for range 20 {
				fetch(t, db, from+condition, "2")
			}
			exec(t, db, "BEGIN")
			expect(t, db, from+condition, want, "Ada")
			exec(t, db, "COMMIT")
			check(t, db.Close())
		}
	}
}

func TestAnOptionalFilterStaysPrepared(t *testing.T) {
	db := open(t, "resultdb", pgtest.DSN(t, taggedLines)+withoutTrials)
	warm(t, db, `SELECT RESULTDB i.id, l.tag FROM item i JOIN line l ON l.item = i.id
		WHERE i.id < 3 AND ($1::int IS NULL OR i.id = $1::int) AND ($2 = '' OR l.tag::text LIKE '%' || lower($2::text) || '%')`, nil, "")
	expect(t, db, "SELECT count(*) FROM pg_prepared_statements WHERE statement ~ 'sets[ ]WHERE'", "(count): 1")
}
