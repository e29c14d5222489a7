package multirows_test

import (
	"database/sql"
	"fmt"
	"slices"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/multirows"
)

// postJoin returns the rebuilt rows as text, sorted.
func postJoin[T any](rows *sql.Rows) (flat []string, err error) {
	for row, err := range multirows.PostJoin[T](rows) {
		if err != nil {
			return nil, err
		}
		flat = append(flat, show(row))
	}
	slices.Sort(flat)
	return flat, nil
}

// flat is postJoin's counterpart, from the server and without this package.
func (db database) flat(t *testing.T, query string) (flat []string) {
	t.Helper()
	rows := db.query(t, "SELECT "+query)
	columns, err := rows.Columns()
	must(t, err)
	for rows.Next() {
		row := make([]any, len(columns))
		for i := range row {
			row[i] = new(any)
		}
		must(t, rows.Scan(row...))
		flat = append(flat, show(row))
	}
	must(t, rows.Err())
	if len(flat) == 0 {
		t.Fatal("the flat query has no rows, so it would prove nothing")
	}
	slices.Sort(flat)
	return flat
}

// An outcome is what a query that is hard to join on the client may come to.
type outcome bool

const (
	right          outcome = false
	rightOrRefused outcome = true
)

func (db database) checkPostJoin(t *testing.T, query string, mayRefuse outcome) {
	want := db.flat(t, query)
	db.eachStrategy(t, func(t *testing.T, db database) {
		got, err := postJoin[[]any](db.preserving(t, query))
		if err != nil && mayRefuse {
			wantError(t, err, "multirows: cannot")
			return
		}
		must(t, err)
		if !slices.Equal(got, want) {
			t.Errorf("%s\n got %v\nwant %v", query, got, want)
		}
	})
}

