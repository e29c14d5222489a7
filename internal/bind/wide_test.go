package bind_test

import (
	"database/sql"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestDistinctAndLimitBesideAnOuterJoin(t *testing.T) {
	// For a = 1 there is a stored row of NULLs, which DISTINCT merges with the padding for a = 2.
	expect(t, `CREATE TABLE a (id int PRIMARY KEY, x xid); INSERT INTO a VALUES (1, '7'), (2, '7'), (3, '8');
		CREATE TABLE b (a int, v int); INSERT INTO b VALUES (1, NULL), (3, 5);
		CREATE TABLE c (id int PRIMARY KEY); INSERT INTO c VALUES (1)`, []statement{
		{"SELECT RESULTDB DISTINCT a.x, b.v FROM a LEFT JOIN b ON b.a = a.id ORDER BY b.v DESC LIMIT 2", "a(x): 7; 8\nb(v): 5; NULL"},
		{"SELECT RESULTDB DISTINCT ARRAY[a.x] AS xs, b.v FROM a LEFT JOIN b ON b.a = a.id ORDER BY b.v DESC LIMIT 1", "a(xs): {7}\nb(v): NULL"},
		{"SELECT RESULTDB DISTINCT a.*, b.v FROM a LEFT JOIN b ON b.a = a.id ORDER BY a.id LIMIT 1 OFFSET 1", "a(id x): 2 7\nb(v):"},
		{"SELECT RESULTDB DISTINCT j.*, b.v FROM (c JOIN a ON a.id = c.id) j(p, q, r) LEFT JOIN b ON b.a = p LIMIT 1", "c(p): 1\na(q r): 1 7\nb(v): NULL"},
		{"SELECT RESULTDB DISTINCT s.*, c.id FROM (SELECT id, -id AS id FROM a) s LEFT JOIN c ON true ORDER BY 1 LIMIT 1", "s(id id): 1 -1\nc(id): 1"},
		{"SELECT RESULTDB DISTINCT s.*, b.v FROM (SELECT id, -id AS id FROM a) s LEFT JOIN b ON a = 1 ORDER BY 1 LIMIT 1", "refused: give each column a name of its own"},
		{"SELECT RESULTDB DISTINCT s.*, b.v FROM (SELECT id, -id AS neg FROM a) s LEFT JOIN b ON a = 1 ORDER BY 1 LIMIT 1", "s(id neg): 1 -1\nb(v): NULL"},
	})
}

func TestPreservingWhereRowsAreMerged(t *testing.T) {
	expect(t, `CREATE TABLE doc (id int PRIMARY KEY, body json); INSERT INTO doc VALUES (1, '{"k":1}'), (2, '{"k":1}'), (3, '{"k":2}');
		CREATE TABLE kind (id int PRIMARY KEY); INSERT INTO kind VALUES (1), (2);
		CREATE TABLE late (id int PRIMARY KEY DEFERRABLE, kind int); INSERT INTO late VALUES (5, 1);
		CREATE TABLE old (id int PRIMARY KEY, kind int); INSERT INTO old VALUES (6, 2)`, []statement{
		{"SELECT RESULTDB PRESERVING DISTINCT d.id, k.id FROM doc d JOIN kind k ON k.id = (d.body->>'k')::int ORDER BY 2 DESC, d.id LIMIT 2",
			"doc(id body): 1 {\"k\":1}; 3 {\"k\":2}\nkind(id): 1; 2"},
		{"SELECT RESULTDB PRESERVING DISTINCT k.id, d.id FROM kind k LEFT JOIN doc d ON k.id = (d.body->>'k')::int + 1 ORDER BY k.id, 2 LIMIT 2",
			"kind(id): 1; 2\ndoc(id body): 1 {\"k\":1}"},
		{"SELECT RESULTDB PRESERVING o.id FROM old o JOIN kind k ON k.id = o.kind GROUP BY o.id, k.id", "old(id kind): 6 2\nkind(id): 2"},
		{"SELECT RESULTDB PRESERVING l.id FROM late l JOIN kind k ON k.id = l.kind GROUP BY l.id, k.id", "refused: `l.kind`; add it to GROUP BY"},
		{"SELECT RESULTDB PRESERVING l.id FROM late l JOIN kind k ON k.id = l.kind GROUP BY l.id, k.id, l.kind", "late(id kind): 5 1\nkind(id): 1"},
	})
}

func TestUnreadCTENeedsNoPrivilege(t *testing.T) {
	dsn := pgtest.DSN(t, `CREATE TABLE a (id int PRIMARY KEY); INSERT INTO a VALUES (1), (2); CREATE TABLE secret (id int)`)
	admin, err := sql.Open("postgres", dsn)
	if err != nil {
		t.Fatal(err)
	}
	defer admin.Close()
	var role string // named as the schema, since roles are shared by all tests
	if err := admin.QueryRow("SELECT current_schema()").Scan(&role); err != nil {
		t.Fatal(err)
	}
	exec := func(sql string) {
		if _, err := admin.Exec(strings.ReplaceAll(sql, "@", role)); err != nil {
			t.Fatal(err)
		}
	}
	exec("CREATE ROLE @; GRANT USAGE ON SCHEMA @ TO @; GRANT SELECT ON a TO @")
	defer exec("DROP OWNED BY @; DROP ROLE @")

	const unread, loop = "WITH s AS (SELECT * FROM secret)", "WITH RECURSIVE s(id, n) AS (SELECT id, 1 FROM secret UNION ALL SELECT id, n FROM s)"
	expectOn(t, dsn+" role="+role, []statement{
		{unread + " SELECT RESULTDB a.id FROM a", "a(id): 1; 2"},
		{"SELECT RESULTDB x.id FROM (" + unread + " SELECT * FROM a) x", "x(id): 1; 2"},
		{"WITH x AS (" + unread + ", y AS (TABLE a) TABLE y) SELECT RESULTDB x.id FROM x", "x(id): 1; 2"},
		{"SELECT RESULTDB (" + unread + " SELECT -a.id) AS n FROM a WHERE id IN (" + unread + " SELECT 1)", "a(n): -1"},
		{"SELECT RESULTDB a.id FROM a LEFT JOIN (" + unread + " SELECT * FROM a) x USING (id)", "a(id): 1; 2"},
		{"SELECT RESULTDB x.* FROM (" + unread + " SELECT (a).* FROM a) x", "x(id): 1; 2"},
		{"SELECT RESULTDB x.id FROM (" + loop + " SEARCH DEPTH FIRST BY id, n SET o TABLE a) x", "x(id): 1; 2"},
		{"SELECT RESULTDB x.id FROM (" + loop + " SEARCH DEPTH FIRST BY id SET o CYCLE id SET c USING p, y AS (TABLE a) TABLE y) x", "x(id): 1; 2"},
	})
}

func TestExpressionsOfMixedCollations(t *testing.T) {
	expect(t, `CREATE TABLE w (id int PRIMARY KEY, p text COLLATE "C", q varchar(5) COLLATE "POSIX", r char(2) COLLATE "C");
		INSERT INTO w VALUES (1, 'a', 'b', 'c'), (2, 'a', 'b', 'c'), (3, 'A', NULL, 'c');
		CREATE TABLE z (id int, p text COLLATE "POSIX"); INSERT INTO z VALUES (1, 'x'), (2, 'x'), (2, 'y'), (3, 'x')`, []statement{
		{"SELECT RESULTDB w.p || w.q AS s, z.p FROM w JOIN z USING (id)", "w(s): NULL; ab\nz(p): x; y"},
		{"SELECT RESULTDB w.p, z.p FROM w JOIN z USING (id)", "w(p): A; a\nz(p): x; y"},
		{"SELECT RESULTDB w.id, w.p || w.q AS s, z.p FROM w JOIN z USING (id)", "w(id s): 1 ab; 2 ab; 3 NULL\nz(p): x; y"},
		{"SELECT RESULTDB COALESCE(w.q, w.p)::varchar(3) AS s, (w.p || w.q)::char(3) AS c FROM w, z", "w(s c): A NULL; b ab"},
		{"SELECT RESULTDB ARRAY[w.p, w.q] AS a, ROW(w.p || w.q) AS r FROM w, z", "w(a r): {A,NULL} (); {a,b} (ab)"},
		{"SELECT RESULTDB w.p || w.q AS s, z.p FROM w JOIN z USING (id) ORDER BY w.id DESC, z.p", "w(s): NULL; ab\nz(p): x; y"},
		{"SELECT RESULTDB w.p || w.q AS s FROM z LEFT JOIN w ON w.id = z.id + 1 ORDER BY z.id LIMIT 9", "w(s): NULL; ab"},
		{"SELECT RESULTDB x.*, z.p FROM (SELECT p || q AS s FROM w) x, z", "x(s): NULL; ab\nz(p): x; y"},
		{"WITH x AS MATERIALIZED (SELECT id, p || q AS s FROM w) SELECT RESULTDB x.s, z.p FROM x JOIN z USING (id)", "x(s): NULL; ab\nz(p): x; y"},
		{"SELECT RESULTDB PRESERVING z.p FROM z JOIN (SELECT p || q AS s FROM w) x ON length(x.s) = z.id", "z(p id): x 2; y 2\nx(s): ab"},
		{"SELECT RESULTDB z.p, l.s FROM z, LATERAL (SELECT z.p || w.p AS s FROM w WHERE w.id = z.id) l", "z(p): x; y\nl(s): xA; xa; ya"},
		{"SELECT RESULTDB l.n FROM (SELECT p || q AS s FROM w) x, LATERAL (SELECT length(x.s) AS n) l", "l(n): 2; NULL"},
		{"SELECT RESULTDB unnest(ARRAY[w.p, w.q]) AS s FROM w, z", "w(s): A; NULL; a; b"},
	})
}
