package histories

import (
	"context"
	"database/sql"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/internal/testing/drivers"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

var (
	count     = flag.Int("histories", 10, "the number of histories")
	firstSeed = flag.Uint64("seed", 1, "the seed of the first history")
)

const steps = 150

var ctx = context.Background()

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

func TestEachCallAnswersAsTheFlatQueryWouldAtThatMoment(t *testing.T) {
	var calls, withRows int
	for seed := *firstSeed; seed < *firstSeed+uint64(*count); seed++ {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			h := newHistory(t, seed)
			for range steps {
				h.step()
			}
			calls, withRows = calls+h.calls, withRows+h.withRows
		})
	}
	if t.Logf("%d calls, %d with rows", calls, withRows); *count >= 10 && withRows < calls/2 {
		t.Error("too few calls had rows to prove much")
	}
}

// A history is a random sequence of changes and calls on a pool of two connections.
type history struct {
	*testing.T
	random     *rand.Rand
	name       string
	db, admin  *sql.DB
	sessions   [2]session
	statements []statement
	strategy   string

	log             []string
	calls, withRows int
}

type session struct {
	id   int
	conn *sql.Conn
	tx   *sql.Tx
	inTx bool // also after Exec("BEGIN")
}

func newHistory(t *testing.T, seed uint64) *history {
	// Nothing runs at the same time, so a lock that is not free at once never will be.
	dsn := pgtest.DSN(t, "") + " lock_timeout=5 jit=off"
	h := &history{T: t, random: rand.New(rand.NewPCG(seed, 0)), admin: drivers.Open(t, "postgres", dsn)}
	h.must(h.admin.QueryRow("SELECT current_schema()").Scan(&h.name))
	_, err := h.admin.Exec("SET LOCAL lock_timeout = 0; " + h.fill(schema))
	h.must(err)
	h.db = drivers.Open(t, "resultdb", dsn+pick(h, "", "", "", " resultdb.prepare=off"))
	h.db.SetMaxIdleConns(0)
	h.strategy = pick(h, append(plan.Strategies(), "auto", "auto")...)
	for range 3 { // few, so that each is repeated
		h.statements = append(h.statements, pick(h, statements...))
	}
	for i := range h.sessions {
		h.sessions[i].id = i
		h.connect(&h.sessions[i])
	}
	t.Cleanup(func() {
		for i := range h.sessions {
			h.disconnect(&h.sessions[i])
		}
		_, err := h.admin.Exec("SET LOCAL lock_timeout = '20s'; " + h.fill(cleanup))
		h.must(err)
		h.must(h.db.Close())
		h.must(h.admin.Close())
	})
	return h
}

func pick[T any](h *history, from ...T) T { return from[h.random.IntN(len(from))] }

var alternatives = regexp.MustCompile(`\{[^}]*\}`)

func (h *history) fill(sql string) string {
	sql = alternatives.ReplaceAllStringFunc(sql, func(list string) string { return pick(h, strings.Split(list[1:len(list)-1], "|")...) })
	return strings.NewReplacer("@@", "@@", "@", h.name).Replace(sql)
}

func (h *history) must(err error) {
	h.Helper()
	if err != nil {
		h.Fatalf("%v\nafter, under %s:\n%s", err, h.strategy, strings.ReplaceAll(strings.Join(h.log, "\n"), h.name, "@"))
	}
}

func (h *history) note(s *session, what ...any) {
	h.log = append(h.log, fmt.Sprint(s.id, ": ", fmt.Sprint(what...)))
}

func (h *history) connect(s *session) {
	conn, err := h.db.Conn(ctx)
	h.must(err)
	*s = session{id: s.id, conn: conn}
}

func (h *history) disconnect(s *session) {
	if s.tx != nil {
		_ = s.tx.Rollback()
	}
	_ = s.conn.Close() // it may be broken
}

func (h *history) step() {
	s := &h.sessions[h.random.IntN(len(h.sessions))]
	switch n := h.random.IntN(100); {
	case n < 25:
		change := h.fill(pick(h, changes...))
		if _, err := h.admin.Exec(change); err == nil {
			h.log = append(h.log, "other: "+change)
		}
	case n < 30:
		h.change(s, h.fill(pick(h, changes...)))
	case n < 45:
		h.change(s, h.fill(pick(h, sessionChanges...)))
	case n < 60 && s.inTx:
		h.end(s, pick(h, "COMMIT", "ROLLBACK"))
	case n < 50:
		h.begin(s)
	case n < 60:
		h.callFirstInTransaction(s)
	case n < 62:
		h.cancel(s)
	default:
		for range 1 + h.random.IntN(3) {
			st := h.statement()
			h.call(s, st, h.define(s, st))
		}
	}
}

func (h *history) statement() statement {
	st := pick(h, h.statements...)
	st.from = h.fill(st.from)
	return st
}

// attempt runs f so that its failure leaves the session's transaction usable. Unless keep, it undoes f.
func (h *history) attempt(s *session, keep bool, f func() error) {
	if !s.inTx {
		_ = f()
		return
	}
	h.exec(s, "SAVEPOINT attempt")
	if f() != nil || !keep {
		h.exec(s, "ROLLBACK TO attempt")
	}
	h.exec(s, "RELEASE attempt")
}

func (h *history) exec(s *session, sql string) {
	_, err := s.conn.ExecContext(ctx, sql)
	h.must(err)
}

func (h *history) change(s *session, change string) {
	h.attempt(s, true, func() error {
		_, err := s.conn.ExecContext(ctx, change)
		if err == nil {
			h.note(s, change)
		}
		return err
	})
}

func (h *history) begin(s *session) {
	begin := h.fill("BEGIN ISOLATION LEVEL {READ COMMITTED|REPEATABLE READ}")
	h.note(s, begin)
	h.exec(s, begin)
	s.inTx = true
}

func (h *history) callFirstInTransaction(s *session) {
	st := h.statement()
	want := h.define(s, st)
	level := pick(h, sql.LevelReadCommitted, sql.LevelRepeatableRead)
	h.note(s, "BeginTx ", level)
	tx, err := s.conn.BeginTx(ctx, &sql.TxOptions{Isolation: level})
	h.must(err)
	s.tx, s.inTx = tx, true
	if h.call(s, st, want); !s.inTx {
		return
	}
	now, err := read(drivers.QueryUnprepared(ctx, s.conn, "SHOW transaction_isolation"))
	if h.must(err); !strings.Contains(now, strings.ToLower(level.String())) {
		h.must(fmt.Errorf("the transaction has become %s", now))
	}
}

func (h *history) end(s *session, how string) {
	switch h.note(s, how); {
	case s.tx == nil:
		h.exec(s, how)
	case how == "COMMIT":
		h.must(s.tx.Commit())
	default:
		h.must(s.tx.Rollback())
	}
	s.tx, s.inTx = nil, false
}

// cancel abandons a call after its first row. As with the flat query, that may cost the connection.
func (h *history) cancel(s *session) {
	st := h.statement()
	h.note(s, "cancel ", st.text("RESULTDB"))
	cancelled, cancel := context.WithCancel(resultdb.WithStrategy(ctx, h.strategy))
	rows, err := s.conn.QueryContext(cancelled, st.text("RESULTDB"), st.args()...)
	if cancel(); err == nil {
		rows.Next()
		_ = rows.Close()
	}
	// A cancel request that is still on its way would hit a later statement.
	h.disconnect(s)
	h.connect(s)
}
