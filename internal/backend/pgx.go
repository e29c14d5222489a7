package backend

import (
	"context"
	"database/sql/driver"
	"fmt"
	"reflect"
	"strings"
)

// pgx is reached by reflection, so that a program on pq does not depend on it.

// pgx's query modes, by the names that their String method gives.
const (
	cacheStatement = "cache statement"
	cacheDescribe  = "cache describe"
	describeExec   = "describe exec"
	exec           = "exec"
	simpleProtocol = "simple protocol"
)

// A pgxConn is what lies below a connection of pgx's stdlib.
type pgxConn struct {
	pgconn interface {
		TxStatus() byte
		CustomData() map[string]any
	}
	// mode is the connection's default, and modes has each pgx.QueryExecMode by its name.
	mode               string
	modes              map[string]any
	cachesDescriptions bool
}

// findPgx returns nil unless conn is pgx's, or a wrapper that leads there by a method Raw or Unwrap.
func findPgx(conn driver.Conn) *pgxConn {
	switch wrapper := conn.(type) {
	case interface{ Raw() driver.Conn }:
		return findPgx(wrapper.Raw())
	case interface{ Unwrap() driver.Conn }:
		return findPgx(wrapper.Unwrap())
	}
	native := result(reflect.ValueOf(conn), "Conn")
	config, pgconn := result(native, "Config"), result(native, "PgConn")
	p := &pgxConn{modes: map[string]any{}}
	if !config.IsValid() || !pgconn.IsValid() || !pgconn.Type().AssignableTo(reflect.TypeOf(&p.pgconn).Elem()) {
		return nil
	}
	reflect.ValueOf(&p.pgconn).Elem().Set(pgconn)
	mode := config.Elem().FieldByName("DefaultQueryExecMode")
	p.mode, p.cachesDescriptions = fmt.Sprint(mode), config.Elem().FieldByName("DescriptionCacheCapacity").Int() > 0
	for n := range 8 {
		other := reflect.ValueOf(n).Convert(mode.Type()).Interface()
		p.modes[fmt.Sprint(other)] = other
	}
	return p
}

// result returns the pointer that a method without arguments returns, or the zero Value.
func result(v reflect.Value, method string) reflect.Value {
	if v.IsValid() {
		if m := v.MethodByName(method); m.IsValid() && m.Type().NumIn() == 0 && m.Type().NumOut() == 1 && m.Type().Out(0).Kind() == reflect.Pointer {
			return m.Call(nil)[0]
		}
	}
	return reflect.Value{}
}

func (p *pgxConn) inTransaction() bool { return p.pgconn.TxStatus() != 'I' }

// unpreparedMode returns a mode that keeps no statement, and encodes values as the default mode does.
func (p *pgxConn) unpreparedMode() string {
	switch {
	case p.mode != cacheStatement && p.mode != cacheDescribe:
		return p.mode
	case p.inTransaction() || !p.cachesDescriptions:
		return describeExec // an outdated description would abort the transaction
	}
	return cacheDescribe // in one round trip, so a pooler cannot come between
}

// withMode puts a mode before the arguments, which is how pgx takes one for a single query.
func (p *pgxConn) withMode(mode string, args []driver.NamedValue) []driver.NamedValue {
	return append([]driver.NamedValue{{Value: p.modes[mode]}}, args...)
}

// pgxScript sends the statements one by one, since stdlib's rows have only one result.
func (c *Conn) pgxScript(ctx context.Context, statements []string, read func(driver.Rows) error) (err error) {
	if len(statements) > 1 && !c.pgx.inTransaction() {
		defer func() {
			// After an error, COMMIT rolls back.
			if endErr := c.Exec(context.WithoutCancel(ctx), "COMMIT"); err == nil {
				err = endErr
			}
		}()
		err = c.Exec(ctx, "BEGIN")
	}
	mode := exec
	if c.pgx.mode == simpleProtocol {
		mode = simpleProtocol
	}
	for _, sql := range statements {
		var rows driver.Rows
		if err != nil {
			break
		} else if !strings.HasPrefix(sql, "SELECT") {
			err = c.Exec(ctx, sql)
		} else if rows, err = c.QueryContext(ctx, sql, c.pgx.withMode(mode, nil)); err == nil {
			err = closeAfter(rows, read(rows))
		}
	}
	return err
}

// CheckArguments returns an error if the first argument is one of pgx's options, and so no value.
func (c *Conn) CheckArguments(args []driver.NamedValue) error {
	if c.pgx == nil || len(args) == 0 || args[0].Value == nil {
		return nil
	}
	t := reflect.TypeOf(args[0].Value)
	if _, rewrites := t.MethodByName("RewriteQuery"); rewrites {
		return fmt.Errorf("resultdb: a RESULTDB statement does not take a %s: write $1, $2 and so on, and pass the values in that order", t)
	}
	if strings.HasPrefix(t.String(), "pgx.Query") {
		return fmt.Errorf("resultdb: a RESULTDB statement does not take a %s: leave it out, and set the connection's DefaultQueryExecMode", t)
	}
	return nil
}

// PerSession returns the value that belongs to conn's session on the server, which it creates if there is none.
// A pgxpool lends a session many times, each time as a new driver.Conn.
func PerSession[T any](conn *Conn, create func() T) T {
	if conn.pgx == nil {
		return create()
	}
	data, key := conn.pgx.pgconn.CustomData(), reflect.TypeFor[T]().String()
	value, ok := data[key].(T)
	if !ok {
		value = create()
		data[key] = value
	}
	return value
}
