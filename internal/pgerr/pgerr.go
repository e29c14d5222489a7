// Package pgerr reads the server's errors, whether pq or pgx returned them.
package pgerr

import (
	"errors"
	"reflect"
	"strconv"
)

// Fields are the parts of a server's error that both drivers have.
type Fields struct {
	Severity, Code, Message, Detail, Hint string
	// Position counts the characters of the statement from 1. It is 0 if there is none.
	Position int
}

// find returns the *pq.Error or *pgconn.PgError in err as a struct. The two name their fields alike.
func find(err error) (server reflect.Value, ok bool) {
	if err == nil {
		return server, false
	}
	var coded interface{ SQLState() string }
	if !errors.As(err, &coded) {
		return server, false
	}
	server = reflect.Indirect(reflect.ValueOf(coded))
	return server, server.Kind() == reflect.Struct && server.FieldByName("Position").IsValid()
}

// As returns the fields of the server's error in err, or nil if there is none.
func As(err error) *Fields {
	server, ok := find(err)
	if !ok {
		return nil
	}
	text := func(name string) string { return server.FieldByName(name).String() }
	f := &Fields{Severity: text("Severity"), Code: text("Code"), Message: text("Message"), Detail: text("Detail"), Hint: text("Hint")}
	if position := server.FieldByName("Position"); position.CanInt() {
		f.Position = int(position.Int())
	} else {
		f.Position, _ = strconv.Atoi(position.String()) // none is empty
	}
	return f
}

// Code returns the SQLSTATE of the server's error in err, or "".
func Code(err error) string {
	if f := As(err); f != nil {
		return f.Code
	}
	return ""
}

// WithPosition returns a copy of the server's error in err, of the same type, with
// another position, or with none for 0. Any other error it returns as it is.
func WithPosition(err error, position int) error {
	server, ok := find(err)
	if !ok {
		return err
	}
	// This leaves out the SQL that pq's error keeps for its message, which the position no longer points into.
	moved := reflect.New(server.Type())
	for i := range server.NumField() {
		if server.Type().Field(i).IsExported() {
			moved.Elem().Field(i).Set(server.Field(i))
		}
	}
	switch field := moved.Elem().FieldByName("Position"); {
	case position == 0:
		field.SetZero()
	case field.CanInt():
		field.SetInt(int64(position))
	default:
		field.SetString(strconv.Itoa(position))
	}
	return moved.Interface().(error)
}
