package bind_test

import "testing"

func TestAliasOfUsingHasOnlyTheJoinedColumns(t *testing.T) {
	expect(t, `CREATE TABLE a (k int PRIMARY KEY, j text, x text); INSERT INTO a VALUES (1, 'p', 'a1'), (2, 'q', 'a2');
		CREATE TABLE b (k bigint, j text, y text); INSERT INTO b VALUES (1, 'p', 'b1'), (1, 'p', 'b2'), (3, 'r', 'b3');
		CREATE TABLE n (k numeric(3, 1)); INSERT INTO n VALUES (1), (2)`, []statement{
		{"SELECT RESULTDB u.* FROM a JOIN b USING (k) AS u", "a(k): 1"},
		{"SELECT RESULTDB y, u.*, x FROM a JOIN b USING (j, k) AS u", "b(y): b1; b2\na(j k x): p 1 a1"},
		{"SELECT RESULTDB u.* FROM a LEFT JOIN b USING (k) AS u", "a(k): 1; 2"},
		{"SELECT RESULTDB u.* FROM a RIGHT JOIN b USING (k) AS u", "b(k): 1; 3"},
		{"SELECT RESULTDB u.*, n.k FROM a JOIN n USING (k) AS u ORDER BY 1 DESC LIMIT 1", "a(k): 2\nn(k): 2.0"},
		{"SELECT RESULTDB u.*, v.* FROM a JOIN b USING (j) AS u JOIN a c USING (x) AS v", "a(j x): p a1"},
		{"SELECT RESULTDB n.k, u.* FROM n LEFT JOIN (a JOIN b USING (k) AS u) ON u.k = n.k", "n(k): 1.0; 2.0\na(k): 1"},
		{"SELECT RESULTDB PRESERVING u.* FROM a JOIN b USING (j) AS u", "a(j k): p 1\nb(j): p"},
		{"SELECT RESULTDB s.* FROM (SELECT u.* FROM a JOIN b USING (k) AS u) s", "s(k): 1"},
		{"SELECT RESULTDB * FROM a JOIN n USING (k) AS u WHERE u.k = 2", "a(k j x): 2 q a2\nn(k): 2.0"},
		{"SELECT RESULTDB y, to_json(u) FROM a JOIN b USING (k) AS u", "b(y): b1; b2\na(to_json): {\"k\":1}"},
		{"SELECT RESULTDB u, (u).* FROM a RIGHT JOIN b USING (j) AS u", "b(u j): (p) p; (r) r"},
		{"SELECT RESULTDB PRESERVING u FROM a JOIN b USING (j) AS u", "a(u k j): (p) 1 p\nb(j): p"},
		{"SELECT RESULTDB u.* FROM a FULL JOIN b USING (k) AS u", "refused: qualify it with one relation"},
		{"SELECT RESULTDB a.k, b.k FROM a FULL JOIN b USING (k) AS u", "a(k): 1; 2\nb(k): 1; 3"},
	})
}
