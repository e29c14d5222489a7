package main

import (
	"context"
	"database/sql"
	"encoding/json"
	"fmt"
	"io"
	"strconv"
	"time"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/cmd/resultdb/internal/display"
	"github.com/resultdb-go/resultdb/internal/lex"
)

type comparison struct {
	// Flat is nil if the statement is no valid SQL without the keyword.
	Flat     *measurement `json:"flat"`
	ResultDB measurement  `json:"resultdb"`
	// Note says why the two cannot be compared, or not fully.
	Note string `json:"note,omitempty"`
}

type measurement struct {
	Rows  int64 `json:"rows"`
	Bytes int64 `json:"bytes"`
	// A program pays for Prepare once. Run is the first, so it also chooses the plan.
	Prepare float64 `json:"prepare_ms"`
	Run     float64 `json:"run_ms"`
}

// checkComparable admits RESULTDB queries, and what a script has around them.
func checkComparable(script []statement) error {
	const need = "-compare needs a SELECT RESULTDB, without EXPLAIN"
	queries := 0
	for _, s := range script {
		switch class := lex.Classify(s.sql); {
		case class.ResultDB && class.Explain == "":
			queries++
		case !s.startsWith("set", "reset") && !s.begins() && !s.ends():
			return misuse(s.place() + ": " + need + ", and beside it only SET, BEGIN and COMMIT")
		}
	}
	if queries == 0 {
		return misuse(need)
	}
	return nil
}

// compareAll compares each query of a script, in one transaction that takes the place of the script's own.
func compareAll(ctx context.Context, conn *sql.Conn, script []statement, w io.Writer, asJSON bool) error {
	// With ctx, database/sql would roll back in the background, and race the cancel request.
	tx, err := conn.BeginTx(context.WithoutCancel(ctx), &sql.TxOptions{Isolation: sql.LevelRepeatableRead, ReadOnly: true})
	if err != nil {
		return err
	}
	defer tx.Rollback()
	separator := ""
	for _, s := range script {
		switch {
		case s.begins(), s.ends():
		case s.startsWith("set", "reset"):
			// Whatever it sets, the queries must not write: they run twice.
			if _, err := tx.ExecContext(ctx, s.sql+"\n;SET TRANSACTION READ ONLY"); err != nil {
				return s.explain(err)
			}
		default:
			c, err := compare(ctx, tx, s)
			if err != nil {
				return s.explain(err)
			}
			if fmt.Fprint(w, separator); !asJSON {
				separator = "\n"
			}
			if err := c.write(w, asJSON); err != nil {
				return err
			}
		}
	}
	return nil
}

// compare runs s and its flat query.
func compare(ctx context.Context, tx *sql.Tx, s statement) (c comparison, err error) {
	// Whichever runs first warms the server's caches for the other, so any bias is against RESULTDB.
	if c.ResultDB, err = measure(ctx, tx, s.sql, s.params); err == nil {
		c.Flat, c.Note, err = measureFlat(ctx, tx, s)
	}
	if server := pq.As(err, "25006"); server != nil { // read_only_sql_transaction
		server.Hint = "-compare is read-only, as it runs the statement twice: drop it to write or lock rows."
	}
	return c, err
}

// measureFlat runs the flat query of a statement that has succeeded. So if the
// server finds fault with its grammar or grouping, only RESULTDB can say what it says.
func measureFlat(ctx context.Context, tx *sql.Tx, s statement) (_ *measurement, note string, err error) {
	if _, err := tx.ExecContext(ctx, "SAVEPOINT flat"); err != nil {
		return nil, "", err
	}
	m, err := measure(ctx, tx, lex.Classify(s.sql).Flat(s.sql), s.params)
	switch {
	case pq.As(err, "42601") != nil: // syntax_error
		note = "There is no flat query to compare with: SQL has no LIMIT … OF."
	case pq.As(err, "42803") != nil: // grouping_error
		note = "There is no flat query to compare with: SQL has no aggregate beside a column without GROUP BY."
	case err == nil && s.hasWindowFunction() && !s.has("group"):
		return &m, "In the flat query a window function runs over all joined rows, so its values may differ.", nil
	default:
		return &m, "", err
	}
	_, err = tx.ExecContext(ctx, "ROLLBACK TO flat")
	return nil, note, err
}

func measure(ctx context.Context, tx *sql.Tx, text string, params []any) (m measurement, err error) {
	start := time.Now()
	stmt, err := tx.PrepareContext(ctx, text)
	if err != nil {
		return m, err
	}
	defer stmt.Close()
	m.Prepare, start = millisecondsSince(start), time.Now()
	rows, err := stmt.QueryContext(ctx, params...)
	if err != nil {
		return m, err
	}
	size, err := display.Measure(rows)
	m.Rows, m.Bytes, m.Run = size.Rows, size.Bytes, millisecondsSince(start)
	return m, err
}

func millisecondsSince(start time.Time) float64 {
	return float64(time.Since(start).Microseconds()) / 1000
}

func (c comparison) write(w io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(c)
	}
	t := display.Table{Columns: []display.Column{
		{}, {Name: "flat", Right: true}, {Name: "RESULTDB", Right: true}, {Name: "ratio", Right: true},
	}}
	add := func(name string, decimals int, withRatio bool, of func(measurement) float64) {
		flat, ratio := "-", "-"
		if c.Flat != nil {
			flat = strconv.FormatFloat(of(*c.Flat), 'f', decimals, 64)
			if withRatio && of(*c.Flat) > 0 {
				ratio = fmt.Sprintf("%.3f", of(c.ResultDB)/of(*c.Flat))
			}
		}
		t.Add(name, flat, strconv.FormatFloat(of(c.ResultDB), 'f', decimals, 64), ratio)
	}
	add("rows", 0, true, func(m measurement) float64 { return float64(m.Rows) })
	add("bytes", 0, true, func(m measurement) float64 { return float64(m.Bytes) })
	add("first run, ms", 1, true, func(m measurement) float64 { return m.Run })
	add("prepare once, ms", 1, false, func(m measurement) float64 { return m.Prepare })
	err := t.Flush(w)
	if err == nil && c.Note != "" {
		_, err = fmt.Fprintln(w, c.Note)
	}
	return err
}
