package multirows_test

import (
	"database/sql"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/testing/drivers"
	"github.com/resultdb-go/resultdb/multirows"
)

type (
	// attributes can only scan into a map that has been made.
	attributes map[string]any
	mood       string
	moods      []mood
	shouted    string
	moment     time.Time
	settings   struct {
		Theme string
		Sizes []int `json:"font_sizes"`
	}
	endless []endless
)

func (a attributes) Scan(value any) error { return json.Unmarshal(value.([]byte), &a) }

func (s *shouted) Scan(value any) error {
	text, _ := value.(string)
	*s = shouted(strings.ToUpper(text) + "!")
	return nil
}

func (m moment) MarshalJSON() ([]byte, error) { return time.Time(m).MarshalJSON() }

// A valueCase reads a column named v, or a row, in each way that the package has.
type valueCase struct {
	query string
	read  func(t *testing.T, db database, query string) map[string]outcomeOf
	want  string
}

type outcomeOf struct {
	value any
	err   error
}

func everyWay[T any](t *testing.T, db database, query string) map[string]outcomeOf {
	got := map[string]outcomeOf{}
	note := func(way string, values []T, err error) { got[way] = outcomeOf{values, err} }
	subquery := "* FROM (" + query + ") r"

	rows := db.query(t, query)
	values, err := multirows.Scan[T](rows)
	note("Scan", values, err)
	must(t, rows.Close())
	values, err = multirows.Nest[T](db.preserving(t, subquery))
	note("Nest", values, err)
	values, err = multirows.Query[T](db.ctx, db, query)
	note("Query", values, err)
	values, err = multirows.Query[T](db.ctx, db, "SELECT "+subquery)
	note("Query of a relation", values, err)
	all, err := multirows.ScanAll[struct{ R []T }](db.preserving(t, subquery))
	note("ScanAll", all.R, err)
	for row, err := range multirows.PostJoin[T](db.preserving(t, subquery)) {
		note("PostJoin", []T{row}, err)
	}
	return got
}

// into is everyWay for one column, and a field of type V.
func into[V any](t *testing.T, db database, value string) map[string]outcomeOf {
	return everyWay[struct{ V V }](t, db, "SELECT "+value+" AS v")
}

const valueTypes = `CREATE TYPE mood AS ENUM ('sad', 'very glad'); CREATE DOMAIN doc AS jsonb`

