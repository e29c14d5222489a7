package resultdb

import (
	"context"
	"fmt"
	"strings"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/dsn"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// settings are what a DSN or a connector's options decide.
type settings struct {
	strategy plan.Strategy
	prepare  string // "on", "off", or "" to go by the base driver
	observer func(context.Context, Report)
}

// An Option configures [NewConnector].
type Option struct{ apply func(*settings) error }

// DefaultStrategy sets the strategy for statements without [WithStrategy], as the
// DSN key resultdb.strategy does. An unknown name fails each connection.
func DefaultStrategy(strategy string) Option {
	return Option{func(s *settings) (err error) {
		s.strategy, err = plan.ParseStrategy(strategy)
		return err
	}}
}

// NoPrepare keeps the driver from leaving prepared statements on the server, as
// resultdb.prepare=off does. Use it behind a pooler that hands each transaction
// to another server connection. pq's binary_parameters=yes implies it,
// and so does any query mode of pgx's but its default.
func NoPrepare() Option {
	return Option{func(s *settings) error {
		s.prepare = "off"
		return nil
	}}
}

// Observe has report called once for each RESULTDB statement, when it has failed
// or its rows have ended. It runs on the connection's time, so it should be quick,
// and it must be safe for concurrent use.
func Observe(report func(context.Context, Report)) Option {
	return Option{func(s *settings) error {
		s.observer = report
		return nil
	}}
}

type strategyKey struct{}

// WithStrategy returns a context under which RESULTDB statements use a strategy:
// "auto", "distinct", "materialized", "subquery", "joinindex", "semijoin" or "client". Any
// other name fails them.
//
// A strategy changes only the cost. One that cannot compute a statement hands over
// to "materialized", and EXPLAIN SELECT RESULTDB says so.
func WithStrategy(ctx context.Context, strategy string) context.Context {
	return context.WithValue(ctx, strategyKey{}, strategy)
}

func (s *settings) strategyFor(ctx context.Context) plan.Strategy {
	if name, ok := ctx.Value(strategyKey{}).(string); ok {
		return plan.Strategy(name)
	}
	return s.strategy
}

// parseDSN applies a DSN's resultdb.* keys to s, and returns pq's configuration without them.
func parseDSN(text string, s *settings) (pq.Config, error) {
	config, err := dsn.Parse(text)
	if err != nil {
		return config, err
	}
	for key, value := range config.Runtime {
		name, ours := strings.CutPrefix(strings.ToLower(key), "resultdb.")
		switch {
		case !ours:
			continue
		case name == "strategy":
			err = DefaultStrategy(value).apply(s)
		case name != "prepare":
			err = fmt.Errorf("resultdb: unknown DSN key %q: use resultdb.strategy or resultdb.prepare", key)
		case value != "on" && value != "off":
			err = fmt.Errorf("resultdb: unknown value %q for resultdb.prepare: use on or off", value)
		default:
			s.prepare = value
		}
		if err != nil {
			return config, err
		}
		delete(config.Runtime, key)
	}
	return config, nil
}
