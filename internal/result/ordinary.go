package result

import (
	"database/sql/driver"
	"strings"
)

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
			column.Array = strings.HasPrefix(column.TypeName, "_")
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
