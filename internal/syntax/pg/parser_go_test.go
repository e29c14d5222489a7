//go:build !cgo || darwin || resultdb_purego

package pg

import (
	"errors"
	"strings"
	"testing"
)

func mayRefuse(w nesting, depth int, err error) bool {
	switch w.name {
	case "IS", "IS NOT NORMALIZED", "ISNULL", "IN", "NOT IN subquery":
		return errors.Is(err, ErrChainedTests)
	case "JSON_OBJECT", "function in FROM":
		return depth >= 24 && errors.Is(err, ErrBacktracking)
	}
	return false
}

// Without the bound, each of these would take the parser 2^60 steps.
func TestBacktrackingIsBounded(t *testing.T) {
	for _, w := range []nesting{
		{"operand", "SELECT ", "((SELECT ", "1", ") + 1)"},
		{"join", "SELECT FROM ", "((SELECT FROM ", "t", ") a JOIN b ON true)"},
		{"IN", "SELECT ", "1 IN ((SELECT ", "1", "), 2)"},
		{"ANY", "SELECT ", "1 = ANY ((SELECT ", "1", ")::int[])"},
		{"VALUES", "SELECT ", "((VALUES (", "1", ")) + 1)"},
		{"SUBSTRING", "SELECT ", "substring(", "a", ", 1)"},
		{"OVERLAY", "SELECT ", "overlay(", "a", ", b, 1)"},
		{"JSON_OBJECT", "SELECT ", "json_object(", "a", ")"},
	} {
		if _, err := Parse(w.text(10), 0); err != nil {
			t.Errorf("%s, 10 deep: %v", w.name, err)
		}
		for _, text := range []string{w.text(60), w.head + strings.Repeat(w.open, 60)} {
			if _, err := Parse(text, 0); !errors.Is(err, ErrBacktracking) {
				t.Errorf("%s, 60 deep: got error %v", w.name, err)
			}
		}
	}
}

func TestUnionInParenthesesIsWithinTheBound(t *testing.T) {
	w := nesting{"", "SELECT FROM ", "(", "(SELECT a FROM t)", " UNION (SELECT a FROM t WHERE b = 1))"}
	if _, err := Parse(w.text(500), 0); err != nil {
		t.Error(err)
	}
}
