package rewrite_test

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/resultdb-go/resultdb"
)

const family = `
CREATE TABLE parent (id int PRIMARY KEY, tenant int);
CREATE TABLE child  (id int PRIMARY KEY, tenant int, parent int, owner int, hidden bool);
CREATE TABLE owner  (id int PRIMARY KEY, tenant int);
INSERT INTO parent VALUES (1, 7), (2, 7), (3, 7), (4, 8);
INSERT INTO child SELECT n, 7, 1, n % 10, CASE WHEN n % 2 = 0 THEN true END FROM generate_series(1, 1000) n;
INSERT INTO child VALUES (1001, 7, 2, 0, true), (1002, 7, 4, 0, NULL);
INSERT INTO owner SELECT n, 7 + n / 5 FROM generate_series(0, 9) n;
ANALYZE parent, child, owner`

const collections = `SELECT RESULTDB p.id, a.id, b.id, c.id FROM parent p
LEFT JOIN child a ON a.parent = p.id LEFT JOIN child b ON b.parent = p.id LEFT JOIN child c ON c.parent = p.id`

// Each flat join here has a hundred million rows or more.
func TestCollectionsOfOneParentStayApart(t *testing.T) {
	db := open(t, "resultdb", family)
	for _, test := range []struct {
		name, text string
		want       []int
	}{
		// Parent 2 has only a hidden child, and parent 3 has none.
		{"filters that padding passes", collections + " WHERE a.hidden IS NULL AND b.hidden IS NULL AND c.hidden IS NULL", []int{3, 501, 501, 501}},
		{"two filters on one collection", collections + " WHERE a.hidden IS NULL AND b.hidden IS NULL AND (b.id IS NULL OR b.id < 0) AND c.owner IS DISTINCT FROM 1", []int{1, 0, 0, 0}},
		{"lookups by the parent's tenant", `SELECT RESULTDB p.id, x.id, y.id, z.id FROM parent p
			LEFT JOIN child a ON a.parent = p.id AND a.tenant = p.tenant LEFT JOIN owner x ON x.id = a.owner AND x.tenant = p.tenant
			LEFT JOIN child b ON b.parent = p.id AND b.tenant = p.tenant LEFT JOIN owner y ON y.id = b.owner AND y.tenant = p.tenant
			LEFT JOIN child c ON c.parent = p.id AND c.tenant = p.tenant LEFT JOIN owner z ON z.id = c.owner AND z.tenant = p.tenant`, []int{4, 5, 5, 5}},
		{"lookups below inner joins", `SELECT RESULTDB p.id, x.id, y.id, z.id FROM parent p
			JOIN child a ON a.parent = p.id AND a.tenant = p.tenant LEFT JOIN owner x ON x.id = a.owner AND x.tenant = p.tenant
			JOIN child b ON b.parent = p.id AND b.tenant = p.tenant LEFT JOIN owner y ON y.id = b.owner AND y.tenant = p.tenant
			JOIN child c ON c.parent = p.id AND c.tenant = p.tenant LEFT JOIN owner z ON z.id = c.owner AND z.tenant = p.tenant`, []int{2, 5, 5, 5}},
		{"keys compared as rows", `SELECT RESULTDB p.id, x.id, y.id, z.id FROM parent p
			LEFT JOIN child a ON (a.tenant, a.parent) = (p.tenant, p.id) LEFT JOIN owner x ON (x.tenant, x.id) = (a.tenant, a.owner)
			LEFT JOIN child b ON (b.tenant, b.parent) = (p.tenant, p.id) LEFT JOIN owner y ON (y.tenant, y.id) = (b.tenant, b.owner)
			LEFT JOIN child c ON (c.tenant, c.parent) = (p.tenant, p.id) LEFT JOIN owner z ON (z.tenant, z.id) = (c.tenant, c.owner)`, []int{4, 5, 5, 5}},
		{"laterals below collections", `SELECT RESULTDB p.id, x.tenant, y.tenant, z FROM parent p
			LEFT JOIN child a ON a.parent = p.id LEFT JOIN LATERAL (SELECT tenant FROM owner WHERE id = a.owner LIMIT 1) x ON true
			LEFT JOIN child b ON b.parent = p.id LEFT JOIN LATERAL (SELECT tenant FROM owner WHERE id = b.owner LIMIT 1) y ON true
			LEFT JOIN child c ON c.parent = p.id LEFT JOIN generate_series(1, c.owner) z ON true`, []int{4, 2, 2, 9}},
		// The counts are 10 for a child with an owner, and 0 for the padding of parent 3.
		{"counts below collections", `SELECT RESULTDB p.id, a.id, b.id, c.id, x.n, y.n, z.n FROM parent p
			LEFT JOIN child a ON a.parent = p.id LEFT JOIN LATERAL (SELECT count(*) n FROM owner WHERE a.owner >= 0) x ON true
			LEFT JOIN child b ON b.parent = p.id LEFT JOIN LATERAL (SELECT count(*) n FROM owner WHERE b.owner >= 0) y ON true
			LEFT JOIN child c ON c.parent = p.id LEFT JOIN LATERAL (SELECT count(*) n FROM owner WHERE c.owner >= 0) z ON true`,
			[]int{4, 1002, 1002, 1002, 2, 2, 2}},
		{"values of a parent and its child", `SELECT RESULTDB x.n, y.n, z.n FROM parent p
			LEFT JOIN child a ON a.parent = p.id LEFT JOIN child b ON b.parent = p.id LEFT JOIN child c ON c.parent = p.id,
			LATERAL (SELECT p.tenant + a.owner n) x, LATERAL (SELECT p.tenant * b.owner n) y, LATERAL (SELECT count(*) n FROM owner WHERE id < c.owner) z
			WHERE a.hidden IS NULL AND b.hidden IS NULL`, []int{6, 7, 10}},
		{"lookups that padding passes", `SELECT RESULTDB x.id, y.id, z.id FROM parent p
			LEFT JOIN child a ON a.parent = p.id LEFT JOIN owner x ON x.id = coalesce(a.owner / 5, p.tenant)
			LEFT JOIN child b ON b.parent = p.id LEFT JOIN owner y ON y.id = coalesce(b.owner / 3, p.tenant)
			LEFT JOIN child c ON c.parent = p.id LEFT JOIN owner z ON z.id = coalesce(c.owner / 2, p.tenant)`, []int{3, 5, 6}},
		{"five collections", `SELECT RESULTDB p.id, a.id, e.id FROM parent p, child a, child b, child c, child d, child e
			WHERE p.id = 1 AND a.parent = p.id AND b.parent = p.id AND c.parent = p.id AND d.parent = p.id AND e.parent = p.id`, []int{1, 1000, 1000}},
	} {
		t.Run(test.name, func(t *testing.T) { expectSizes(t, db, test.text, test.want) })
	}
}

