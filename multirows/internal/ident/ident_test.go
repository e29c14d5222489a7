package ident

import (
	"fmt"
	"slices"
	"testing"

	"pgregory.net/rapid"
)

// An integer may be too large for the slice when it first comes, and fit in it later.
func TestJustEqualIDsShareANumber(t *testing.T) {
	value := rapid.OneOf(
		rapid.Int64Range(-3, 400).AsAny(), rapid.Int64().AsAny(), rapid.Just[any](nil), rapid.StringMatching(`[nit1]{0,2}`).AsAny())
	rapid.Check(t, func(t *rapid.T) {
		at := []int{0, 1}[:rapid.IntRange(1, 2).Draw(t, "width")]
		ids := rapid.SliceOfN(rapid.SliceOfN(value, len(at), len(at)), 50, 100).Draw(t, "ids")
		var n Numbering
		want := map[string]int32{}
		for _, id := range slices.Concat(ids, ids) {
			key := fmt.Sprintf("%#v", id)
			if _, ok := want[key]; !ok {
				want[key] = int32(len(want))
			}
			if got := n.Number(id, at); got != want[key] {
				t.Fatalf("%s has the number %d, want %d", key, got, want[key])
			}
		}
	})
}

func TestAListHasTheNumbersOfItsIntegers(t *testing.T) {
	var n Numbering
	n.Number([]any{int64(-7)}, []int{0})
	for _, list := range []any{"5000000000,-7,3", []byte("5000000000,-7,3")} {
		if got, err := n.AppendList(nil, list); err != nil || !slices.Equal(got, []int32{1, 0, 2}) {
			t.Errorf("the %T gives %v, %v", list, got, err)
		}
	}
	if _, err := n.AppendList(nil, "1,,2"); err == nil {
		t.Error("a broken list gives no error")
	}
}
