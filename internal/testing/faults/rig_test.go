package faults

import (
	"context"
	"database/sql"
	"fmt"
	"sync/atomic"
	"testing"
)

const (
	threeSets = "SELECT RESULTDB a.name, b.name, c.name FROM a JOIN b ON b.id = a.id JOIN c ON c.id = b.id WHERE a.id > $1"
	// withEffect has the same result, and inserts a row.
	withEffect = "WITH e AS (INSERT INTO effects DEFAULT VALUES) " + threeSets
	complete   = "a(name): row a1, row a2, row a3\nb(name): row b1, row b2, row b3\nc(name): row c1, row c2, row c3"
)

// A rig is a pool of the driver's behind a proxy, with a statement to run on it.
type rig struct {
	*testing.T
	db, admin *sql.DB
	proxy     *proxy
	name      string // the pool's application_name
	query     string
	ctx       *manualContext
}

var rigs atomic.Int64

// newRig returns a rig with one idle connection. If warm, the statement is planned and prepared on it.
func newRig(t *testing.T, admin *sql.DB, query, strategy string, warm bool) *rig {
	r := &rig{T: t, admin: admin, proxy: newProxy(t), name: fmt.Sprint("rig", rigs.Add(1)), query: query}
	r.db = open(t, "resultdb", fmt.Sprintf("%s port=%d application_name=%s resultdb.strategy=%s", cluster.DSN, r.proxy.port, r.name, strategy))
	r.ctx = &manualContext{Context: context.Background(), done: make(chan struct{})}
	r.db.SetMaxOpenConns(1) // so the pool cannot recover by leaving a connection behind
	must(t, r.db.Ping())
	for i := 0; warm && i < 3; i++ {
		r.succeed()
	}
	if query == withEffect {
		_, err := admin.Exec("DELETE FROM effects; SELECT setval('effects_id_seq', 1, false)")
		must(t, err)
	}
	return r
}

type outcome struct {
	result string
	err    error
}

// start runs the statement in the background.
func (r *rig) start() <-chan outcome {
	done := make(chan outcome, 1)
	go func() {
		result, err := read(r.ctx, r.db, r.query, 0)
		done <- outcome{result, err}
	}()
	return done
}

func (r *rig) succeed() {
	r.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	if got, err := read(ctx, r.db, r.query, 0); err != nil || got != complete {
		r.Fatalf("without a fault, got %q and the error %v", got, err)
	}
}

func (r *rig) awaitIdle() {
	r.Helper()
	eventually(r, r.admin, "no transaction is open",
		"SELECT NOT EXISTS (SELECT FROM pg_stat_activity WHERE application_name = $1 AND state <> 'idle')", r.name)
}

// check checks all that must hold after any fault.
func (r *rig) check(o outcome) {
	r.Helper()
	if o.err == nil && o.result != complete {
		r.Errorf("no error, but the result is cut short:\n%s", o.result)
	}
	r.awaitIdle()
	if r.query == withEffect {
		var attempts, committed int
		must(r, r.admin.QueryRow("SELECT last_value, (SELECT count(*) FROM effects) FROM effects_id_seq").Scan(&attempts, &committed))
		if attempts > 1 || o.err == nil && committed != 1 {
			r.Errorf("the statement ran %d times and took effect %d times; its error is %v", attempts, committed, o.err)
		}
	}
	if o.err == nil {
		// A connection that died after its last answer fails its next use, as it does with pq.
		_ = r.db.Ping()
	}
	r.succeed()
}

// A fault happens to the rig's running statement.
type fault struct {
	name   string
	inject func(*rig)
	// verdict is for the message that the proxy holds meanwhile.
	verdict verdict
}

var faults = []fault{
	{"cancel", func(r *rig) { r.ctx.end(context.Canceled) }, pass},
	{"deadline", func(r *rig) { r.ctx.end(context.DeadlineExceeded) }, pass},
	{"terminate", (*rig).terminate, skip},
	{"restart", (*rig).restart, skip},
	{"cut", func(r *rig) { r.proxy.cutAll() }, cut},
}

func (r *rig) terminate() {
	var pid int
	must(r, r.admin.QueryRow("SELECT pid FROM pg_stat_activity WHERE application_name = $1", r.name).Scan(&pid))
	eventually(r, r.admin, "the backend has ended", "SELECT NOT pg_terminate_backend($1)", pid)
}

func (r *rig) restart() {
	must(r, cluster.Restart(context.Background()))
	r.admin.SetMaxIdleConns(0) // they are dead
	r.admin.SetMaxIdleConns(2)
}

// A manualContext ends when it is told to, so a deadline needs no clock.
type manualContext struct {
	context.Context
	done chan struct{}
	err  error
}

func (c *manualContext) end(err error) {
	c.err = err
	close(c.done)
}

func (c *manualContext) Done() <-chan struct{} { return c.done }

func (c *manualContext) Err() error {
	select {
	case <-c.done:
		return c.err
	default:
		return nil
	}
}
