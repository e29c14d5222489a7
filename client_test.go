package resultdb_test

import (
	"context"
	"fmt"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/deal"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestTheClientFindsTheServersDuplicates(t *testing.T) {
	dsn := pgtest.DSN(t, "CREATE TABLE two AS SELECT generate_series(1, 2) AS n")
	db, log := observed(t, dsn, resultdb.DefaultStrategy("client"))
	for i, test := range []struct {
		typ, values string
		distinct    int
		ran         string // without a key
	}{
		{"numeric", "'1', '1.0', '1.00', '10', '10.0', '0', '0.00', '0.10', '0.1', '100', 'NaN', 'NaN', NULL, NULL", 7, "client"},
		{"bpchar", "'a', 'a ', 'a  ', ' a', '', ' ', NULL", 4, "client"},
		{"text", "'a', 'a ', 'A', '', NULL, 'a', '1.0', '1.00'", 7, "client"},
		{"bytea", `'', NULL, '\x00', '\x0000', '\x00'`, 4, "client"},
		{"timestamptz", "'2024-01-01 00:00+00', '2024-01-01 01:00+01', '2024-01-01 00:00:00.000001+00', 'infinity', 'infinity'", 3, "client"},
		{"boolean", "true, false, NULL, true", 3, "client"},
		{"json", `'{"a":1}', '{"a": 1}', '{"a":1}'`, 2, "client"},
		{"text COLLATE ci", "'a', 'A', 'b'", 2, "materialized"},
		{"float8", "'0', '-0', 'NaN', 'NaN'", 2, "materialized"},
		{"interval", "'1 day', '24:00'", 1, "materialized"},
		{"jsonb", "'1.0', '1.00'", 1, "materialized"},
		{"numeric[]", "'{1.0}', '{1.00}'", 1, "materialized"},
	} {
		t.Run(test.typ, func(t *testing.T) {
			if strings.HasSuffix(test.typ, " ci") {
				exec(t, db, pgtest.Caseless(t))
			}
			values := strings.Split(test.values, ", ")
			exec(t, db, fmt.Sprintf("CREATE TABLE t%d (id serial PRIMARY KEY, v %s); INSERT INTO t%[1]d (v) VALUES (%[3]s)", i, test.typ, strings.Join(values, "), (")))
			for items, want := range map[string]string{"v": fmt.Sprint(test.ran, test.distinct), "id, v": fmt.Sprint("client", len(values))} {
				fetch(t, db, fmt.Sprintf("SELECT RESULTDB %s, n FROM t%d, two", items, i))
				if r := log.last(); fmt.Sprint(r.Strategy, r.Sets[0].Rows) != want {
					t.Errorf("%s: %s found %d rows, want %s", items, r.Strategy, r.Sets[0].Rows, want)
				}
			}
		})
	}
}

func TestAKeyDoesNotDecideAComputedItem(t *testing.T) {
	db, log := observed(t, pgtest.DSN(t, `CREATE TABLE p (id int PRIMARY KEY); CREATE TABLE c (id int PRIMARY KEY, p int, n int, tag text);
		INSERT INTO p VALUES (1); INSERT INTO c VALUES (1, 1, 5, 'x'), (2, 1, 4, 'y'), (3, 1, 4, 'y')`), resultdb.DefaultStrategy("client"))
	for _, test := range []struct{ item, clause, want, ran string }{
		{"sum(c.n)", "GROUP BY p.id, c.tag", "1 5; 1 8", "client"},
		{"p.id + c.n", "LIMIT 10", "1 5; 1 6", "client"},
		{"row_number() OVER (ORDER BY c.tag)", "GROUP BY p.id, c.tag", "1 1; 1 2", "client"},
		{"0::float8 * sign(sum(c.n) - 6)", "GROUP BY p.id, c.tag HAVING c.tag < 'z' ORDER BY 2", "1 0", "materialized"}, // -0 = 0
	} {
		got := fetch(t, db, "SELECT RESULTDB p.id, "+test.item+" AS x, c.tag FROM p JOIN c ON c.p = p.id "+test.clause)
		if want := "p(id x): " + test.want + "\nc(tag): x; y"; strings.ReplaceAll(got, "-0", "0") != want || log.last().Strategy != test.ran {
			t.Errorf("%s: %s gives %q, want %q from %s", test.item, log.last().Strategy, got, want, test.ran)
		}
	}
}

