package query_test

import (
	"database/sql"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	_ "github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

// In these tables, joining the sets of each refused query below would give a row that the flat query lacks.
const grid = `
CREATE TABLE x (id int PRIMARY KEY);
CREATE TABLE y (id int PRIMARY KEY);
CREATE TABLE cell (x int, y int, v int, PRIMARY KEY (x, y));
INSERT INTO x VALUES (1), (2), (3);
INSERT INTO y VALUES (1), (2);
INSERT INTO cell VALUES (1, 1, 1), (1, 2, 0), (2, 2, 1);
CREATE TABLE exact (n numeric(4,2));
CREATE TABLE loose (n numeric);
INSERT INTO exact VALUES (1);
INSERT INTO loose VALUES (1);

-- No join below can mean this operator.
CREATE FUNCTION spelled(int, text) RETURNS bool STRICT IMMUTABLE LANGUAGE sql AS 'SELECT $1::text = $2';
CREATE OPERATOR = (leftarg = int, rightarg = text, function = spelled)`

func TestPostJoinIsRightOrRefuses(t *testing.T) {
	db, err := sql.Open("resultdb", pgtest.DSN(t, grid))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()

	const xWithCells = " FROM x LEFT JOIN cell c ON c.x = x.id"
	for _, test := range []struct{ name, query, refusal string }{
		{"filter on the optional side", "x.id, c.v" + xWithCells + " AND c.v = 1", ""},
		{"anti-join", "x.id, c.v" + xWithCells + " WHERE c.x IS NULL", ""},
		{"filter that keeps padding", "x.id, c.v" + xWithCells + " WHERE c.v IS DISTINCT FROM 1", ""},
		{"filter on a parent that its key ties", "x.id, c.v" + xWithCells + " AND x.id > 1", ""},
		{"item that is NULL for padding", "x.id, c.v + 1" + xWithCells, ""},
		{"LIMIT that one set shows", "x.id, c.v FROM x JOIN cell c ON c.x = x.id ORDER BY c.x, c.y LIMIT 1", ""},
		{"star over USING of two sizes of integer", "* FROM (SELECT id::bigint FROM x) a JOIN (SELECT id, 1 FROM y) b USING (id)", ""},

		{"star over USING that converts", "* FROM exact JOIN loose USING (n)", "USING computes or converts"},
		{"item with a value for padding", "x.id, coalesce(c.v, -1)" + xWithCells, "may have a value"},
		{"set-returning item", "x.id, unnest(ARRAY[x.id, x.id]) FROM x", "may give a value twice"},
		{"LIMIT that no set shows", "x.id, y.id FROM x, y ORDER BY 1, 2 LIMIT 3", "drops flat rows"},
		{"filter on a parent that shares its partner", "c.v, x.id FROM cell c LEFT JOIN x ON x.id = c.x AND c.v = 1", "kept apart"},
		{"filter on a parent whose key two partners make up",
			"c.v, x.id FROM cell c LEFT JOIN (x CROSS JOIN y) ON x.id = c.x AND y.id = c.y AND c.v = 1", "kept apart"},
		{"filter that alone ties a parent's key to its partner", "c.v, x.id FROM cell c LEFT JOIN x ON x.id = c.x AND c.y = c.x", "kept apart"},
		{"anti-join of a pair",
			"x.id, y.id FROM x CROSS JOIN y LEFT JOIN cell c ON c.x = x.id AND c.y = y.id WHERE c.x IS NULL", "kept apart"},
		{"lateral anti-join of a pair",
			"x.id, y.id FROM x CROSS JOIN y LEFT JOIN LATERAL (SELECT * FROM cell WHERE x = x.id AND y = y.id) c ON true WHERE c.x IS NULL", "kept apart"},
	} {
		t.Run(test.name, func(t *testing.T) {
			got, err := postJoin(db, "SELECT RESULTDB PRESERVING "+test.query)
			if test.refusal != "" {
				if err == nil || !strings.Contains(err.Error(), test.refusal) {
					t.Fatalf("got %v and error %v, want an error with %q", got, err, test.refusal)
				}
				return
			}
			if want := flat(t, db, "SELECT "+test.query); err != nil || !slices.Equal(got, want) {
				t.Fatalf("got %v and error %v, want %v", got, err, want)
			}
		})
	}
}

func TestARedefinedEqualityIsNoticed(t *testing.T) {
	db, err := sql.Open("resultdb", pgtest.DSN(t, `CREATE TABLE word AS SELECT unnest('{a,A}'::varchar[]) AS w;
		CREATE FUNCTION alike(varchar, varchar) RETURNS bool STRICT IMMUTABLE LANGUAGE sql AS 'SELECT lower($1) = lower($2)'`))
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	const query = "SELECT RESULTDB PRESERVING a.w, b.w FROM word a JOIN word b ON a.w = b.w"
	for range 3 {
		if got, err := postJoin(db, query); err != nil || len(got) != 2 {
			t.Fatalf("got %v and error %v, want two rows", got, err)
		}
	}
	if _, err := db.Exec("CREATE OPERATOR = (leftarg = varchar, rightarg = varchar, function = alike)"); err != nil {
		t.Fatal(err)
	}
	if got, err := postJoin(db, query); err == nil || !strings.Contains(err.Error(), "cannot compare") {
		t.Errorf("got %v and error %v, want a refusal", got, err)
	}
}

func postJoin(db *sql.DB, query string) (lines []string, err error) {
	rows, err := db.Query(query)
	if err != nil {
		return nil, err
	}
	for row, err := range multirows.PostJoin[[]any](rows) {
		if err != nil {
			return nil, err
		}
		lines = append(lines, fmt.Sprint(row...))
	}
	slices.Sort(lines)
	return lines, nil
}

// flat returns the rows of a query with two columns.
func flat(t *testing.T, db *sql.DB, query string) (lines []string) {
	t.Helper()
	rows, err := db.Query(query)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	for rows.Next() {
		var a, b any
		if err := rows.Scan(&a, &b); err != nil {
			t.Fatal(err)
		}
		lines = append(lines, fmt.Sprint(a, b))
	}
	if err := rows.Err(); err != nil {
		t.Fatal(err)
	}
	slices.Sort(lines)
	return lines
}
