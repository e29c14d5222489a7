package display

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"unicode/utf8"
)

// writeMember adds a set to the JSON object.
func (p *Printer) writeMember(s *set) error {
	separator := ","
	if !p.started {
		separator = "{"
	}
	key := unique(cmp.Or(s.name, "result"), p.keys)
	p.keys = append(p.keys, key)
	fmt.Fprintf(p.out, "%s\n  %s: ", separator, appendString(nil, []byte(key)))
	return writeArray(p.out, s)
}

func writeArray(w io.Writer, s *set) error {
	keys := columnKeys(s.columns)
	separator, end := "[", "[]"
	var line []byte
	for row := range s.rows() {
		line = append(append(line[:0], separator...), "\n    {"...)
		for i, c := range row {
			if i > 0 {
				line = append(line, ", "...)
			}
			line = c.appendJSON(append(append(line, keys[i]...), ": "...))
		}
		line = append(line, '}')
		if _, err := w.Write(line); err != nil {
			return err
		}
		separator, end = ",", "\n  ]"
	}
	if s.err != nil {
		return s.err
	}
	_, err := io.WriteString(w, end)
	return err
}

// columnKeys returns a JSON string for each column. Readers drop a repeated key,
// so a repeated name gets a number, and one that no other column has.
func columnKeys(columns []column) (keys [][]byte) {
	var names []string
	for _, c := range columns {
		names = append(names, c.name)
	}
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			names[i] = unique(name, names)
		}
		keys = append(keys, appendString(nil, []byte(names[i])))
	}
	return keys
}

func unique(name string, taken []string) string {
	candidate := name
	for n := 2; slices.Contains(taken, candidate); n++ {
		candidate = fmt.Sprintf("%s_%d", name, n)
	}
	return candidate
}

func (c cell) appendJSON(b []byte) []byte {
	switch {
	case c.null:
		return append(b, "null"...)
	case c.typeName == "BOOL", isNumber(c.typeName) && json.Valid(c.text): // NaN and Infinity are not
		return append(b, c.text...)
	case c.typeName == "JSON", c.typeName == "JSONB":
		// Once it is compact, any control character is inside a string.
		var compact bytes.Buffer
		if json.Compact(&compact, c.text) == nil {
			for _, r := range compact.String() {
				b = appendRune(b, r)
			}
			return b
		}
	}
	return appendString(b, c.text)
}

// appendString differs from encoding/json, which lets DEL and the C1 controls through.
func appendString(b, text []byte) []byte {
	b = append(b, '"')
	for _, r := range string(text) {
		switch r {
		case '"', '\\':
			b = append(b, '\\', byte(r))
		case '\n':
			b = append(b, `\n`...)
		case '\t':
			b = append(b, `\t`...)
		default:
			b = appendRune(b, r)
		}
	}
	return append(b, '"')
}

func appendRune(b []byte, r rune) []byte {
	if commands(r) {
		return fmt.Appendf(b, `\u%04x`, r)
	}
	return utf8.AppendRune(b, r)
}