func TestPostJoinEqualsTheFlatQuery(t *testing.T) {
	db := open(t, blog)
	const posts = ` FROM authors a LEFT JOIN posts p ON p.author = a.id `
	for name, query := range map[string]string{
		"duplicates":           `p.title, c.body FROM posts p JOIN comments c ON c.post = p.id JOIN tagged x ON x.post = p.id`,
		"interleaved items":    `a.name, p.title, a.id * 2, upper(p.title), a.name FROM authors a JOIN posts p ON p.author = a.id`,
		"star":                 `*` + posts,
		"star and USING":       `* FROM posts JOIN comments USING (author)`,
		"left joins":           `a.name, p.title, c.body, x.tag` + posts + `LEFT JOIN comments c ON c.post = p.id LEFT JOIN tagged x ON x.post = p.id`,
		"nested join":          `a.name, c.body FROM authors a LEFT JOIN (posts p JOIN comments c ON c.post = p.id) ON p.author = a.id`,
		"right join":           `a.name, p.title FROM authors a RIGHT JOIN posts p ON p.author = a.id`,
		"full join":            `a.name, p.title FROM authors a FULL JOIN posts p ON p.author = a.id`,
		"anti-join":            `a.name, p.title` + posts + `WHERE p.id IS NULL`,
		"filter on padding":    `a.name, p.title` + posts + `WHERE p.title IS DISTINCT FROM 'third'`,
		"parent filter in ON":  `a.name, p.title` + posts + `AND a.name = 'bob'`,
		"cycle":                `a.name, p.title, c.id FROM authors a, posts p, comments c WHERE p.author = a.id AND c.post = p.id AND c.author = a.id`,
		"cross join":           `a.name, t.name FROM authors a, tags t`,
		"self-join":            `a.name, b.name FROM authors a JOIN authors b ON a.boss = b.boss`,
		"DISTINCT with keys":   `DISTINCT a.id, p.id FROM authors a JOIN posts p ON p.author = a.id`,
		"LIMIT along a key":    `p.title, a.name FROM posts p JOIN authors a ON a.id = p.author ORDER BY p.id LIMIT 2`,
		"top N of each parent": `a.name, p.title FROM authors a, LATERAL (SELECT * FROM posts WHERE author = a.id ORDER BY id LIMIT 1) p`,
	} {
		t.Run(name, func(t *testing.T) { db.checkPostJoin(t, query, right) })
	}

	for name, query := range map[string]string{
		"inequality":            `a.name, b.name FROM authors a JOIN authors b ON a.id < b.id`,
		"OR":                    `a.name, c.id FROM authors a JOIN comments c ON c.author = a.id OR c.author = a.boss`,
		"expression":            `a.name, p.title FROM authors a JOIN posts p ON p.id = a.id + 9`,
		"NULL equals NULL":      `a.name, p.title FROM authors a JOIN posts p ON p.author IS NOT DISTINCT FROM a.boss`,
		"LIMIT":                 `c.id, x.tag FROM comments c JOIN tagged x ON x.post = c.post ORDER BY c.id, x.tag LIMIT 3`,
		"LIMIT on a left join":  `a.name, p.title` + posts + `ORDER BY a.id, p.id LIMIT 4`,
		"DISTINCT":              `DISTINCT p.title, c.body FROM posts p JOIN comments c ON c.post = p.id`,
		"DISTINCT ON":           `DISTINCT ON (c.id) c.id, x.tag FROM comments c JOIN tagged x ON x.post = c.post ORDER BY c.id, (c.id + x.tag) % 2`,
		"value for padding":     `a.name, coalesce(p.title, 'none')` + posts,
		"test for padding":      `a.name, p.id IS NULL` + posts,
		"set-returning items":   `generate_series(1, a.id), generate_series(1, p.id - 9) FROM authors a JOIN posts p ON p.author = a.id`,
		"one set-returning":     `unnest(ARRAY[a.id, a.id]), p.title FROM authors a JOIN posts p ON p.author = a.id`,
		"ON over two parents":   `a.name, t.name, c.id FROM authors a CROSS JOIN tags t LEFT JOIN comments c ON c.author = a.id AND t.id = 1`,
		"lateral function":      `a.name, n FROM authors a, generate_series(1, a.id) n`,
		"lateral count":         `a.name, n.count FROM authors a, LATERAL (SELECT count(*) FROM posts WHERE author = a.id) n`,
		"lateral with a filter": `a.name, c.id FROM authors a, LATERAL (SELECT * FROM comments WHERE author = a.boss AND id > a.id + 98) c`,
		"subquery over both":    `a.name, t.name FROM authors a, tags t WHERE EXISTS (SELECT FROM posts p, tagged x WHERE p.author = a.id AND x.tag = t.id)`,
	} {
		t.Run(name, func(t *testing.T) { db.checkPostJoin(t, query, rightOrRefused) })
	}
}

