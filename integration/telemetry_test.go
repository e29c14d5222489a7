package integration

import (
	"bytes"
	"context"
	"database/sql"
	"database/sql/driver"
	"encoding/json"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/XSAM/otelsql"
	"github.com/lib/pq"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func observedConnector(t *testing.T, observe func(context.Context, resultdb.Report)) driver.Connector {
	base, err := pq.NewConnector(pgtest.DSN(t, sample.Schema))
	must(t, err)
	return resultdb.NewConnector(base, resultdb.Observe(observe))
}

func TestOtelsql(t *testing.T) {
	recorder := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder))
	openTraced := func(t *testing.T, opts ...otelsql.Option) *sql.DB {
		db, err := otelsql.Open("resultdb", pgtest.DSN(t, sample.Schema), append(opts, otelsql.WithTracerProvider(provider))...)
		must(t, err)
		t.Cleanup(func() { must(t, db.Close()) })
		return db
	}
	db := openTraced(t)

	t.Run("results", func(t *testing.T) { testResults(t, db.QueryContext) })
	testTransactions(t, db, sql.LevelRepeatableRead)

	// The commenter appends the span's ID to each statement.
	t.Run("commenter", func(t *testing.T) {
		testResults(t, openTraced(t, otelsql.WithSQLCommenter(true), otelsql.WithTextMapPropagator(propagation.TraceContext{})).QueryContext)
	})

	t.Run("one span, with the caller's text", func(t *testing.T) {
		eachStrategy(t, func(ctx context.Context, t *testing.T) {
			recorder.Reset()
			must(t, easyLectures.check(ctx, db.QueryContext))
			var texts []string
			for _, span := range recorder.Ended() {
				wantEqual(t, "status of "+span.Name(), span.Status().Code, codes.Unset)
				attributes := attribute.NewSet(span.Attributes()...)
				if text, ok := attributes.Value("db.query.text"); ok {
					texts = append(texts, text.AsString())
				}
			}
			wantEqual(t, "traced statements", texts, []string{easyLectures.sql})
		})
	})
}

func TestObserveUnderOtelsql(t *testing.T) {
	provider := sdktrace.NewTracerProvider()
	var traces []trace.TraceID
	db := otelsql.OpenDB(observedConnector(t, func(ctx context.Context, _ resultdb.Report) {
		traces = append(traces, trace.SpanContextFromContext(ctx).TraceID())
	}), otelsql.WithTracerProvider(provider))
	defer db.Close()

	ctx, request := provider.Tracer("test").Start(t.Context(), "request")
	defer request.End()
	must(t, easyLectures.check(ctx, db.QueryContext))
	wantEqual(t, "traces of the reports", traces, []trace.TraceID{request.SpanContext().TraceID()})
}

func TestObserveWithSlog(t *testing.T) {
	var log bytes.Buffer
	logger := slog.New(slog.NewJSONHandler(&log, nil))
	db := sql.OpenDB(observedConnector(t, func(ctx context.Context, r resultdb.Report) {
		logger.InfoContext(ctx, "query", "resultdb", r)
	}))
	defer db.Close()

	type report struct {
		SQL, Strategy, Error string
		Cached               bool
		Planning, Total      time.Duration
		Rows                 map[string]int
	}
	logged := func() report {
		t.Helper()
		defer log.Reset()
		var line struct{ ResultDB report }
		must(t, json.Unmarshal(log.Bytes(), &line)) // which fails unless there is one line
		return line.ResultDB
	}

	for i, strategy := range []string{"distinct", "materialized", "subquery", "joinindex", "semijoin"} {
		must(t, easyLectures.check(resultdb.WithStrategy(t.Context(), strategy), db.QueryContext))
		got := logged()
		if got.Planning <= 0 || got.Total < got.Planning {
			t.Errorf("planning = %v, total = %v, want the first to be a part of the second", got.Planning, got.Total)
		}
		wantEqual(t, "report", got, report{
			SQL: easyLectures.sql, Strategy: strategy, Cached: i > 0, Planning: got.Planning, Total: got.Total,
			Rows: map[string]int{"professors": 2, "give": 4, "lectures": 2},
		})
	}

	wantEqual(t, "ordinary SQL", queryValue[int](t, db, "SELECT 1"), 1)
	wantEqual(t, "its log", log.String(), "")

	// The server's message quotes the argument.
	_, err := db.Exec("SELECT RESULTDB p.name FROM professors p WHERE p.id = $1", "hunter2")
	if err == nil || strings.Contains(log.String(), "hunter2") {
		t.Errorf("error = %v, log = %s; want an error, and no argument in the log", err, &log)
	}
	wantEqual(t, "logged error", logged().Error, "SQLSTATE 22P02")
}
