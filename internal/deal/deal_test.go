package deal

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"runtime"
	"testing"
	"time"
)

func sets(d *Dealer, widths ...int) (all [][]string) {
	for set, width := range widths {
		var rows []string
		for row := make([]driver.Value, width); d.Next(set, row) == nil; {
			rows = append(rows, fmt.Sprintf("%v", row))
		}
		all = append(all, rows)
	}
	return all
}

// of returns a set that is told apart by all its columns.
func of(columns ...int) Set {
	s := Set{Columns: columns, Present: -1}
	for _, position := range columns {
		s.Key = append(s.Key, KeyColumn{Position: position})
	}
	return s
}

func TestPaddingOrderAndBorrowedBytes(t *testing.T) {
	ranked, empty := of(1), of()
	ranked.Present, ranked.Order, empty.Present = 2, []Sort{{Position: 3}}, 2
	d := New([]Set{of(0), ranked, empty})
	defer d.Close()
	borrowed := []byte{0}
	for _, row := range [][]driver.Value{
		{byte(2), "x", true, int64(3)}, {byte(1), "y", true, int64(2)}, {byte(2), "x", true, int64(1)}, {byte(3), nil, nil, int64(4)}, {byte(1), nil, true, int64(5)},
	} {
		borrowed[0] = row[0].(byte)
		if err := d.Deal(append([]driver.Value{borrowed}, row[1:]...)); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := fmt.Sprint(sets(d, 1, 1, 0)), "[[[[2]] [[1]] [[3]]] [[x] [y] [<nil>]] [[]]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestManyRowsKeepTheirFirstOrder(t *testing.T) {
	const distinct = 50_000
	d := New([]Set{of(0, 1, 0)})
	defer d.Close()
	for i := range int64(3 * distinct) {
		if err := d.Deal([]driver.Value{i % distinct / 100, fmt.Sprint(i % 100)}); err != nil {
			t.Fatal(err)
		}
	}
	rows := sets(d, 3)[0]
	for i, row := range rows {
		if want := fmt.Sprint([]int{i / 100, i % 100, i / 100}); row != want {
			t.Fatalf("row %d is %s, want %s", i, row, want)
		}
	}
	if len(rows) != distinct {
		t.Errorf("got %d rows, want %d", len(rows), distinct)
	}
}

// A value must not run into the next, or pass for one of another type. The second round has a dealer that has been used.
func TestDifferentRowsStayApart(t *testing.T) {
	values := []driver.Value{nil, "", "\x00", "\x02\x00", "a", "ab", "b", "true", int64(0), int64(1), int64(-1), int64(1 << 40), true, false,
		time.Unix(0, 0), time.Unix(0, 1000), time.Unix(1, 0), time.Date(294000, 1, 1, 0, 0, 0, 0, time.UTC)}
	for range 2 {
		d := New([]Set{of(0, 1)})
		for i := range 2 * len(values) * len(values) {
			if err := d.Deal([]driver.Value{values[i%len(values)], values[i/len(values)%len(values)]}); err != nil {
				t.Fatal(err)
			}
		}
		if got, want := len(sets(d, 2)[0]), len(values)*len(values); got != want {
			t.Errorf("got %d rows, want %d", got, want)
		}
		d.Close()
	}
}

// BenchmarkFull reports the heap of a dealer at its limit, as a share of that limit.
func BenchmarkFull(b *testing.B) {
	for b.Loop() {
		d := New([]Set{of(0, 1)})
		for i := int64(0); !errors.Is(d.Deal([]driver.Value{i, fmt.Sprint("name ", i)}), ErrFull); i++ {
		}
		runtime.GC()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc)/MaxBytes, "heap/limit")
		d.Close()
	}
}
