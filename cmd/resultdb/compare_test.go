package main

import (
	"encoding/json"
	"strings"
	"testing"
)

func TestCompare(t *testing.T) {
	dsn := university(t)
	invoke(hardLectures, "-compare", "-p", "low").wantParts(t, "flat", "RESULTDB", "rows", "1.000", "bytes", "86", "43", "0.500", "run, ms")

	var got comparison
	must(t, json.Unmarshal([]byte(invoke("SELECT RESULTDB p.id, l.id FROM professors p, lectures l", "-compare", "-json").stdout), &got))
	if got.Flat.Rows != 12 || got.Flat.Bytes != 24 || got.ResultDB.Rows != 7 || got.ResultDB.Bytes != 7 {
		t.Errorf("got %+v", got)
	}

	invoke("WITH gone AS (DELETE FROM give RETURNING *) SELECT RESULTDB pid FROM gone", "-compare").
		wantFailure(t, exitFailure, "-compare is read-only")
	if left := queryText(t, dsn, "SELECT count(*) FROM give"); left != "6" {
		t.Errorf("%s rows are left of 6", left)
	}
}

func TestCompareAScript(t *testing.T) {
	dsn := university(t)
	const hour = "SELECT RESULTDB n FROM generate_series(1, extract(hour FROM to_timestamp(0))::int) n;"
	o := invoke("BEGIN; SET TimeZone = 'Asia/Tokyo' -- nine\n;"+hour+professorA+"COMMIT", "-compare", "-json")
	o.wantParts(t, `"resultdb":{"rows":9,`, "}\n{", `"resultdb":{"rows":1,`)

	invoke("DELETE FROM give;"+professorA, "-compare").wantFailure(t, exitUsage, "<stdin>:1: -compare needs")
	invoke("SET TRANSACTION READ WRITE; WITH gone AS (DELETE FROM give RETURNING *) SELECT RESULTDB pid FROM gone", "-compare").
		wantFailure(t, exitFailure, "-compare is read-only")
	if left := queryText(t, dsn, "SELECT count(*) FROM give"); left != "6" {
		t.Errorf("%s rows are left of 6", left)
	}
}

func TestCompareSaysWhereTheFlatQueryIsNoMatch(t *testing.T) {
	university(t)
	const from = " FROM professors p JOIN give g ON g.pid = p.id"
	cases := []struct {
		sql            string
		flatRows, rows int64 // -1 if there is no flat query
		note           string
	}{
		{"p.name, count(g.*)" + from, -1, 2, "no aggregate beside a column"},
		{"p.name, g.lid" + from + " ORDER BY p.id LIMIT 1 OF p", -1, 4, "no LIMIT … OF"},
		{"p.name, abs(count(*) OVER ())" + from, 6, 2, "values may differ"},
		{"p.name, count(*), count(*) OVER ()" + from + " GROUP BY p.name", 2, 2, ""},
		{"p.name, p.id + g.pid, (SELECT count(*) OVER ())" + from, 6, 2, ""},
	}
	var script string
	for _, tt := range cases {
		script += "SELECT RESULTDB " + tt.sql + ";\n"
	}
	results := json.NewDecoder(strings.NewReader(invoke(script, "-compare", "-json").stdout))
	for _, tt := range cases {
		var got comparison
		must(t, results.Decode(&got))
		flatRows := int64(-1)
		if got.Flat != nil {
			flatRows = got.Flat.Rows
		}
		if flatRows != tt.flatRows || got.ResultDB.Rows != tt.rows || !strings.Contains(got.Note, tt.note) || (got.Note == "") != (tt.note == "") {
			t.Errorf("%s: got %d flat rows and %+v", tt.sql, flatRows, got)
		}
	}
	invoke("SELECT RESULTDB "+cases[0].sql, "-compare").wantParts(t, "rows", " - | ", " 2 | ", " -\n", "no flat query")
}