func TestTheClientSortsAsTheServerDoes(t *testing.T) {
	dsn := pgtest.DSN(t, `CREATE TABLE two AS SELECT n, 'n' || n AS name FROM generate_series(1, 2) n;
		CREATE TABLE e (id int, kind int, n int8, day date, at timestamptz, word text);
		INSERT INTO e VALUES (1, 1, 10, 'infinity', '2024-01-01 00:30+01', 'b'), (2, 1, -3, '0044-03-15 BC', '2024-01-01 00:00+00', 'a'),
			(3, 2, NULL, '2024-01-01', '-infinity', NULL), (4, 2, 9, NULL, 'infinity', 'c'), (5, 3, 9000000000, '-infinity', NULL, 'd');
		ANALYZE two, e`)
	client, log := observed(t, dsn, resultdb.DefaultStrategy("client"))
	server := open(t, "resultdb", dsn+" resultdb.strategy=materialized")
	for _, item := range []string{"e.id", "e.kind"} { // a kind takes the place of its first row
		for _, term := range []string{"e.n", "e.day", "e.at", "e.word", "e.kind DESC, e.at", "e.n USING >, e.id"} {
			for _, direction := range []string{"", " DESC", " NULLS FIRST", " desc NULLS LAST"} {
				for _, order := range []string{"@, two.n DESC", "two.n DESC, @", "two.name DESC, @", "@, two.name DESC"} {
					query := "SELECT RESULTDB two.n, " + item + " FROM two, e ORDER BY " + strings.Replace(order, "@", term+direction, 1)
					got, err := read(client.Query(query))
					check(t, err)
					want, err := read(server.Query(query))
					if check(t, err); format(got, true) != format(want, true) || log.last().Strategy != "client" {
						t.Fatalf("%s: %s gives\n%s\nwant\n%s", query, log.last().Strategy, format(got, true), format(want, true))
					}
				}
			}
		}
	}
}

func TestTheClientHandsOverPastItsLimits(t *testing.T) {
	dsn := pgtest.DSN(t, "CREATE TABLE numbers AS SELECT generate_series(1, 1001) AS n")
	for name, test := range map[string]struct{ query, want string }{
		"rows":  {"SELECT RESULTDB a.n, b.n FROM numbers a, numbers b", "[{a 1001} {b 1001}]"},
		"bytes": {fmt.Sprintf("SELECT RESULTDB repeat(' ', %d) || a.n, b.n FROM numbers a JOIN numbers b USING (n)", deal.MaxBytes/1000), "[{a 1001} {b 1001}]"},
	} {
		t.Run(name, func(t *testing.T) {
			db, log := observed(t, dsn, resultdb.DefaultStrategy("client"))
			expectHandOver := func(q querier) {
				t.Helper()
				fetch(t, q, test.query)
				if r := log.last(); r.Strategy == "client" || fmt.Sprint(r.Sets) != test.want {
					t.Errorf("%s found %v, want another strategy to find %s", r.Strategy, r.Sets, test.want)
				}
			}
			expectHandOver(db)
			tx, err := db.BeginTx(context.Background(), nil)
			check(t, err)
			exec(t, tx, "SELECT 1")
			expectHandOver(tx)
			check(t, tx.Commit())
		})
	}
}

func TestTheClientTellsARowOfNullsFromItsHeader(t *testing.T) {
	db, _ := observed(t, pgtest.DSN(t, `CREATE TABLE a (id int PRIMARY KEY, b int, x text); CREATE TABLE b (id int PRIMARY KEY, y text);
		INSERT INTO a VALUES (1, 1, 'x'), (2, 2, NULL); INSERT INTO b VALUES (1, 'y'), (2, NULL)`), resultdb.DefaultStrategy("client"))
	const query = "SELECT RESULTDB x, y FROM a JOIN b ON b.id = a.b WHERE a.id = $1"
	expect(t, db, query, "a(x): x\nb(y): y", 1)
	expect(t, db, query, "a(x): NULL\nb(y): NULL", 2)
	expect(t, db, query, "a(x):\nb(y):", 3)
}
