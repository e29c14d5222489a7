// Package faults holds only tests. Through the public driver, they show what
// happens when a statement is cancelled, loses its connection or its server, or
// passes a limit.
//
// The soak test and the fuzzers run on request:
//
//	go test ./internal/testing/faults -run Soak -soak 3m -v
//	go test ./internal/testing/faults -run '^$' -fuzz FuzzStatement -fuzzminimizetime 10x
//	go test ./internal/testing/faults -run '^$' -fuzz FuzzIdentifier -fuzzminimizetime 10x
package faults
