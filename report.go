package resultdb

import (
	"log/slog"
	"time"

	"github.com/resultdb-go/resultdb/internal/dispatch"
	"github.com/resultdb-go/resultdb/internal/pgerr"
)

// A Report tells how a RESULTDB statement went. See [Observe].
type Report struct {
	// SQL is the statement as the caller wrote it.
	SQL string
	// Strategy is the one that ran, so never "auto". It is empty if none did.
	Strategy string
	// Cached is set if the server did not have to be asked what the statement means.
	Cached bool
	// Planning is the time until the plan was sent, and Total that until the rows ended.
	Planning, Total time.Duration
	Sets            []SetReport
	Err             error
	// Reason says why the strategy ran, as EXPLAIN does. It is for people, and its wording may change.
	Reason string
	// Trial is the part of Planning that "auto" spent on timing another plan. In most calls it is 0.
	Trial time.Duration
}

// A SetReport tells how many rows of a set were read or skipped.
type SetReport struct {
	Name string
	Rows int64
}

// LogValue implements [slog.LogValuer]. Of a server's error it gives only the
// code, since the message may quote an argument.
func (r Report) LogValue() slog.Value {
	rows := make([]slog.Attr, len(r.Sets))
	for i, set := range r.Sets {
		rows[i] = slog.Int64(set.Name, set.Rows)
	}
	attrs := []slog.Attr{
		slog.String("sql", r.SQL), slog.String("strategy", r.Strategy), slog.Bool("cached", r.Cached),
		slog.Duration("planning", r.Planning), slog.Duration("total", r.Total), {Key: "rows", Value: slog.GroupValue(rows...)},
	}
	if r.Trial > 0 {
		attrs = append(attrs, slog.Duration("trial", r.Trial))
	}
	if code := pgerr.Code(r.Err); code != "" {
		attrs = append(attrs, slog.String("error", "SQLSTATE "+code))
	} else if r.Err != nil {
		attrs = append(attrs, slog.String("error", r.Err.Error()))
	}
	return slog.GroupValue(attrs...)
}

func newReport(o dispatch.Outcome) Report {
	r := Report{SQL: o.SQL, Strategy: o.Strategy, Cached: o.Cached, Planning: o.Planning, Total: o.Total, Err: o.Err, Reason: o.Reason, Trial: o.Trial}
	for _, set := range o.Sets {
		r.Sets = append(r.Sets, SetReport(set))
	}
	return r
}
