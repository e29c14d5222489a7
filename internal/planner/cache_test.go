package planner

import (
	"fmt"
	"testing"

	"github.com/resultdb-go/resultdb/internal/lex"
)

func TestCacheIsBoundedAndSharesShapes(t *testing.T) {
	cache := NewCache()
	get := func(format string, args ...any) *Statement {
		text := fmt.Sprintf(format, args...)
		s, err := cache.Statement(text, lex.Classify(text), nil)
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	const text = "SELECT RESULTDB a FROM t WHERE a = %d"
	first := get(text, 0)
	if get(text, 0) != first || get(text, 1).shape != first.shape {
		t.Error("a text or its shape is not shared")
	}
	if get("SELECT RESULTDB PRESERVING a FROM t WHERE a = 0").shape == first.shape {
		t.Error("PRESERVING shares a shape with the plain statement")
	}
	for i := range maxStatements {
		get(text, i+1)
	}
	if get(text, 0) == first {
		t.Errorf("the cache keeps more than %d statements", maxStatements)
	}
}
