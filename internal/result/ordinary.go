package result

import (
	"database/sql/driver"
	"strings"
)

// MayBeArray reports whether a type's name is an array's. One that the driver does not know may
// be, as an array of an enum: pq has no name for it, and pgx gives its number.
func MayBeArray(typeName string) bool {
	return strings.HasPrefix(typeName, "_") || strings.Trim(typeName, "0123456789") == ""
}

// FitRows answers a request with the rows of a statement that is no plain SELECT, and so one relation.
func (r *Request) FitRows(rows driver.Rows) error {
	if len(rows.Columns()) == 0 {
		return nil
	}
	outline := &Outline{Relations: []OutlineRelation{{Distances: []int{0}}}}
	for i, name := range rows.Columns() {
		column := OutlineColumn{Name: name}
		if typed, ok := rows.(driver.RowsColumnTypeDatabaseTypeName); ok {
			column.TypeName = typed.ColumnTypeDatabaseTypeName(i)
			column.Array = MayBeArray(column.TypeName)
		}
		outline.Columns = append(outline.Columns, column)
	}
	nesting, err := r.Fit(outline)
	if err != nil {
		return err
	}
	r.Layout = &Layout{Nesting: nesting, Widths: []int{len(outline.Columns)}, Structs: []Placement{{Columns: nesting.Structs[0].Columns}}}
	return nil
}
