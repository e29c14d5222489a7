package resultdb_test

import (
	"os"
	"strings"
	"testing"
)

func TestReadmeShowsTestedExamples(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	check(t, err)
	for file, start := range map[string]string{"multirows/example_test.go": "type Lecture", "example_test.go": "rows, err :="} {
		examples, err := os.ReadFile(file)
		check(t, err)
		_, body, _ := strings.Cut(string(examples), start)
		body, _, found := strings.Cut(body, "\n}\n")
		if !found || !strings.Contains(string(readme), "```go\n"+start+strings.ReplaceAll(body, "\n\t", "\n")+"\n```") {
			t.Errorf("the README differs from the first example in %s", file)
		}
	}
}
