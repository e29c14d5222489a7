// Package histories has only tests. They check that nothing which the driver
// caches shows in a result, whatever happens between two calls.
//
//	go test ./internal/testing/histories -histories 200 -seed 7
package histories
