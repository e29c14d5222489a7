package convert

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"strings"
	"time"

	"github.com/lib/pq"
)

var (
	errArray      = errors.New("the value is not an array")
	errDimensions = errors.New("the array and the type differ in their number of dimensions")
)

// array returns the conversion from an array's text to a slice or a Go array.
// For several dimensions, t's elements are slices in turn.
func array(t reflect.Type, from Type, depth int) (Func, error) {
	element := Type{Name: strings.TrimPrefix(from.Name, "_")}
	store, elementErr := compile(t.Elem(), element, depth+1)
	storeInner, innerErr := compile(t.Elem(), from, depth+1)
	if elementErr != nil && innerErr != nil {
		return nil, innerErr
	}
	if elementErr != nil {
		store = nil
	}
	if innerErr != nil || !isSequence(t.Elem()) { // a string would take an inner array's text
		storeInner = nil
	}
	a := arrayConversion{store, storeInner, decoderFor(element), ','}
	if element.Name == "BOX" {
		a.delimiter = ';'
	}
	return a.convert, nil
}

func isSequence(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	return t.Kind() == reflect.Array || t.Kind() == reflect.Slice && !bytesType.ConvertibleTo(t)
}

type arrayConversion struct {
	// Either may be nil, if the slice cannot hold elements, or inner arrays.
	store, storeInner Func
	decode            func([]byte) (any, error)
	delimiter         byte
}

func (a arrayConversion) convert(dst reflect.Value, src any) error {
	var text []byte
	switch src := src.(type) {
	case nil:
		return storeNull(dst)
	case string:
		text = []byte(src)
	case []byte:
		text = src
	}
	if bytes.HasPrefix(text, []byte("[")) { // bounds, as in [0:1]={a,b}
		_, text, _ = bytes.Cut(text, []byte("="))
	}
	if len(text) < 2 || text[0] != '{' || text[len(text)-1] != '}' {
		return errArray
	}
	text = text[1 : len(text)-1]

	n := 0
	for rest := text; len(rest) > 0; n++ {
		_, rest = a.cut(rest)
	}
	if dst.Kind() == reflect.Slice {
		dst.Set(reflect.MakeSlice(dst.Type(), n, n))
	} else if dst.Len() != n {
		return fmt.Errorf("the array has %d elements, not %d", n, dst.Len())
	}
	for i := range n {
		var element []byte
		element, text = a.cut(text)
		if err := a.storeElement(dst.Index(i), element); err != nil {
			return fmt.Errorf("element %d: %w", i+1, err)
		}
	}
	return nil
}

// cut splits a list after its first element, which may be quoted or an inner array.
func (a arrayConversion) cut(list []byte) (element, rest []byte) {
	depth, quoted := 0, false
	for i := 0; i < len(list); i++ {
		switch c := list[i]; {
		case c == '\\':
			i++
		case c == '"':
			quoted = !quoted
		case quoted:
		case c == '{':
			depth++
		case c == '}':
			depth--
		case c == a.delimiter && depth == 0:
			return list[:i], list[i+1:]
		}
	}
	return list, nil
}

func (a arrayConversion) storeElement(dst reflect.Value, text []byte) error {
	switch inner := bytes.HasPrefix(text, []byte("{")); {
	case inner && a.storeInner != nil:
		return a.storeInner(dst, text)
	case inner || a.store == nil:
		return errDimensions
	case string(text) == "NULL":
		return a.store(dst, nil)
	}
	value, err := a.decode(unquote(text))
	if err != nil {
		return err
	}
	return a.store(dst, value)
}

func unquote(text []byte) []byte {
	if len(text) < 2 || text[0] != '"' {
		return text
	}
	text = text[1 : len(text)-1]
	if bytes.IndexByte(text, '\\') < 0 {
		return text
	}
	plain := make([]byte, 0, len(text))
	for i := 0; i < len(text); i++ {
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		plain = append(plain, text[i])
	}
	return plain
}

// decoderFor returns what turns an element's text into the Go value that pq gives for a column of its type.
func decoderFor(element Type) func(text []byte) (any, error) {
	switch element.Name {
	case "TEXT", "VARCHAR", "BPCHAR", "CHAR":
		return func(text []byte) (any, error) { return string(text), nil }
	case "INT2", "INT4", "INT8":
		return func(text []byte) (any, error) { return strconv.ParseInt(string(text), 10, 64) }
	case "FLOAT4", "FLOAT8":
		return func(text []byte) (any, error) { return strconv.ParseFloat(string(text), 64) }
	case "BOOL":
		return func(text []byte) (any, error) { return strconv.ParseBool(string(text)) }
	case "BYTEA":
		return decodeBytea
	case "DATE", "TIMESTAMP", "TIMESTAMPTZ":
		return decodeTimestamp
	case "TIME", "TIMETZ":
		return decodeTime
	}
	return func(text []byte) (any, error) { return text, nil }
}

func decodeBytea(text []byte) (any, error) {
	if digits, ok := bytes.CutPrefix(text, []byte(`\x`)); ok {
		return hex.AppendDecode([]byte{}, digits)
	}
	// With bytea_output = escape, a backslash starts \\ or three octal digits, as in Go.
	value := []byte{}
	for rest := string(text); rest != ""; {
		c, _, tail, err := strconv.UnquoteChar(rest, 0)
		if err != nil {
			return nil, err
		}
		value, rest = append(value, byte(c)), tail
	}
	return value, nil
}

func decodeTimestamp(text []byte) (any, error) {
	if bytes.HasSuffix(text, []byte("infinity")) {
		return text, nil
	}
	return pq.ParseTimestamp(nil, string(text))
}

// decodeTime puts a time of day on the first day of the year 0. Its 24:00 is the next day.
func decodeTime(text []byte) (any, error) {
	t, err := pq.ParseTimestamp(nil, "2000-01-01 "+string(text))
	return time.Date(0, 1, t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), t.Location()), err
}
