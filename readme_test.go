package resultdb_test

import (
	"os"
	"strings"
	"testing"
)

func TestReadmeShowsATestedExample(t *testing.T) {
	readme, err := os.ReadFile("README.md")
	check(t, err)
	examples, err := os.ReadFile("multirows/example_test.go")
	check(t, err)
	_, body, _ := strings.Cut(string(examples), "func ExampleQuery() {")
	body, _, found := strings.Cut(body, "\n}\n")
	if !found || !strings.Contains(string(readme), "```go"+strings.ReplaceAll(body, "\n\t", "\n")+"\n```") {
		t.Error("the README's example differs from multirows.ExampleQuery")
	}
}
