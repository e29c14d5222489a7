package multirows

import (
	"fmt"
	"slices"
	"strings"
)

// misfits collects the ways in which a type does not fit a result, so that one run shows them all.
type misfits struct {
	texts []string
	// cause is the first error from a conversion. It may quote a value, so it stays out of the text.
	cause error
}

func (m *misfits) addf(format string, args ...any) {
	if text := fmt.Sprintf(format, args...); !slices.Contains(m.texts, text) {
		m.texts = append(m.texts, text)
	}
}

// err returns m, or nil if all fits.
func (m *misfits) err() error {
	if len(m.texts) == 0 {
		return nil
	}
	return m
}

func (m *misfits) Error() string {
	if len(m.texts) == 1 {
		return "multirows: " + m.texts[0]
	}
	return fmt.Sprintf("multirows: %d things do not fit:\n\t%s", len(m.texts), strings.Join(m.texts, "\n\t"))
}

func (m *misfits) Unwrap() error { return m.cause }

// conversion adds that a value could not be stored.
func (m *misfits) conversion(b *binding, value any, cause error) {
	what, remedy := "NULL", "use a pointer or sql.Null"
	if value != nil {
		what, remedy = fmt.Sprintf("a Go %T", value), "change the type or cast the column (errors.Unwrap has the cause)"
		if strings.HasPrefix(b.column.typ.Name, "_") {
			what, remedy = "an array", "use a slice for each dimension, and pointers for NULL elements (errors.Unwrap has the cause)"
		} else if b.column.typ.IsJSON() {
			what = "JSON"
		}
	}
	m.addf("%s holds %s that does not fit %s of type %s: %s", b.column, what, b.label, b.typ, remedy)
	if m.cause == nil {
		m.cause = cause
	}
}
