package planner

import (
	"fmt"
	"testing"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/plan"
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

func TestTunerGoesByTheArgumentsUntilItSettles(t *testing.T) {
	var tuner tuner
	key := func(n uint64) func() uint64 { return func() uint64 { return n } }
	narrow, wide := &plan.Estimates{}, &plan.Estimates{}
	tuner.store(1, narrow)
	tuner.observe(10)
	tuner.observe(900)
	if tuner.lookup(key(2)) != narrow {
		t.Fatal("small results of different sizes were a surprise")
	}
	tuner.observe(50_000)
	if tuner.lookup(key(2)) != nil {
		t.Fatal("the estimates outlived a surprise")
	}
	tuner.store(2, wide)
	tuner.store(1, narrow)
	if tuner.lookup(key(2)) != wide || tuner.lookup(key(3)) != nil {
		t.Fatal("an unsettled tuner does not go by the arguments")
	}
	for range settlingCalls {
		tuner.observe(50_000)
	}
	if tuner.lookup(key(3)) != wide {
		t.Error("the tuner has not settled on the last estimates")
	}
}
