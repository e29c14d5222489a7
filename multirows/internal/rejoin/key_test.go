package rejoin

import (
	"math"
	"testing"
	"time"

	"github.com/resultdb-go/resultdb/internal/result"
)

func TestValuesCompareAsOnTheServer(t *testing.T) {
	noon := time.Date(2024, 2, 29, 12, 0, 0, 0, time.UTC)
	for _, tt := range []struct {
		form  result.Form
		a, b  any
		equal bool
	}{
		{result.Exact, "a", []byte("a"), true},
		{result.Exact, "a", "a ", false},
		{result.Exact, "", nil, false},
		{result.Exact, int64(0), nil, false},
		{result.Exact, true, false, false},
		{result.Trimmed, "a", "a  ", true},
		{result.Trimmed, "a", []byte("a "), true},
		{result.Trimmed, "a", " a", false},
		{result.Decimal, int64(10), []byte("10.00"), true},
		{result.Decimal, int64(1), []byte("10"), false},
		{result.Decimal, int64(0), []byte("0.000"), true},
		{result.Decimal, int64(math.MinInt64), []byte("-9223372036854775808.0"), true},
		{result.Decimal, int64(math.MaxInt64), []byte("9223372036854775808"), false},
		{result.Decimal, []byte("100000000000000000000"), []byte("100000000000000000000.0"), true},
		{result.Decimal, []byte("1.50"), []byte("1.5"), true},
		{result.Decimal, []byte("NaN"), []byte("NaN"), true},
		{result.Float, math.Copysign(0, -1), 0.0, true},
		{result.Float, math.NaN(), -math.NaN(), true},
		{result.Float, 0.1, math.Nextafter(0.1, 1), false},
		{result.Instant, noon, noon.In(time.FixedZone("", 3600)), true},
		{result.Instant, noon, noon.Add(time.Microsecond), false},
		{result.Instant, []byte("infinity"), []byte("-infinity"), false},
	} {
		d := newDictionary()
		a, aOK := d.encode(tt.a, tt.form)
		b, bOK := d.encode(tt.b, tt.form)
		if !aOK || !bOK || (a == b) != tt.equal {
			t.Errorf("form %d: %#v and %#v got codes %d (%t) and %d (%t)", tt.form, tt.a, tt.b, a, aOK, b, bOK)
		}
	}
}

func TestValueOutsideItsFormIsAnError(t *testing.T) {
	for form, value := range map[result.Form]any{
		result.Exact: 1.5, result.Trimmed: int64(1), result.Decimal: true, result.Float: []byte("1"), result.Instant: struct{}{},
	} {
		key := Key{Operand: result.Operand{Form: form}, dict: newDictionary()}
		if key.Scan(value) == nil {
			t.Errorf("form %d took a %T", form, value)
		}
	}
}
