// Package rewrite turns a bound SELECT RESULTDB statement into plain SQL. It does
// no I/O, and leaves every choice by cost to the optimizer. It serves package
// resultdb, whose internal types it takes, and programs have no use for it.
//
//	query ─▶ method ─▶ steps and sets ─▶ Plan ─▶ one statement, or one for each set
//	            ▲ the optimizer's choice
//
// A method is one of the ways to rewrite in Nix and Dittrich, "What if an SQL
// Statement Returned a Database?", and has a file of its own. It writes some
// steps, which become CTEs, and then one SELECT for each set. To add a method,
// add its file and a line to methods.
//
// An input is something to select from: relations in place, or a step that holds their columns.
//
// Aggregates, windows, paging and structs go beyond the paper. They take one path of their
// own, which starts in transform.go.
package rewrite
