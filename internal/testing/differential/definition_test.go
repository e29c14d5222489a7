package differential

import (
	"database/sql"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/internal/testing/drivers"
)

// A flatRow is a row of the flat query, with what the definition needs to know of it.
type flatRow struct {
	items []string
	rels  []storedRow
}

// A storedRow is the part of a flat row that comes from one relation.
type storedRow struct {
	values []string // of columnNames
	// rank is its place under the terms of ORDER BY that refer to the relation alone.
	rank int64
}

func (r storedRow) padding() bool { return r.values[0] == null }

const (
	null = "NULL"
	// maxFlatRows bounds the joins that are worth the time.
	maxFlatRows = 5000
)

// show spells a value so that just those agree which DISTINCT finds equal, and which have one Go type.
func show(value any) string {
	switch v := asBytes(value).(type) {
	case nil:
		return null
	case []byte: // a numeric is always whole
		whole, _, _ := strings.Cut(string(v), ".")
		return "#" + whole
	}
	return fmt.Sprintf("%#v", value)
}

// asBytes returns a string of pgx's as bytes. It may be a numeric, which pq gives that way.
func asBytes(value any) any {
	if text, ok := value.(string); ok && !drivers.OnPq {
		return []byte(text)
	}
	return value
}

func showAll(values []any) (shown []string) {
	for _, value := range values {
		shown = append(shown, show(value))
	}
	return shown
}

func line(values []string) string { return "(" + strings.Join(values, ", ") + ")" }

// readSet returns the rows of the current set.
func readSet(rows *sql.Rows) (all [][]any, err error) {
	columns, err := rows.Columns()
	if err != nil {
		return nil, err
	}
	for rows.Next() {
		values, pointers := make([]any, len(columns)), make([]any, len(columns))
		for i := range values {
			pointers[i] = &values[i]
		}
		if err := rows.Scan(pointers...); err != nil {
			return nil, err
		}
		all = append(all, values)
	}
	return all, rows.Err()
}

func queryAll(db *sql.DB, query string, args []any) ([][]any, error) {
	rows, err := db.Query(query, args...)
	if err != nil {
		return nil, fmt.Errorf("%w in\n%s", err, query)
	}
	defer rows.Close()
	return readSet(rows)
}

// flatRows returns the rows of the flat query before DISTINCT and LIMIT, and at most one too many.
func (s *statement) flatRows(db *sql.DB) (flat []flatRow, err error) {
	var list []string
	for _, it := range s.items {
		list = append(list, it.sql+" AS item")
	}
	for rel := range s.relations {
		for _, name := range columnNames {
			list = append(list, fmt.Sprintf("%s AS hidden", column{rel, name}))
		}
		rank := "0"
		if own := slices.DeleteFunc(slices.Clone(s.order), func(t term) bool { return t.rel != rel }); len(own) > 0 {
			rank = "rank() OVER (" + orderBy(own, false) + ")"
		}
		list = append(list, rank)
	}
	rows, err := queryAll(db, fmt.Sprintf("%sSELECT %s\n%s%s LIMIT %d",
		s.withClause(), strings.Join(list, ", "), s.from, orderBy(s.order, false), maxFlatRows+1), s.args)
	for _, values := range rows {
		row := flatRow{items: showAll(values[:len(s.items)])}
		for own := range slices.Chunk(values[len(s.items):], len(columnNames)+1) {
			row.rels = append(row.rels, storedRow{showAll(own[:len(columnNames)]), own[len(columnNames)].(int64)})
		}
		flat = append(flat, row)
	}
	return flat, err
}

// cut applies LIMIT and OFFSET. Rows that DISTINCT merges count once, and stay or go together.
func (s *statement) cut(flat []flatRow) (kept []flatRow) {
	position := -1
	for i, row := range flat {
		if i == 0 || !s.distinct || !slices.Equal(row.items, flat[i-1].items) {
			position++
		}
		if s.limit == 0 || s.offset <= position && position < s.offset+s.limit {
			kept = append(kept, row)
		}
	}
	return kept
}

// A set is a result set as it was returned. Only the driver tells its name and columns.
type set struct {
	name    string
	columns []string
	rows    []string
}

// setOrder returns the relations that have a set.
func (s *statement) setOrder() (rels []int) {
	add := func(rel int) {
		if !slices.Contains(rels, rel) {
			rels = append(rels, rel)
		}
	}
	for _, it := range s.items {
		add(it.rel)
	}
	for rel := 0; s.preserving && rel < len(s.relations); rel++ {
		add(rel)
	}
	return rels
}

func (s *statement) setName(rel int) string {
	name := s.relations[rel].name
	for other, r := range s.relations {
		if name == "" || other != rel && r.name == name {
			return fmt.Sprint("r", rel)
		}
	}
	return name
}

// columns returns the names of a relation's items, and in no order those that PRESERVING adds.
func (s *statement) columns(rel int) (selected, added []string) {
	for _, it := range s.items {
		if it.rel == rel {
			selected = append(selected, it.name)
		}
	}
	for _, name := range slices.Concat(s.relations[rel].primary, s.relations[rel].joinColumns) {
		isColumn := func(it item) bool { return it.sql == column{rel, name}.String() }
		if s.preserving && !slices.ContainsFunc(s.items, isColumn) && !slices.Contains(added, name) {
			added = append(added, name)
		}
	}
	return selected, added
}

// checkHeaders compares the names and columns of sets with the definition.
func (s *statement) checkHeaders(sets []set) error {
	rels := s.setOrder()
	if len(sets) != len(rels) {
		return fmt.Errorf("got %d sets, want %d", len(sets), len(rels))
	}
	for i, rel := range rels {
		got := sets[i]
		selected, added := s.columns(rel)
		n := min(len(selected), len(got.columns))
		if got.name != s.setName(rel) || !slices.Equal(got.columns[:n], selected) || !slices.Equal(sorted(got.columns[n:]), sorted(added)) {
			return fmt.Errorf("set %d is %s%v, want %s%v with %v", i, got.name, got.columns, s.setName(rel), selected, added)
		}
	}
	return nil
}

// A definition has for each set the rank of each of its rows.
type definition []map[string]int64

// define projects the flat rows on each relation. The headers give the order of the added columns.
func (s *statement) define(flat []flatRow, headers []set) (d definition) {
	for i, rel := range s.setOrder() {
		selected, _ := s.columns(rel)
		ranks := map[string]int64{}
		for _, row := range flat {
			stored := row.rels[rel]
			if stored.padding() {
				continue
			}
			var values []string
			for n, it := range s.items {
				if it.rel == rel {
					values = append(values, row.items[n])
				}
			}
			for _, name := range headers[i].columns[len(selected):] {
				values = append(values, stored.values[slices.Index(columnNames, name)])
			}
			if rank, seen := ranks[line(values)]; !seen || stored.rank < rank {
				ranks[line(values)] = stored.rank
			}
		}
		d = append(d, ranks)
	}
	return d
}

// check compares the rows of sets, and their order, with the definition.
func (d definition) check(sets []set) error {
	for i, ranks := range d {
		got := sets[i].rows
		if want := slices.Sorted(maps.Keys(ranks)); !slices.Equal(sorted(got), want) {
			return fmt.Errorf("set %d has the wrong rows\n got %v\nwant %v", i, sorted(got), want)
		}
		if !slices.IsSortedFunc(got, func(a, b string) int { return int(ranks[a] - ranks[b]) }) {
			return fmt.Errorf("set %d is out of order\n  got %v\nranks %v", i, got, ranks)
		}
	}
	return nil
}

func sorted(values []string) []string { return slices.Sorted(slices.Values(values)) }
