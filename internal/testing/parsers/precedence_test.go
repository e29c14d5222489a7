//go:build cgo && !darwin && !resultdb_purego

package main

import (
	"math/rand/v2"
	"strings"
	"testing"
)

// The Go parser is written by hand, where PostgreSQL's is generated. They could differ
// most easily in how they group operators and joins, which decides what a condition rejects.
func TestBothParsersGroupAlike(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(choices string) string {
		list := strings.Split(choices, ";")
		return list[random.IntN(len(list))]
	}
	operand := func() string {
		return pick(";;;;;;;NOT ;- ;@ ;OPERATOR(s.-) ") + pick("a;t.b;1;$1;f(a);(SELECT 1);(a, b);a[1];CASE WHEN a THEN b END;interval '1' day") +
			pick(`;;;;;;;;;;;;;;;;::int; COLLATE "C"; IS NULL; IS NOT TRUE; NOTNULL; IS JSON; IS DOCUMENT; IN (1, 2); NOT IN (SELECT 1); = ANY (b); LIKE ALL (b); + ANY (SELECT 1)`)
	}
	var texts []string
	for range 20_000 {
		text := "SELECT " + operand()
		for range 1 + random.IntN(3) {
			text += " " + pick("AND;OR;=;<;+;-;*;^;||;OPERATOR(s.=);LIKE;NOT ILIKE;LIKE a ESCAPE;SIMILAR TO;BETWEEN 1 AND;NOT BETWEEN a = b + 1 AND;IS DISTINCT FROM;AT TIME ZONE;OVERLAPS") + " " + operand()
		}
		texts = append(texts, text)
	}
	for range 10_000 {
		joins, operations := "SELECT FROM t", "SELECT 1"
		for range 2 + random.IntN(3) {
			joins += pick(" JOIN; LEFT JOIN; FULL JOIN; CROSS JOIN; NATURAL JOIN; NATURAL RIGHT JOIN;,") + pick(" t; (t JOIN u ON a) j; LATERAL f(a)") + pick(";; ON a; USING (a); ON a ON b")
			operations += pick(" UNION; INTERSECT; EXCEPT ALL") + pick(" SELECT 1; (SELECT 1 LIMIT 1); VALUES (1); TABLE t") + pick(";;;;; ORDER BY 1; LIMIT 1")
		}
		texts = append(texts, joins, operations)
	}
	if n := compare(t, texts, tree); n < len(texts)/3 {
		t.Errorf("only %d of %d statements were parsed", n, len(texts))
	}
}