func TestASearchAcrossCollectionsKeepsThemApart(t *testing.T) {
	db := open(t, "resultdb", family)
	for _, test := range []struct {
		name, text string
		want       []int
	}{
		// Child 5 is one of parent 1's thousand, and 1001 is parent 2's only one.
		{"a search across inner joins", strings.ReplaceAll(collections, "LEFT ", "") + " WHERE a.id = 5 OR b.id = 1001 OR c.id < 0", []int{2, 2, 1001, 1001}},
		{"a search across left joins", collections + " WHERE p.id = 3 OR a.id = 5 AND b.id = 6 OR c.id = 1002", []int{3, 2, 2, 1001}},
		{"a search that padding passes", collections + " WHERE a.id IS NULL OR b.id = 5 OR c.id = 1001", []int{3, 1001, 2, 1001}},
		{"two searches", collections + " WHERE (a.id = 5 OR b.id = 5) AND (b.id = 6 OR c.id = 7)", []int{1, 1000, 1000, 1000}},
		{"one arm guards another", collections + " WHERE a.owner = 0 OR b.id < 0 OR 9 / a.owner = 1", []int{3, 602, 1002, 1002}},
	} {
		t.Run(test.name, func(t *testing.T) { expectSizesUnder(t, db, test.text, test.want, "auto", "semijoin") })
	}
}

// expectSizes checks the number of rows in each set, under the strategies that must not compute the join.
func expectSizes(t *testing.T, db *sql.DB, text string, want []int) {
	expectSizesUnder(t, db, text, want, "auto", "subquery", "semijoin")
}

func expectSizesUnder(t *testing.T, db *sql.DB, text string, want []int, strategies ...string) {
	for _, strategy := range strategies {
		t.Run(strategy, func(t *testing.T) {
			// The deadline only ends a plan that would run for many minutes.
			ctx, cancel := context.WithTimeout(resultdb.WithStrategy(context.Background(), strategy), 30*time.Second)
			defer cancel()
			rows, err := db.QueryContext(ctx, text)
			if err != nil {
				t.Fatal(err)
			}
			defer rows.Close()
			var sizes []int
			for more := true; more; more = rows.NextResultSet() {
				for sizes = append(sizes, 0); rows.Next(); {
					sizes[len(sizes)-1]++
				}
			}
			if rows.Err() != nil || !slices.Equal(sizes, want) {
				t.Errorf("sets have %v rows, with error %v; want %v", sizes, rows.Err(), want)
			}
		})
	}
}