func TestKeysMatchAsOnTheServer(t *testing.T) {
	for _, tt := range []struct {
		left, leftValues, right, rightValues string
		outcome                              outcome
	}{
		{"int4", `1,2,0,NULL`, "int8", `1,4294967298,0,NULL`, right},
		{"int2", `1,10,100`, "numeric", `1.0,10.00,100.5,1`, right},
		{"numeric", `1.0,10,0.50,NaN,-0.0,NULL`, "numeric", `1.00,1,0.5,NaN,0,NULL`, right},
		{"char(4)", `a,"b ","",NULL`, "char(2)", `a,b," a","",NULL`, right},
		{"char(4)", `a,b`, "varchar", `"a ",b`, right},
		{"char(4)", `a,b`, "text", `"a ",b`, right},
		{"varchar", `a,"b ",A,""`, "text", `a,b,"",NULL`, right},
		{"float8", `0,NaN,0.1,Infinity`, "float8", `-0,NaN,0.10000000000000002,Infinity`, right},
		{"uuid", `a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11,NULL`, "uuid", `A0EEBC999C0B4EF8BB6D6BB9BD380A11,NULL`, right},
		{"bytea", `a,"",NULL`, "bytea", `a,"",NULL`, right},
		{"bool", `t,f,NULL`, "bool", `t,NULL`, right},
		{"date", `2024-02-29,infinity,0001-01-01 BC`, "timestamp", `2024-02-29,2024-02-29 01:00,infinity,0001-01-01,0001-01-01 BC`, right},
		{"timestamptz", `2024-01-01 12:00+00`, "timestamptz", `2024-01-01 13:00+01,2024-01-01 12:00+01`, right},
		{"mood", `sad,glad`, "mood", `glad,NULL`, right},
		{"positive", `1,2`, "int8", `2,3`, right},

		{"float4", `0.1,0.5`, "float8", `0.1,0.5`, rightOrRefused},
		{"int8", `9007199254740993,1`, "float8", `9007199254740992,1`, rightOrRefused},
		{"interval", `1 day,1 mon`, "interval", `24 hours,30 days`, rightOrRefused},
		{"jsonb", `1.0,2`, "jsonb", `1,2`, rightOrRefused},
		{"timestamp", `2024-01-01 12:00`, "timestamptz", `2024-01-01 12:00`, rightOrRefused},
		{"caseless", `a,B`, "caseless", `A,b`, rightOrRefused},
		{"caseless", `a,B`, "text", `A,b`, rightOrRefused},
	} {
		t.Run(tt.left+" with "+tt.right, func(t *testing.T) {
			schema := `CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE DOMAIN positive AS int CHECK (VALUE > 0);`
			if tt.left == "caseless" {
				schema += pgtest.Caseless(t)
			}
			const table = `CREATE TABLE %[1]s (id serial PRIMARY KEY, k %[2]s); INSERT INTO %[1]s (k) SELECT unnest('{%[3]s}'::%[2]s[]);`
			db := open(t, schema+fmt.Sprintf(table, "l", tt.left, tt.leftValues)+fmt.Sprintf(table, "r", tt.right, tt.rightValues))
			db.checkPostJoin(t, `l.id, r.id FROM l LEFT JOIN r ON l.k = r.k`, tt.outcome)
			db.checkPostJoin(t, `l.id, r.id FROM l FULL JOIN r ON r.k = l.k`, tt.outcome)
		})
	}
}

func TestPostJoinIntoStructs(t *testing.T) {
	const query = `a.name, b.name, b.id FROM authors a LEFT JOIN authors b ON b.id = a.boss WHERE a.id < 3`
	open(t, blog).eachStrategy(t, func(t *testing.T, db database) {
		got, err := postJoin[struct {
			Name string  `db:"a.name"`
			Boss *string `db:"b.name"`
			ID   sql.NullInt32
		}](db.preserving(t, query))
		must(t, err)
		wantValue(t, got, `[{Name:ann,Boss:null,ID:{Int32:0,Valid:false}},{Name:bob,Boss:ann,ID:{Int32:1,Valid:true}}]`)

		got, err = postJoin[struct {
			A named
			B *struct {
				ID   int
				Name string
			}
		}](db.preserving(t, query))
		must(t, err)
		wantValue(t, got, `[{A:{Name:ann},B:null},{A:{Name:bob},B:{ID:1,Name:ann}}]`)

		_, err = postJoin[struct{ Name, ID string }](db.preserving(t, query))
		wantError(t, err, "two columns", "Name")
		_, err = postJoin[struct{ A, B struct{ Name, ID string } }](db.preserving(t, query))
		wantError(t, err, `column "name" of "b" holds NULL`, "use a pointer")
		_, err = postJoin[[]any](db.query(t, "SELECT RESULTDB "+query))
		wantError(t, err, "PRESERVING")
	})
}

// The flat query has 10^12 rows.
func TestPostJoinHoldsNoFlatRows(t *testing.T) {
	db := open(t, `CREATE TABLE n AS SELECT generate_series(1, 1000) AS id; ALTER TABLE n ADD PRIMARY KEY (id); ANALYZE n`)
	seen := make(map[string]bool)
	for row, err := range multirows.PostJoin[[]any](db.preserving(t, `a.id, b.id, c.id, d.id FROM n a, n b, n c, n d`)) {
		must(t, err)
		if seen[show(row)] {
			t.Fatalf("%v came twice", row)
		}
		if seen[show(row)] = true; len(seen) == 5000 {
			return
		}
	}
	t.Errorf("only %d rows came", len(seen))
}
