package resultdb_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

var (
	pageSchema  = regexp.MustCompile("(?s)```sql\n(CREATE .*?)```")
	pageExample = regexp.MustCompile("```sql\n(SELECT [^`]*)```\n\n```\n([^`]*)\n```")
)

// Each statement of these pages must give the result that stands below it, on the page's own tables.
func TestTheManualsExamples(t *testing.T) {
	for _, file := range []string{"docs/semantics.md", "docs/computed.md"} {
		text, err := os.ReadFile(file)
		check(t, err)
		page := strings.ReplaceAll(string(text), "\r\n", "\n")
		db := open(t, "resultdb", pgtest.DSN(t, pageSchema.FindStringSubmatch(page)[1]))
		examples := pageExample.FindAllStringSubmatch(page, -1)
		if len(examples) == 0 || len(examples) != strings.Count(page, "```sql\nSELECT") {
			t.Fatalf("%s: found the results of only %d statements", file, len(examples))
		}
		for _, example := range examples {
			sets, err := read(db.Query(example[1]))
			if got := format(sets, strings.Contains(example[1], "ORDER BY")); err != nil || got != example[2] {
				t.Errorf("%s:\n%sgot error %v and\n%s\nwant\n%s", file, example[1], err, got, example[2])
			}
		}
	}
}
