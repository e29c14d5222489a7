package multirows_test

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/multirows"
)

const authorsAndPosts = `a.name, p.title FROM authors a JOIN posts p ON p.author = a.id ORDER BY a.id, p.id`

func TestSets(t *testing.T) {
	open(t, blog).eachStrategy(t, func(t *testing.T, db database) {
		got := make(map[string][]string)
		rows := db.preserving(t, authorsAndPosts)
		for name, err := range multirows.Sets(rows) {
			must(t, err)
			got[name], err = multirows.Scan[string](rows)
			must(t, err)
		}
		wantValue(t, got, `{authors:[ann,bob],posts:[first,second,third]}`)

		var names []string
		for name, err := range multirows.Sets(db.query(t, `SELECT RESULTDB t.id, a.id FROM authors a, tags t WHERE t.id < 0`)) {
			must(t, err)
			names = append(names, name)
		}
		wantValue(t, names, `[tags,authors]`)

		for range multirows.Sets(db.preserving(t, authorsAndPosts)) {
			break // and eachStrategy checks that the rows are closed
		}
	})
}

func lastError(rows *sql.Rows) (last error) {
	for _, last = range multirows.Sets(rows) {
		for last == nil && rows.Next() {
		}
	}
	return last
}

// readers are the ways to read a whole result of tables a and b.
var readers = map[string]func(*sql.Rows) error{
	"Sets": lastError,
	"ScanAll": func(rows *sql.Rows) error {
		_, err := multirows.ScanAll[struct{ A, B []int }](rows)
		return err
	},
	"Nest": func(rows *sql.Rows) error {
		_, err := multirows.Nest[struct {
			ID int
			B  []int
		}](rows)
		return err
	},
	"PostJoin": func(rows *sql.Rows) error {
		_, err := postJoin[[]any](rows)
		return err
	},
}

func TestACutResultIsAnError(t *testing.T) {
	db := open(t, `CREATE TABLE a AS SELECT generate_series(1, 3) id; CREATE TABLE b AS TABLE a`)
	for name, read := range readers {
		t.Run(name, func(t *testing.T) {
			db.eachStrategy(t, func(t *testing.T, db database) {
				rows, err := db.QueryContext(db.ctx, `SELECT RESULTDB PRESERVING a.id, 1 / (3 - b.id) FROM a JOIN b ON a.id = b.id`)
				if err == nil { // some strategies fail before the first set
					err = read(rows)
				}
				if pgerr.Code(err) != "22012" {
					t.Errorf("error = %v, want the server's division by zero", err)
				}
			})

			ctx, cancel := context.WithCancel(db.ctx)
			rows := database{db.DB, ctx}.preserving(t, `a.id, b.id FROM a JOIN b ON a.id = b.id`)
			for cancel(); rows.Err() == nil; { // database/sql notices in the background
				time.Sleep(time.Millisecond)
			}
			if err := read(rows); !errors.Is(err, context.Canceled) {
				t.Errorf("after a cancel, error = %v", err)
			}

			rows = db.preserving(t, `a.id, b.id FROM a JOIN b ON a.id = b.id`)
			must(t, rows.Close())
			wantError(t, read(rows), "closed")
			wantError(t, read(nil), "check the error from Query")
		})
	}
}

func TestScanAll(t *testing.T) {
	open(t, blog).eachStrategy(t, func(t *testing.T, db database) {
		type all struct {
			Authors []named
			Written []*titled `db:"p"`
			Note    string
			Other   []int `db:"-"`
		}
		got, err := multirows.ScanAll[all](db.query(t, "SELECT RESULTDB "+authorsAndPosts))
		must(t, err)
		wantValue(t, got, `{Authors:[{Name:ann},{Name:bob}],Written:[{Title:first},{Title:second},{Title:third}],Note:,Other:null}`)

		// The link table has no selected column, so it needs no slice.
		empty, err := multirows.ScanAll[*all](db.preserving(t,
			`a.name, p.title FROM authors a JOIN posts p ON p.author = a.id JOIN tagged x ON x.post = p.id WHERE x.tag = 3`))
		must(t, err)
		wantValue(t, empty, `{Authors:[],Written:[],Note:,Other:null}`)

		_, err = multirows.ScanAll[struct{ Authors []named }](db.preserving(t, authorsAndPosts))
		wantError(t, err, `the set "posts" has no field`)
		_, err = multirows.ScanAll[struct{ Authors, Posts, Tags []string }](db.preserving(t, authorsAndPosts))
		wantError(t, err, `names the relation "tags"`)
		_, err = multirows.ScanAll[struct{ Authors, Posts []named }](db.preserving(t, authorsAndPosts))
		wantError(t, err, `column "title" of "posts" has no field in named`)
		_, err = multirows.ScanAll[[]named](db.preserving(t, authorsAndPosts))
		wantError(t, err, "needs a struct")
	})
}

type (
	// Stamp is exported so that it can be embedded by pointer.
	Stamp struct{ CreatedAt time.Time }
	base  struct {
		ID   int
		Name string
	}
	// A document keeps the keys it has when it is scanned into again.
	document map[string]int
	level    uint8
)

func (d *document) Scan(value any) error { return json.Unmarshal(value.([]byte), d) }

func scan[T any](rows *sql.Rows) (any, error) { return multirows.Scan[T](rows) }

