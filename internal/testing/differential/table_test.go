package differential

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"pgregory.net/rapid"
)

// dice makes uniform choices, where rapid's integers favour small ones. Each shrinks towards the first.
type dice struct{ t *rapid.T }

var coin = rapid.Bool()

func (d dice) below(n int) int {
	width, value := bits.Len(uint(n))+2, 0
	for range width {
		if value *= 2; coin.Draw(d.t, "") {
			value++
		}
	}
	return value * n >> width
}

func (d dice) percent(p int) bool { return d.below(100) >= 100-p }

func pick[T any](d dice, choices ...T) T { return choices[d.below(len(choices))] }

// Every relation has these columns. The first numbers its rows, and is NULL only in
// padding. No constraint says so, which keeps the driver from relying on it.
var columnNames = []string{"rid", "id", "a", "b", "s"}

// A table is a few rows of few values, so that joins find partners and duplicates.
type table struct {
	name, setup string
	primary     []string
	// keyed is set if no two rows agree on primary.
	keyed bool
}

// tableCount is the number of tables that queries choose from.
const tableCount = 256

var tables = map[int]*table{}

// tableNumber returns the same table under any seed, so that a query's seed reproduces it.
func tableNumber(n int) *table {
	if tables[n] == nil {
		tables[n] = rapid.Custom(func(t *rapid.T) *table { return drawTable(dice{t}, fmt.Sprint("t", n)) }).Example(n)
	}
	return tables[n]
}

func drawTable(d dice, name string) *table {
	t := &table{name: name}
	number := func() string { return pick(d, "int4", "int4", "int4", "int4", "int8", "int8", "numeric") }
	types := []string{"int4", number(), number(), number(), pick(d, "text", "text", "text", "varchar(5)", "char(2)")}
	notNull := map[string]bool{"a": d.percent(25)}

	var unique []string
	constraint, inherited := "", false
	switch pick(d, "id", "id", "id", "id", "id", "pair", "none", "none", "nullable", "inherited", "deferrable") {
	case "id":
		t.primary, constraint = []string{"id"}, ", PRIMARY KEY (id)"
	case "pair":
		t.primary, constraint = []string{"a", "b"}, ", PRIMARY KEY (a, b)"
	case "nullable":
		unique, constraint = []string{"id"}, ", UNIQUE (id)"
	case "inherited":
		t.primary, constraint, inherited = []string{"id"}, ", PRIMARY KEY (id)", true
	case "deferrable":
		t.primary, constraint = []string{"id"}, ", PRIMARY KEY (id) DEFERRABLE"
	}
	for _, column := range t.primary {
		unique, notNull[column] = append(unique, column), true
	}
	t.keyed = t.primary != nil && !inherited

	var columns []string
	for i, column := range columnNames {
		if columns = append(columns, column+" "+types[i]); notNull[column] {
			columns[i] += " NOT NULL"
		}
	}
	t.setup = fmt.Sprintf("CREATE TABLE %s (%s%s);\n", name, strings.Join(columns, ", "), constraint)
	t.setup += insert(name, drawRows(d, 0, types, unique, notNull))
	if inherited {
		t.setup += fmt.Sprintf("CREATE TABLE %s_child () INHERITS (%[1]s);\n", name)
		t.setup += insert(name+"_child", drawRows(d, 10, types, unique, notNull))
	}
	t.setup += fmt.Sprintf("CREATE VIEW %s_view AS SELECT * FROM %[1]s WHERE rid <> 3;\n", name)
	if d.percent(50) {
		t.setup += "ANALYZE " + name + ";\n"
	}
	return t
}

func drawRows(d dice, firstID int, types, unique []string, notNull map[string]bool) (rows []string) {
	seen := map[string]bool{}
	count := 3 + d.below(5)
	if d.percent(3) {
		count = 0
	}
	for i := range count {
		// Most tables start with a row of ones, or hardly any clique would have a result.
		ones, nulls := i == 0 && d.percent(90), d.percent(8)
		row, key := []string{fmt.Sprint(firstID + i + 1)}, ""
		for c, column := range columnNames[1:] {
			value := fmt.Sprint(1 + d.below(3))
			switch {
			case ones:
				value = "1"
			case !notNull[column] && (nulls || d.percent(12)):
				value = "NULL"
			case column == "id" && d.percent(50):
				value = fmt.Sprint(i + 1)
			}
			if slices.Contains(unique, column) {
				key += value + " "
			}
			switch {
			case value == "NULL":
			case column == "s":
				value = "'" + value + pick(d, "", "", "", "", "", " ") + "'"
			case types[c+1] == "numeric":
				value += pick(d, "", ".0", ".00")
			}
			row = append(row, value)
		}
		if key == "" || !seen[key] || strings.Contains(key, "NULL") {
			rows, seen[key] = append(rows, "("+strings.Join(row, ", ")+")"), true
		}
	}
	return rows
}

func insert(name string, rows []string) string {
	if rows == nil {
		return ""
	}
	return "INSERT INTO " + name + " VALUES " + strings.Join(rows, ", ") + ";\n"
}
