//go:build cgo && !darwin && !resultdb_purego

package main

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// chainedTests matches the generated expressions in which another operator follows a test.
var chainedTests = regexp.MustCompile(`^SELECT .* (IS NULL|IS NOT TRUE|NOTNULL|IS JSON|IS DOCUMENT|IN \(1, 2\)|IN \(SELECT 1\)) .*(IS|NOTNULL|IN|LIKE|SIMILAR|BETWEEN) ?`)

// compare shows the texts with the parser of this build, in C, and with that in Go.
// It returns how many of them are no error.
func compare(t *testing.T, texts []string, show func(string) string, args ...string) (accepted int) {
	cmd := exec.Command("go", append([]string{"run", "-tags", "resultdb_purego", "."}, args...)...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(must(json.Marshal(texts))), os.Stderr
	var others []string
	if err := json.Unmarshal(must(cmd.Output()), &others); err != nil {
		t.Fatal(err)
	}
	for i, text := range texts {
		own, other := show(text), others[i]
		if other == chained && (own == "error" || chainedTests.MatchString(text)) {
			continue
		}
		if own != other {
			same := 0
			for same < min(len(own), len(other)) && own[same] == other[same] {
				same++
			}
			from := max(0, same-80)
			t.Errorf("%.300s\nin C:  %.200s\nin Go: %.200s", text, own[from:], other[from:])
		}
		if !strings.HasPrefix(own, "error") {
			accepted++
		}
	}
	return accepted
}

// newer has the syntax that PostgreSQL gained after 16, and the same words as plain names.
var newer = []string{
	`SELECT RESULTDB j.n FROM JSON_TABLE('[7]', '$[*]' COLUMNS (n int PATH '$')) j`,
	`SELECT RESULTDB JSON_VALUE(extra::jsonb, '$.a' RETURNING int) FROM review`,
	`SELECT RESULTDB JSON_QUERY(extra::jsonb, '$' WITH WRAPPER) FROM review`,
	`SELECT RESULTDB JSON_EXISTS(extra::jsonb, '$.a' PASSING 1 AS x) FROM review`,
	`SELECT RESULTDB json_value(extra::jsonb, '$.a'), json_exists(extra::jsonb, '$'), json_scalar(stars), json_serialize(extra) FROM review`,
	`SELECT RESULTDB json(extra::text), JSON(extra::text WITH UNIQUE KEYS) FROM review`,
	`SELECT RESULTDB json.json::json, "json".json_table FROM review json(json_table, merge_action, json)`,
	`SELECT RESULTDB stars FROM review WHERE extra IS JSON AND extra IS NOT JSON ARRAY AND JSON_ARRAY(extra FORMAT JSON) IS NOT NULL`,
	`SELECT RESULTDB seen AT LOCAL FROM profile`,
	`SELECT RESULTDB at local FROM profile p(at)`,
	`SELECT RESULTDB id source, name target, born path, tags error FROM author nested`,
	`WITH u AS (UPDATE fee SET id = 2 RETURNING WITH (OLD AS o) o.id) SELECT RESULTDB u.id FROM u`,
	`WITH u AS (UPDATE fee SET id = 2 RETURNING old.id) SELECT RESULTDB u.id FROM u`,
	`WITH u AS (UPDATE fee SET (id, amount) = (SELECT 1, 2) RETURNING *) SELECT RESULTDB u.id FROM u`,
	`WITH m AS (MERGE INTO fee USING book ON true WHEN MATCHED THEN DELETE RETURNING merge_action()) SELECT RESULTDB m.* FROM m`,
	`WITH m AS (MERGE INTO fee USING book ON true WHEN NOT MATCHED BY SOURCE THEN DELETE) SELECT RESULTDB id FROM fee`,
	`WITH m AS (MERGE INTO fee USING book ON true WHEN MATCHED THEN DELETE) SELECT RESULTDB id FROM fee`,
}

func TestBothParsersBindAlike(t *testing.T) {
	texts := append([]string{}, newer...)
	for _, block := range strings.Split(string(must(os.ReadFile("../../../testdata/results.txt"))), "\n== ")[1:] {
		head, _, _ := strings.Cut(block, "\n--\n")
		_, text, _ := strings.Cut(head, "\n")
		if text = regexp.MustCompile(`(?m)^(arg .*|ordered)$`).ReplaceAllString(text, ""); lex.Classify(text).ResultDB {
			texts = append(texts, text)
		}
	}
	dsn := pgtest.DSN(t, string(must(os.ReadFile("../../../testdata/schema.sql"))))
	db := must(sql.Open("postgres", dsn))
	defer db.Close()
	if n := compare(t, texts, func(text string) string { return bound(db, text) }, dsn); n < 70 {
		t.Errorf("only %d of %d statements were bound", n, len(texts))
	}
}

// The Go parser's module holds the statements of PostgreSQL's own regression tests.
func TestBothParsersBuildTheSameTrees(t *testing.T) {
	var texts []string
	for _, text := range newer {
		texts = append(texts, lex.Classify(text).Flat(text))
	}
	parser := strings.TrimSpace(string(must(exec.Command("go", "list", "-f", "{{.Dir}}", "github.com/sqlc-dev/oliphant/parser").Output())))
	corpus := os.DirFS(filepath.Join(parser, "testdata", "parse", "postgres_regress"))
	for _, file := range must(fs.Glob(corpus, "*.test")) {
		for _, block := range strings.Split(string(must(fs.ReadFile(corpus, file))), "\n== ") {
			head, _, _ := strings.Cut(block, "\n--\n")
			_, text, _ := strings.Cut(head, "\n")
			text = strings.ReplaceAll("\n"+text, "\n|", "\n") // which escapes a line of the file
			if tokens := lex.All(text); len(tokens) > 0 && tokens[0].Is("select", "with") && utf8.ValidString(text) {
				texts = append(texts, text)
			}
		}
	}
	if n := compare(t, texts, tree); n < 10_000 {
		t.Errorf("only %d of %d statements were parsed", n, len(texts))
	} else {
		t.Logf("%d of %d statements were parsed", n, len(texts))
	}
}