func TestFields(t *testing.T) {
	db := open(t, "")
	for _, tt := range []struct {
		name, rows string
		scan       func(*sql.Rows) (any, error)
		want       string
	}{{
		"names and tags", `SELECT 1 AS user_id, 2 AS "fullName", 3 AS x`,
		scan[struct {
			UserID, FullName int
			X                int `db:"-"`
			Y                int `db:"x,omitempty"`
			Unselected       int
		}],
		`[{UserID:1,FullName:2,X:0,Y:3,Unselected:0}]`,
	}, {
		"embedded structs", `SELECT 1 AS id, 'n' AS name, timestamp '2024-02-29' AS created_at`,
		scan[struct {
			base
			*Stamp
			Outer string `db:"name"`
		}],
		`[{ID:1,Name:,CreatedAt:2024-02-29T00:00:00Z,Outer:n}]`,
	}, {
		"dotted names", `SELECT 1 AS id, 'n' AS "owner.name"`,
		scan[struct {
			ID    int
			Owner *named
		}],
		`[{ID:1,Owner:{Name:n}}]`,
	}, {
		"NULL", `SELECT n AS a, n AS b, n AS c, n AS d FROM (VALUES (1), (2), (NULL)) v (n)`,
		scan[struct {
			A *int
			B sql.Null[int16]
			C sql.NullString
			D any
		}],
		`[{A:1,B:{V:1,Valid:true},C:{String:1,Valid:true},D:1},{A:2,B:{V:2,Valid:true},C:{String:2,Valid:true},D:2},
		{A:null,B:{V:0,Valid:false},C:{String:,Valid:false},D:null}]`,
	}, {
		"scanners and bytes share nothing between rows",
		`SELECT n, jsonb_build_object(n, 1) AS doc, ARRAY[n] AS list, to_jsonb(n) AS raw FROM generate_series(1, 2) n`,
		scan[struct {
			N    level
			Doc  document
			List pq.Int64Array
			Raw  json.RawMessage
		}],
		`[{N:1,Doc:{1:1},List:[1],Raw:1},{N:2,Doc:{2:1},List:[2],Raw:2}]`,
	}, {
		"conversions", `SELECT '12' AS a, 7::numeric AS b, 1.5 AS c, 1 AS d, true AS e`,
		scan[struct {
			A int32
			B int
			C float32
			D bool
			E string
		}],
		`[{A:12,B:7,C:1.5,D:true,E:true}]`,
	},
		{"a value", `SELECT timestamp '2024-02-29'`, scan[*time.Time], `[2024-02-29T00:00:00Z]`},
		{"a list", `SELECT 1 AS a, 'x' AS b, NULL AS c`, scan[[]any], `[[1,x,null]]`},
		{"no rows", `SELECT 'x' AS name WHERE false`, scan[named], `[]`},
	} {
		t.Run(tt.name, func(t *testing.T) {
			for _, query := range []string{tt.rows, "SELECT RESULTDB * FROM (" + tt.rows + ") r ORDER BY 1"} {
				got, err := tt.scan(db.query(t, query))
				must(t, err)
				wantValue(t, got, tt.want)
			}
		})
	}
}

func TestFieldErrors(t *testing.T) {
	db := open(t, "")
	for _, tt := range []struct {
		query string
		scan  func(*sql.Rows) (any, error)
		want  string
	}{
		{`SELECT 1 AS age`, scan[named], `column "age" has no field in named`},
		{`SELECT 1 AS name, 2 AS name`, scan[named], "two columns"},
		{`SELECT 1, 2`, scan[int], "2 are selected"},
		{`SELECT 1 AS a_b`, scan[struct{ AB, Ab int }], "tell them apart"},
		{`SELECT NULL AS name`, scan[named], "holds NULL that does not fit named.Name"},
		{`SELECT NULL::int`, scan[int], "holds NULL"},
		{`SELECT 4294967296`, scan[int32], "does not fit"},
		{`SELECT 'a' AS tags`, scan[struct{ Tags []string }], "select an array or json"},
		{`SELECT 'a'`, scan[sql.RawBytes], "use []byte"},
	} {
		rows := db.query(t, tt.query)
		_, err := tt.scan(rows)
		wantError(t, err, tt.want)
		must(t, rows.Close())
	}

	_, err := multirows.Scan[base](db.query(t, `SELECT 'secret' AS id`))
	wantError(t, err, `column "id"`, "base.ID")
	wantError(t, errors.Unwrap(err), "secret")
	if strings.Contains(err.Error(), "secret") {
		t.Errorf("the error has the value: %v", err)
	}
}

func TestDescribe(t *testing.T) {
	const query = `p.title, t.name, t.id FROM posts p JOIN tagged x ON x.post = p.id, tags t WHERE t.id >= x.tag AND t.name <> ''`
	open(t, blog).eachStrategy(t, func(t *testing.T, db database) {
		rows := db.preserving(t, query)
		for _, err := range multirows.Sets(rows) {
			must(t, err)
			d, err := multirows.Describe(rows)
			must(t, err)
			wantValue(t, d, `{Relations:[
				{Name:posts,Alias:p,Columns:[title,id],Selected:1,Key:[1]},
				{Name:tags,Alias:t,Columns:[name,id],Selected:2,Key:[1]},
				{Name:tagged,Alias:x,Columns:[post,tag],Selected:0,Key:[0,1]}],
			Predicates:[
				{SQL:x.post = p.id,Columns:[{Relation:2,Index:0},{Relation:0,Index:1}]},
				{SQL:t.id \u003e= x.tag,Columns:[{Relation:1,Index:1},{Relation:2,Index:1}]}]}`)
			d.Relations[0].Columns[0] = "the caller's to change"
		}

		rows = db.query(t, "SELECT RESULTDB "+query)
		defer rows.Close()
		d, err := multirows.Describe(rows)
		must(t, err)
		wantValue(t, d, `{Relations:[{Name:posts,Alias:p,Columns:[title],Selected:1,Key:null},
			{Name:tags,Alias:t,Columns:[name,id],Selected:2,Key:[1]}],Predicates:null}`)
	})
}
