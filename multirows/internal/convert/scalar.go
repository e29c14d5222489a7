package convert

import (
	"bytes"
	"database/sql"
	"fmt"
	"reflect"
	"time"
)

var scalars = map[reflect.Kind]Func{
	reflect.Bool: storeBool, reflect.String: storeString,
	reflect.Float32: storeFloat[float32], reflect.Float64: storeFloat[float64],
	reflect.Int: storeInt, reflect.Int8: storeInt, reflect.Int16: storeInt, reflect.Int32: storeInt, reflect.Int64: storeInt,
	reflect.Uint: storeUint, reflect.Uint8: storeUint, reflect.Uint16: storeUint, reflect.Uint32: storeUint, reflect.Uint64: storeUint,
}

// as returns src as a T. What is not one already is left to database/sql.
func as[T any](src any) (T, error) {
	if value, ok := src.(T); ok {
		return value, nil
	}
	var converted sql.Null[T]
	if src == nil {
		return converted.V, errNull
	}
	err := converted.Scan(src)
	return converted.V, err
}

func storeBool(dst reflect.Value, src any) error {
	value, err := as[bool](src)
	dst.SetBool(value)
	return err
}

func storeString(dst reflect.Value, src any) error {
	if b, ok := src.([]byte); ok {
		dst.SetString(string(b))
		return nil
	}
	value, err := as[string](src)
	dst.SetString(value)
	return err
}

func storeBytes(dst reflect.Value, src any) error {
	if src == nil {
		return nil
	}
	value, err := as[[]byte](src)
	dst.SetBytes(bytes.Clone(value))
	return err
}

func storeFloat[T float32 | float64](dst reflect.Value, src any) error {
	value, err := as[T](src)
	dst.SetFloat(float64(value))
	return err
}

func storeInt(dst reflect.Value, src any) error {
	value, err := as[int64](src)
	if dst.OverflowInt(value) {
		return fmt.Errorf("%d is out of range for %s", value, dst.Type())
	}
	dst.SetInt(value)
	return err
}

func storeUint(dst reflect.Value, src any) (err error) {
	var value uint64
	if n, ok := src.(int64); ok && n >= 0 {
		value = uint64(n) // database/sql would print it and parse the text
	} else {
		value, err = as[uint64](src)
	}
	if dst.OverflowUint(value) {
		return fmt.Errorf("%d is out of range for %s", value, dst.Type())
	}
	dst.SetUint(value)
	return err
}

func storeTime(dst reflect.Value, src any) error {
	if _, err := as[time.Time](src); err != nil {
		return err
	}
	value := reflect.ValueOf(src)
	if value.Type() != dst.Type() {
		value = value.Convert(dst.Type())
	}
	dst.Set(value)
	return nil
}
