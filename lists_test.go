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