func TestValues(t *testing.T) {
	db := open(t, valueTypes)
	for _, tt := range []valueCase{
		{`'{"theme": "dark", "font_sizes": [1, 2]}'::jsonb`, into[settings], `{Theme:dark,font_sizes:[1,2]}`},
		{`'{"Theme": "dark"}'::doc`, into[*settings], `{Theme:dark,font_sizes:null}`},
		{`'{"Theme": "dark"}'::json`, into[sql.Null[settings]], `{V:{Theme:dark,font_sizes:null},Valid:true}`},
		{`'null'::jsonb`, into[*settings], `null`},
		{`NULL::jsonb`, into[*settings], `null`},
		{`NULL::jsonb`, into[map[string]int], `null`},
		{`NULL::jsonb`, into[json.RawMessage], `null`},
		{`'{"a": 1}'::jsonb`, into[map[string]int], `{a:1}`},
		{`'[{"Name": "a"}]'::jsonb`, into[[]named], `[{Name:a}]`},
		{`'[1, "a"]'::jsonb`, into[[]any], `[1,a]`},
		{`'[1]'::jsonb`, into[string], `[1]`},
		{`'{"a": 1}'::jsonb`, into[attributes], `{a:1}`},
		{`'{"a": 1}'::jsonb`, into[*attributes], `{a:1}`},
		{`NULL::jsonb`, into[attributes], `null`},

		{`ARRAY['a b', 'c,d', 'NULL', '', '{e}', 'f\g']`, into[[]string], `[a b,c,d,NULL,,{e},f\\g]`},
		{`ARRAY['"']`, into[[]string], `[\]`},
		{`'{}'::text[]`, into[[]string], `[]`},
		{`NULL::text[]`, into[[]string], `null`},
		{`ARRAY[1, NULL]`, into[[]*int16], `[1,null]`},
		{`ARRAY[1, NULL]`, into[[]sql.NullInt64], `[{Int64:1,Valid:true},{Int64:0,Valid:false}]`},
		{`ARRAY[1, NULL]`, into[*[]any], `[1,null]`},
		{`'[0:1]={5,6}'::int[]`, into[[2]uint], `[5,6]`},
		{`ARRAY[[1, 2], [3, 4]]`, into[[][]int], `[[1,2],[3,4]]`},
		{`ARRAY[['}', 'a'], ['{', ',']]`, into[[][]string], `[[},a],[{,,]]`},
		{`ARRAY[[1, 2], [3, 4]]`, into[[]pq.Int64Array], `[[1,2],[3,4]]`},
		{`ARRAY[1.5, 2]`, into[[]float64], `[1.5,2]`},
		{`ARRAY[1.5::float4]`, into[[]float32], `[1.5]`},
		{`ARRAY[true, false]`, into[[]bool], `[true,false]`},
		{`ARRAY['\x00ff'::bytea, '']`, into[[][]byte], `[AP8=,]`},
		{`ARRAY[date '2024-02-29']`, into[[]moment], `[2024-02-29T00:00:00Z]`},
		{`ARRAY[timestamp '2024-02-29 10:00:00.5']`, into[[]time.Time], `[2024-02-29T10:00:00.5Z]`},
		{`ARRAY[timetz '10:00+02']`, into[[]time.Time], `[0000-01-01T10:00:00+02:00]`},
		{`ARRAY['sad', 'very glad']::mood[]`, into[moods], `[sad,very glad]`},
		{`ARRAY['a', NULL]`, into[[]shouted], `[A!,!]`},
		{`ARRAY['{"Name": "a"}', '{}']::jsonb[]`, into[[]named], `[{Name:a},{Name:}]`},
		{`ARRAY[box '(1,1),(0,0)', '(2,2),(0,0)']`, into[[]string], `[(1,1),(0,0),(2,2),(0,0)]`},
		{`ARRAY[1]`, into[string], `{1}`},
	} {
		if !drivers.OnPq && strings.Contains(tt.query, "timetz") {
			continue // pgx has no name for that type
		}
		for way, got := range tt.read(t, db, tt.query) {
			if want := "[{V:" + tt.want + "}]"; got.err != nil || show(got.value) != want {
				t.Errorf("%s of %s = %s, %v, want %s", way, tt.query, show(got.value), got.err, want)
			}
		}
	}
}

func TestByteaArrayInEscapeFormat(t *testing.T) {
	db := open(t, "")
	db.SetMaxOpenConns(1)
	_, err := db.Exec(`SET bytea_output = escape`)
	must(t, err)
	got, err := multirows.Scan[[][]byte](db.query(t, `SELECT ARRAY['\x00ff5c2227'::bytea]`))
	if must(t, err); string(got[0][0]) != "\x00\xff\\\"'" {
		t.Errorf("got %q", got)
	}
}

func TestValuesThatDoNotFit(t *testing.T) {
	db := open(t, valueTypes)
	for _, tt := range []valueCase{
		{`NULL::jsonb`, into[settings], "use a pointer"},
		{`'{"Theme": ["secret"]}'::jsonb`, into[settings], "holds JSON that does not fit"},
		{`'secret'::text`, into[settings], "select it as json"},
		{`'secret'::text`, into[map[string]any], "select it as json"},
		{`'sad'::mood`, into[[]string], "fit"},
		{`ARRAY['secret', NULL]`, into[[]string], "pointers for NULL elements"},
		{`ARRAY[['secret']]`, into[[]*string], "a slice for each dimension"},
		{`ARRAY['secret']`, into[[][]string], "a slice for each dimension"},
		{`ARRAY['secret']`, into[[2]string], "does not fit"},
		{`ARRAY['secret']`, into[[]named], "select it as json"},
		{`ARRAY[1]`, into[endless], "contain itself"},
		{`300`, into[uint8], "does not fit"},
		{`-1`, into[uint], "does not fit"},
		{`1`, into[chan int], "a type that Rows.Scan takes"},
		{`1`, into[error], "does not fit"},
		{`1`, into[struct{ sql.Scanner }], "does not fit"},
		{`1`, into[sql.Null[sql.RawBytes]], "use []byte"},
	} {
		for way, got := range tt.read(t, db, tt.query) {
			if got.err == nil || strings.Contains(got.err.Error(), "secret") || !strings.Contains(strings.ReplaceAll(got.err.Error(), "cannot go", "fit"), tt.want) {
				t.Errorf("%s of %s: error = %v, want one with %q and without the value", way, tt.query, got.err, tt.want)
			}
		}
	}
}

