package histories

import (
	"database/sql"
	"fmt"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/pgerr"
	"github.com/resultdb-go/resultdb/internal/testing/drivers"
)

// call compares a RESULTDB statement with its definition.
func (h *history) call(s *session, st statement, want string) {
	h.note(s, st.text("RESULTDB"))
	got, err := read(s.conn.QueryContext(resultdb.WithStrategy(ctx, h.strategy), st.text("RESULTDB"), st.args()...))
	if err != nil {
		got = "error " + pgerr.Code(err)
	}
	if got != want {
		h.must(fmt.Errorf("got (with error %v)\n%s\nwant\n%s", err, got, want)) //nolint:errorlint // it may be nil
	}
	if h.calls++; strings.Contains(got, "[") {
		h.withRows++
	}
	if err != nil && s.inTx {
		h.end(s, "ROLLBACK")
	}
}

// define returns the result by its definition, from unprepared ordinary SQL in the same session.
func (h *history) define(s *session, st statement) (want string) {
	h.attempt(s, false, func() error {
		// A transaction notices others' changes to the catalog when it takes a new lock, as the driver's queries may.
		h.exec(s, "SELECT FROM pg_catalog.pg_am")
		_, err := read(drivers.QueryUnprepared(ctx, s.conn, st.text(""), st.args()...))
		for i := 0; i < len(st.items) && err == nil; i++ {
			var set string
			set, err = read(drivers.QueryUnprepared(ctx, s.conn, "SELECT DISTINCT "+st.items[i]+" "+st.from, st.args()...))
			want += set
		}
		if err != nil {
			want = "error " + pgerr.Code(err)
		}
		return err
	})
	return want
}

func (st statement) text(keyword string) string {
	return "SELECT " + keyword + " " + strings.Join(st.items, ", ") + " " + st.from
}

func (st statement) args() []any { return []any{3}[:strings.Count(st.from, "$1")] }

// read returns a line for each set, with its columns, their types and its sorted rows.
func read(rows *sql.Rows, err error) (result string, _ error) {
	if err != nil {
		return "", err
	}
	defer rows.Close()
	for more := true; more; more = rows.NextResultSet() {
		columns, err := rows.ColumnTypes()
		if err != nil {
			return "", err
		}
		values, dest := make([]sql.NullString, len(columns)), make([]any, len(columns))
		for i, column := range columns {
			dest[i], result = &values[i], result+column.Name()+" "+column.DatabaseTypeName()+", "
		}
		var lines []string
		for rows.Next() {
			if err := rows.Scan(dest...); err != nil {
				return "", err
			}
			lines = append(lines, fmt.Sprint(values))
		}
		slices.Sort(lines)
		result += strings.Join(lines, " ") + "\n"
	}
	return result, rows.Err()
}
