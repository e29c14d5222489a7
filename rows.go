package resultdb

import (
	"database/sql"

	"github.com/resultdb-go/resultdb/internal/result"
)

// RelationName returns the name of the current set of a SELECT RESULTDB: that of its
// table, view or CTE, or else its alias. Call it before reading the set's rows,
// since rows closes itself after the last of them. For other rows it returns an error.
func RelationName(rows *sql.Rows) (string, error) { return result.Name(rows) }