func TestOneErrorListsEveryMisfit(t *testing.T) {
	db := open(t, "")
	for _, got := range everyWay[struct{ A, B chan int }](t, db, `SELECT 1 AS a, 2 AS b, 3 AS c`) {
		wantError(t, got.err, "3 things", `column "a"`, `column "b"`, `column "c"`)
	}
	for _, got := range everyWay[struct{ A, B int }](t, db, `SELECT 'x' AS a, NULL::int AS b`) {
		wantError(t, got.err, "2 things", `column "a"`, `column "b"`)
		wantError(t, errors.Unwrap(got.err), `"x"`)
	}
}

func TestTags(t *testing.T) {
	type (
		// BaseModel is as bun's.
		BaseModel struct{}
		place     struct {
			City string
			Code string `gorm:"column:zip" bun:"zip"`
		}
		labelled struct {
			ID     int
			Labels []string
		}
	)
	db := open(t, "")
	for _, tt := range []valueCase{{
		`SELECT 1 AS a, 2 AS b, 3 AS c, 4 AS d, 5 AS e, '{"Name": "n"}' AS f`,
		everyWay[struct {
			A     int   `gorm:"size:4; COLUMN:b"`
			B     int   `gorm:"column:a"`
			C     int   `gorm:"-"`
			Third int   `gorm:"column:x" db:"c"`
			D     int   `gorm:"-:migration"`
			E     int   `gorm:"primaryKey;default:column:x"`
			F     named `gorm:"serializer:json"`
			G     []int `gorm:"-:all"`
		}], `[{A:2,B:1,C:0,Third:3,D:4,E:5,F:{Name:n},G:null}]`,
	}, {
		`SELECT 1 AS id, 2 AS b, 3 AS c, ARRAY[4] AS list, 5 AS e`,
		everyWay[struct {
			BaseModel `bun:"table:things,alias:t"`
			ID        int   `bun:",pk,autoincrement"`
			A         int   `bun:"b,notnull"`
			C         int   `bun:"type:numeric(10,2)"`
			D         []int `bun:"list,array"`
			Fifth     int   `bun:"column:e"`
			G         []int `bun:"-"`
		}], `[{ID:1,A:2,C:3,D:[4],Fifth:5,G:null}]`,
	}, {
		`SELECT 'a' AS home_city, 'b' AS home_zip, 'c' AS work_city, 'd' AS city`,
		everyWay[struct {
			Home  place  `gorm:"embedded;embeddedPrefix:home_"`
			Work  *place `bun:"embed:work_"`
			Other place  `gorm:"embedded"`
		}], `[{Home:{City:a,Code:b},Work:{City:c,Code:},Other:{City:d,Code:}}]`,
	}, {
		`SELECT 1 AS id, ARRAY['a'] AS labels`,
		everyWay[struct {
			labelled
			Labels pq.StringArray
		}], `[{ID:1,Labels:[a]}]`,
	}} {
		for way, got := range tt.read(t, db, tt.query) {
			if got.err != nil || show(got.value) != tt.want {
				t.Errorf("%s of %s = %s, %v, want %s", way, tt.query, show(got.value), got.err, tt.want)
			}
		}
	}
}

func TestGoNamesStillServeBesideOtherTags(t *testing.T) {
	got, err := multirows.Nest[struct {
		Name  string   `gorm:"column:full_name"`
		Total int      `gorm:"-"`
		Posts []titled `bun:"-"`
	}](open(t, blog).preserving(t, `a.name, a.id AS total, p.title FROM authors a JOIN posts p ON p.author = a.id WHERE a.id = 2`))
	must(t, err)
	wantValue(t, got, `[{Name:bob,Total:2,Posts:[{Title:third}]}]`)
}
