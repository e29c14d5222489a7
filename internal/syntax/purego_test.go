//go:build !cgo || darwin || resultdb_purego

package syntax

import (
	"errors"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/query"
)

func TestLimitsOfTheGoParserHaveRemedies(t *testing.T) {
	deep := func(n int, core string) string {
		return strings.Repeat("((SELECT ", n) + core + strings.Repeat(") + 1)", n)
	}
	for _, tt := range []struct{ refused, remedy, mended string }{
		{"SELECT a IS NULL IS TRUE FROM t", "put the first in parentheses", "SELECT (a IS NULL) IS TRUE FROM t"},
		{"SELECT 'é', (SELECT (SELECT a IN (1) IN (b)))", "put the first in parentheses", "SELECT (SELECT (SELECT (a IN (1)) IN (b)))"},
		{"SELECT " + deep(24, "1"), "move the inner ones into CTEs", "WITH c AS (SELECT " + deep(12, "1") + ") SELECT " + deep(12, "* FROM c")},
	} {
		if _, err := Parse(tt.refused); !errors.Is(err, query.ErrUnsupported) || !strings.Contains(err.Error(), tt.remedy) {
			t.Errorf("%s: got error %v, want a refusal with %q", tt.refused, err, tt.remedy)
		}
		if _, err := Parse(tt.mended); err != nil {
			t.Errorf("%s: %v", tt.mended, err)
		}
	}
}
