package drivers

import (
	"database/sql"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
)

// OnPq tells which the base driver is.
const OnPq = true

// ErrorTypes are those of the server's errors.
var ErrorTypes = []string{"*pq.Error"}

// unpreparedMode goes before the arguments. pq needs nothing there.
var unpreparedMode []any

func open(name, dsn string, options []resultdb.Option) (*sql.DB, error) {
	if len(options) == 0 {
		return sql.Open(name, dsn)
	}
	base, err := pq.NewConnector(dsn)
	return sql.OpenDB(resultdb.NewConnector(base, options...)), err
}
