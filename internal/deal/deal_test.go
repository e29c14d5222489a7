package deal

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"runtime"
	"testing"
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

func TestPaddingOrderAndBorrowedBytes(t *testing.T) {
	d := New([]Set{{Columns: []Column{{Position: 1}}}, {Columns: []Column{{Position: 2}}, Present: 3, Rank: 4}, {Present: 3}})
	defer d.Close()
	borrowed := []byte{0}
	for _, row := range [][]driver.Value{
		{byte(2), "x", true, int64(3)}, {byte(1), "y", true, int64(2)}, {byte(2), "x", true, int64(1)}, {byte(3), nil, nil, int64(4)}, {byte(1), nil, true, int64(5)},
	} {
		borrowed[0] = row[0].(byte)
		if err := d.Deal(append([]driver.Value{int64(0), borrowed}, row[1:]...)); err != nil {
			t.Fatal(err)
		}
	}
	if got, want := fmt.Sprint(sets(d, 1, 1, 0)), "[[[[2]] [[1]] [[3]]] [[x] [y] [<nil>]] [[]]]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestManyRowsKeepTheirFirstOrder(t *testing.T) {
	const distinct = 50_000
	d := New([]Set{{Columns: []Column{{Position: 1}, {Position: 2}, {Position: 1}}}})
	defer d.Close()
	for i := range int64(3 * distinct) {
		if err := d.Deal([]driver.Value{int64(0), i % distinct / 100, fmt.Sprint(i % 100)}); err != nil {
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

// BenchmarkFull reports the heap of a dealer at its limit, as a share of that limit.
func BenchmarkFull(b *testing.B) {
	for b.Loop() {
		d := New([]Set{{Columns: []Column{{Position: 1}, {Position: 2}}}})
		for i := int64(0); !errors.Is(d.Deal([]driver.Value{int64(0), i, fmt.Sprint("name ", i)}), ErrFull); i++ {
		}
		runtime.GC()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapAlloc)/MaxBytes, "heap/limit")
		d.Close()
	}
}
