// Package differential has only tests. They generate tables and queries, and
// compare each strategy's result with the definition, which they compute in Go
// from the flat rows that plain pq returns.
//
// The seed is fixed. For a longer run on other queries:
//
//	go test ./internal/testing/differential -v -timeout 1h -rapid.checks 20000 -rapid.seed 0
package differential
