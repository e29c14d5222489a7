//go:build linux

package syntax

import (
	"sync"
	"syscall"
	"testing"
	"time"
)

// processUsage returns the CPU time of the process so far, and its peak memory in megabytes.
func processUsage() (time.Duration, float64) {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // fails only for other arguments
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano()), float64(usage.Maxrss) / 1024
}

func timeParses(n int) (time.Duration, error) {
	before, _ := processUsage()
	for range n {
		if _, err := Parse("SELECT a FROM t"); err != nil {
			return 0, err
		}
	}
	after, _ := processUsage()
	return (after - before) / time.Duration(n), nil
}

var firstParse = sync.OnceValues(func() (time.Duration, error) { return timeParses(1) })

// BenchmarkParserCost sees the start-up only if no test has run before it.
func BenchmarkParserCost(b *testing.B) {
	first, err := firstParse()
	if err != nil {
		b.Fatal(err)
	}
	_, peak := processUsage()
	b.ResetTimer()
	each, err := timeParses(b.N)
	if err != nil {
		b.Fatal(err)
	}
	b.ReportMetric(first.Seconds()*1000, "first-cpu-ms")
	b.ReportMetric(each.Seconds()*1000, "cpu-ms/op")
	b.ReportMetric(peak, "peak-MB")
}
