// Package convert stores a driver's values in Go variables of a type that is known
// only at run time. It converts as database/sql does. Besides, json and jsonb fill
// structs, maps and slices, and arrays fill slices.
package convert

import (
	"bytes"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"time"
)

// A Func stores src in dst, which is addressable and zero. It keeps no reference to a []byte.
type Func func(dst reflect.Value, src any) error

// A Type is the type of a column.
type Type struct {
	// Name is as sql.ColumnType.DatabaseTypeName gives it, such as INT4 or _TEXT.
	Name  string
	Array bool
}

// JSON is the type to give for any column that holds JSON.
var JSON = Type{Name: "JSON"}

// IsJSON reports whether t is json or jsonb.
func (t Type) IsJSON() bool { return t.Name == "JSON" || t.Name == "JSONB" }

var (
	bytesType    = reflect.TypeFor[[]byte]()
	rawBytesType = reflect.TypeFor[sql.RawBytes]()
	scannerType  = reflect.TypeFor[sql.Scanner]()
	timeType     = reflect.TypeFor[time.Time]()

	errNull = errors.New("the type cannot hold NULL")
)

// IsScanner reports whether a variable of type t is an [sql.Scanner].
func IsScanner(t reflect.Type) bool { return reflect.PointerTo(t).Implements(scannerType) }

// IsTime reports whether t is time.Time, or defined as it.
func IsTime(t reflect.Type) bool { return t.Kind() == reflect.Struct && timeType.ConvertibleTo(t) }

// For returns the conversion from a column to t. If no value of the column can be
// stored in a t, the error says what to do.
func For(t reflect.Type, from Type) (Func, error) { return compile(t, from, 0) }

// maxDepth is more than the six dimensions of an array, each behind a pointer. It ends a type such as "type L []L".
const maxDepth = 16

func compile(t reflect.Type, from Type, depth int) (Func, error) {
	switch kind := t.Kind(); {
	case depth > maxDepth:
		return nil, errors.New("use a type that does not contain itself")
	case t == rawBytesType:
		return nil, errors.New("the next row overwrites sql.RawBytes, so use []byte")
	case t.PkgPath() == "database/sql" && strings.HasPrefix(t.Name(), "Null["):
		return nullable(t, from, depth)
	case IsScanner(t):
		return scanner(t), nil
	case from.IsJSON() && unmarshals(t):
		return unmarshal, nil
	case kind == reflect.Pointer:
		return pointer(t, from, depth)
	case kind == reflect.Interface:
		return storeAny, nil
	case IsTime(t):
		return storeTime, nil
	case kind == reflect.Slice && bytesType.ConvertibleTo(t):
		return storeBytes, nil
	case (kind == reflect.Slice || kind == reflect.Array) && from.Array:
		return array(t, from, depth)
	case kind == reflect.Slice || kind == reflect.Array:
		return nil, errors.New("select an array or json, or use an sql.Scanner")
	case kind == reflect.Struct || kind == reflect.Map:
		return nil, errors.New("select it as json, with to_jsonb or a cast, or use an sql.Scanner")
	case scalars[kind] == nil:
		return nil, errors.New("use a type that Rows.Scan takes")
	}
	return scalars[t.Kind()], nil
}

func pointer(t reflect.Type, from Type, depth int) (Func, error) {
	store, err := compile(t.Elem(), from, depth+1)
	return func(dst reflect.Value, src any) error {
		if src == nil {
			return nil
		}
		dst.Set(reflect.New(t.Elem()))
		return store(dst.Elem(), src)
	}, err
}

// nullable fills an sql.Null, whose own Scan knows neither JSON nor arrays.
func nullable(t reflect.Type, from Type, depth int) (Func, error) {
	const value, valid = 0, 1
	store, err := compile(t.Field(value).Type, from, depth+1)
	return func(dst reflect.Value, src any) error {
		if src == nil {
			return nil
		}
		dst.Field(valid).SetBool(true)
		return store(dst.Field(value), src)
	}, err
}

func scanner(t reflect.Type) Func {
	// A Scan with a value receiver can only fill a map that its caller has made.
	needsMap := t.Kind() == reflect.Map && t.Implements(scannerType)
	return func(dst reflect.Value, src any) (err error) {
		if needsMap {
			if src == nil {
				return nil
			}
			dst.Set(reflect.MakeMap(t))
		}
		// A panic would leave the rows locked. Even a type without code can cause one, by embedding a nil Scanner.
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("the Scan method of %s panicked: %v", t, cause)
			}
		}()
		return dst.Addr().Interface().(sql.Scanner).Scan(src)
	}
}

// unmarshals reports whether t is, or points to, a type that only decoded JSON can fill.
func unmarshals(t reflect.Type) bool {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch t.Kind() {
	case reflect.Struct, reflect.Map, reflect.Slice, reflect.Array:
		return !IsScanner(t) && !IsTime(t) && (t.Kind() != reflect.Slice || t.Elem().Kind() != reflect.Uint8)
	}
	return false
}

func unmarshal(dst reflect.Value, src any) error {
	switch text := src.(type) {
	case nil:
		return storeNull(dst)
	case string:
		return json.Unmarshal([]byte(text), dst.Addr().Interface())
	case []byte:
		return json.Unmarshal(text, dst.Addr().Interface())
	}
	return fmt.Errorf("a %T is not JSON", src)
}

// storeNull succeeds if the zero value of dst is nil.
func storeNull(dst reflect.Value) error {
	if kind := dst.Kind(); kind == reflect.Struct || kind == reflect.Array {
		return errNull
	}
	return nil
}

func storeAny(dst reflect.Value, src any) error {
	switch b := src.(type) {
	case nil:
		return nil
	case []byte:
		src = bytes.Clone(b)
	}
	value := reflect.ValueOf(src)
	if !value.Type().AssignableTo(dst.Type()) {
		return fmt.Errorf("%T does not implement %s", src, dst.Type())
	}
	dst.Set(value)
	return nil
}
