package result

import (
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"reflect"
	"slices"
	"testing"
)

// headers is a driver whose every query returns empty sets with these columns.
type headers [][]string

func (h headers) Connect(context.Context) (driver.Conn, error) { return h, nil }
func (h headers) Driver() driver.Driver                        { return nil }
func (h headers) Prepare(string) (driver.Stmt, error)          { return nil, errors.ErrUnsupported }
func (h headers) Begin() (driver.Tx, error)                    { return nil, errors.ErrUnsupported }
func (h headers) Close() error                                 { return nil }

func (h headers) QueryContext(context.Context, string, []driver.NamedValue) (driver.Rows, error) {
	return &emptySets{h}, nil
}

type emptySets struct{ headers }

func (s *emptySets) Columns() []string         { return s.headers[0] }
func (s *emptySets) Next([]driver.Value) error { return io.EOF }
func (s *emptySets) HasNextResultSet() bool    { return len(s.headers) > 1 }

func (s *emptySets) NextResultSet() error {
	if s.headers = s.headers[1:]; len(s.headers) == 0 {
		return io.EOF
	}
	return nil
}

func (h headers) query(t *testing.T) *sql.Rows {
	t.Helper()
	db := sql.OpenDB(h)
	rows, err := db.Query("")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = rows.Close(), db.Close() })
	return rows
}

// database/sql does not document this. If a release of Go changes it, no set has a name any more.
func TestColumnsReturnsTheDriversOwnSlice(t *testing.T) {
	own := make([]string, 1, 4)
	columns, err := headers{own}.query(t).Columns()
	if err != nil {
		t.Fatal(err)
	}
	if &columns[0] != &own[0] || cap(columns) != cap(own) {
		t.Error("Rows.Columns copies or clips the driver's slice, in which a set's identity travels")
	}
}

var described = &Description{
	Preserving: true,
	Sets:       []Set{{Name: `a "b"`, Columns: []string{"x", "y"}, Selected: 1, Key: []int{1}}, {Name: "bare", Columns: []string{}}},
	From:       &Join{Kind: Left, Left: &Join{}, Right: &Join{Set: 1}, On: []Equality{{Left: Operand{Column{0, 1}, Decimal}}}},
}

func TestEachSetCarriesItsIdentity(t *testing.T) {
	rows := headers{described.Sets[0].Header(described.Encode()), described.Sets[1].Header(described.Encode())}.query(t)
	for _, set := range described.Sets {
		if columns, err := rows.Columns(); err != nil || !slices.Equal(columns, set.Columns) {
			t.Errorf("Columns = %q, %v, want %q", columns, err, set.Columns)
		}
		if name, err := Name(rows); err != nil || name != set.Name {
			t.Errorf("Name = %q, %v, want %q", name, err, set.Name)
		}
		if d, current, err := Current(rows); err != nil || !reflect.DeepEqual(d, described) || current.Name != set.Name {
			t.Errorf("Current = %+v, %+v, %v, want %+v", d, current, err, described)
		}
		rows.NextResultSet()
	}
	if name, err := Name(rows); err == nil {
		t.Errorf("closed rows are named %q", name)
	}
}

func TestALostIdentityIsAnError(t *testing.T) {
	for how, lose := range map[string]func([]string) []string{
		"copied":      slices.Clone[[]string],
		"clipped":     slices.Clip[[]string],
		"shortened":   func(h []string) []string { return h[:1] },
		"appended to": func(h []string) []string { return append(h, "extra")[:len(h)] },
		"foreign":     func([]string) []string { return []string{"x", "a", "b", "c"}[:1] },
	} {
		rows := headers{lose(described.Sets[0].Header(described.Encode()))}.query(t)
		if name, err := Name(rows); !errors.Is(err, errNoIdentity) {
			t.Errorf("%s: Name = %q, %v", how, name, err)
		}
	}
}
