package faults

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"strings"
	"testing"
	"time"
)

// nthRow picks the nth row of a table that the server sends.
func nthRow(table string, n int) trigger {
	return func(m message) bool {
		if m.fromServer && m.has("row "+table) {
			n--
		}
		return n == 0
	}
}

// after picks the message that follows the one which another trigger picks, in a direction.
func after(first trigger, fromServer bool) trigger {
	passed := false
	return func(m message) bool {
		if passed {
			return m.fromServer == fromServer
		}
		passed = first(m)
		return false
	}
}

// A phase is a moment in a statement's life.
type phase struct {
	name    string
	trigger trigger
	// midResult is set if the caller has had some rows, and more are to come.
	midResult bool
}

// phases returns fresh triggers, for a run that has a statement for each set or one for all.
func phases(warm, separate, ownTransaction bool) []phase {
	planning := func(m message) bool { return warm || m.has("pg_catalog.pg_index") }
	return []phase{
		{"planning", planning, false},
		{"first set", nthRow("a", 2), true},
		{"between sets", after(nthRow("a", 3), !separate), true},
		{"last set", nthRow("c", 3), true},
		// Without a transaction block, the server commits as it completes the statement.
		{"commit", after(nthRow("c", 3), !ownTransaction), false},
	}
}

var temperature = map[bool]string{false: "cold", true: "warm"}

func TestFaultAtEachPhase(t *testing.T) {
	admin := open(t, "postgres", cluster.DSN)
	for _, run := range []struct{ name, query, strategy string }{
		{"one statement", threeSets, "semijoin"},
		{"statement for each set", threeSets, "distinct"},
		{"effect", withEffect, "auto"},
	} {
		separate, effect := run.strategy == "distinct", run.query == withEffect
		for _, warm := range []bool{false, true} {
			for _, f := range faults {
				if f.name == "restart" && effect && !warm {
					continue // restarts are slow, and this run differs from the warm one only in planning
				}
				for _, p := range phases(warm, separate, separate) {
					t.Run(strings.Join([]string{run.name, temperature[warm], f.name, p.name}, "/"), func(t *testing.T) {
						r := newRig(t, admin, run.query, run.strategy, warm)
						r.proxy.arm(p.trigger)
						done := r.start()
						receive(t, "the phase", r.proxy.held)
						f.inject(r)
						r.proxy.verdict <- f.verdict
						o := receive(t, "the statement's end", done)
						// A context's end races with the rows on their way, and may lose.
						if o.err == nil && p.midResult && f.verdict != pass {
							t.Error("rows were lost without an error")
						}
						r.check(o)
					})
				}
			}
		}
	}
}

// Here the server is in the middle of the statement, and stays there unless the fault reaches it.
func TestFaultWhileTheServerWorks(t *testing.T) {
	admin := open(t, "postgres", cluster.DSN)
	gated := strings.Replace(threeSets, "c.name", "gate(c.name) AS name", 1)
	for _, strategy := range []string{"semijoin", "distinct"} {
		for _, f := range faults {
			t.Run(strategy+"/"+f.name, func(t *testing.T) {
				r := newRig(t, admin, gated, strategy, true)
				lock, err := admin.Begin()
				must(t, err)
				defer lock.Rollback()
				_, err = lock.Exec("SELECT pg_advisory_xact_lock(1)")
				must(t, err)

				done := r.start()
				eventually(t, admin, "the statement waits at the gate", "SELECT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND NOT granted)")
				f.inject(r)
				if f.verdict != pass { // package sql may start again on another connection
					lock.Rollback()
				}
				o := receive(t, "the statement's end", done)
				if f.verdict == pass && o.err == nil {
					t.Error("no error")
				}
				lock.Rollback()
				r.check(o)
			})
		}
	}
}

// The phases above are a choice. This leaves out no message in either direction, but for the catalog's rows.
func TestCutAtEveryMessage(t *testing.T) {
	admin := open(t, "postgres", cluster.DSN)
	for _, run := range []struct {
		name, query, strategy string
		warm                  bool
	}{
		{"cold", threeSets, "auto", false},
		{"one statement", threeSets, "materialized", true},
		{"statement for each set", threeSets, "distinct", true},
		{"effect", withEffect, "auto", true},
	} {
		for n, reached := 1, true; reached; n++ {
			reached = false
			t.Run(fmt.Sprint(run.name, "/", n), func(t *testing.T) {
				r := newRig(t, admin, run.query, run.strategy, run.warm)
				left := n
				r.proxy.arm(func(m message) bool {
					if !m.fromServer || m.bytes[0] != 'D' || m.has("row ") {
						left--
					}
					return left == 0
				})
				r.proxy.verdict <- []verdict{cut, tear}[n%2]
				o := receive(t, "the statement's end", r.start())
				r.proxy.arm(nil)
				if reached = left == 0; !reached && (o.err != nil || n < 10) {
					t.Errorf("the statement ended before message %d, with the error %v", n, o.err)
				}
				r.check(o)
			})
		}
	}
}

// A caller that stops early, with or without Close, must not leave the driver's transaction open.
func TestAbandonedRows(t *testing.T) {
	admin := open(t, "postgres", cluster.DSN)
	for _, strategy := range strategies {
		for _, how := range []string{"close", "cancel"} {
			t.Run(strategy+"/"+how, func(t *testing.T) {
				r := newRig(t, admin, threeSets, strategy, true)
				rows, err := r.db.QueryContext(r.ctx, r.query, 0)
				must(t, err)
				defer rows.Close()
				if !rows.NextResultSet() || !rows.Next() {
					t.Fatalf("no row in the second set: %v", rows.Err())
				}
				if how == "close" {
					must(t, rows.Close())
				} else {
					r.ctx.end(context.Canceled)
				}
				r.awaitIdle()
				// The base driver may report the cancel if this Close comes before that of package sql.
				if err := rows.Close(); !errors.Is(err, r.ctx.Err()) {
					must(t, err)
				}
				r.succeed()
			})
		}
	}
}

// Package sql can lose a context's error if it closes the rows between two sets, and its
// watcher has not run before. On one processor that is the usual order.
func TestCancelBetweenSetsShowsInErr(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	db := open(t, "resultdb", cluster.DSN+" resultdb.strategy=materialized")
	for range 40 {
		ctx, cancel := context.WithCancel(context.Background())
		rows, err := db.QueryContext(ctx, threeSets, 0)
		for err == nil && rows.Next() {
		}
		cancel()
		must(t, err)
		for db.Stats().InUse > 0 { // until package sql has closed the rows
			time.Sleep(time.Millisecond)
		}
		if rows.NextResultSet() || rows.Err() == nil {
			t.Fatal("two sets are missing without an error")
		}
	}
}
