package deal

import (
	"cmp"
	"database/sql/driver"
	"time"
)

// A Sort is a term of a set's order. Its column has integers, dates or timestamps.
type Sort struct {
	Position               int
	Descending, NullsFirst bool
}

// compare orders two rows by their values for each term.
func compare(order []Sort, a, b []driver.Value) int {
	for i, term := range order {
		if c := term.compare(a[i], b[i]); c != 0 {
			return c
		}
	}
	return 0
}

func (s Sort) compare(a, b driver.Value) (c int) {
	switch {
	case a == nil && b == nil:
		return 0
	case a == nil && s.NullsFirst, b == nil && !s.NullsFirst:
		return -1
	case a == nil, b == nil:
		return 1
	}
	if m, ok := a.(int64); ok {
		n, _ := b.(int64)
		c = cmp.Compare(m, n)
	} else {
		x, _ := a.(time.Time)
		y, _ := b.(time.Time)
		c = cmp.Or(cmp.Compare(infinity(a), infinity(b)), x.Compare(y))
	}
	if s.Descending {
		return -c
	}
	return c
}

// infinity returns 1 for 'infinity' and -1 for '-infinity', which the base driver gives as text, and 0 for a time.
func infinity(v driver.Value) int {
	var text string
	switch v := v.(type) {
	case string:
		text = v
	case []byte:
		text = string(v)
	default:
		return 0
	}
	if text == "infinity" {
		return 1
	}
	return -1
}
