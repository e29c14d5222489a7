package catalog

import (
	"context"
	"database/sql/driver"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"

	"github.com/resultdb-go/resultdb/internal/backend"
	"github.com/resultdb-go/resultdb/internal/lex"
)

// A Header is what the base driver reports about a column of a result.
type Header struct {
	Name             string
	TypeName         string
	ScanType         reflect.Type
	Length           int64
	HasLength        bool
	Precision, Scale int64
	HasPrecision     bool
}

// A Result is a result set, read whole.
type Result struct {
	Headers []Header
	Rows    []Row
}

// A Row holds values as text. NULL is empty.
type Row []string

func (r Row) bool(i int) bool { return r[i] == "true" }

func (r Row) int(i int) int {
	n, _ := strconv.Atoi(r[i]) // NULL counts as 0
	return n
}

func (r Row) oid(i int) OID { return parseOID(r[i]) }

func (r Row) oids(i int) []OID {
	var oids []OID
	for _, field := range strings.Fields(r[i]) {
		oids = append(oids, parseOID(field))
	}
	return oids
}

// An OID identifies an object in the server's catalog.
type OID uint32

func parseOID(text string) OID {
	n, _ := strconv.ParseUint(text, 10, 32) // NULL counts as 0, which is no object
	return OID(n)
}

// builtIn reports whether the object comes with the server, and so never changes.
func (id OID) builtIn() bool { return id < 16384 }

// array returns a constant for an array of a built-in type.
func array[T any](elements []T, typeName string) string {
	texts := make([]string, len(elements))
	for i, element := range elements {
		texts[i] = `"` + arrayEscaper.Replace(fmt.Sprint(element)) + `"`
	}
	return lex.Literal("{"+strings.Join(texts, ",")+"}") + "::pg_catalog." + typeName + "[]"
}

var arrayEscaper = strings.NewReplacer(`"`, `\"`, `\`, `\\`)

// Run runs statements in one transaction, and returns a result for each that starts with SELECT.
func Run(ctx context.Context, conn *backend.Conn, statements ...string) (results []Result, err error) {
	err = conn.Script(ctx, statements, func(rows driver.Rows) error {
		result, err := readSet(rows)
		results = append(results, result)
		return err
	})
	return results, err
}

// Read reads and closes the rows that a query returned.
func Read(rows driver.Rows, err error) (Result, error) {
	if err != nil {
		return Result{}, err
	}
	result, err := readSet(rows)
	if closeErr := rows.Close(); err == nil {
		err = closeErr
	}
	return result, err
}

func readSet(rows driver.Rows) (Result, error) {
	result := Result{Headers: headers(rows)}
	values := make([]driver.Value, len(result.Headers))
	for {
		if err := rows.Next(values); err == io.EOF { //nolint:errorlint // a wrapped EOF is a broken connection
			return result, nil
		} else if err != nil {
			return Result{}, err
		}
		row := make(Row, len(values))
		for i, value := range values {
			switch value := value.(type) {
			case nil:
			case []byte:
				row[i] = string(value)
			default:
				row[i] = fmt.Sprint(value)
			}
		}
		result.Rows = append(result.Rows, row)
	}
}

func headers(rows driver.Rows) []Header {
	headers := make([]Header, len(rows.Columns()))
	for i, name := range rows.Columns() {
		h := &headers[i]
		h.Name = name
		if rows, ok := rows.(driver.RowsColumnTypeDatabaseTypeName); ok {
			h.TypeName = rows.ColumnTypeDatabaseTypeName(i)
		}
		if rows, ok := rows.(driver.RowsColumnTypeScanType); ok {
			h.ScanType = rows.ColumnTypeScanType(i)
		}
		if rows, ok := rows.(driver.RowsColumnTypeLength); ok {
			h.Length, h.HasLength = rows.ColumnTypeLength(i)
		}
		if rows, ok := rows.(driver.RowsColumnTypePrecisionScale); ok {
			h.Precision, h.Scale, h.HasPrecision = rows.ColumnTypePrecisionScale(i)
		}
	}
	return headers
}
