package main

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/resultdb-go/resultdb/cmd/resultdb/internal/display"
	"github.com/resultdb-go/resultdb/internal/pgserver"
	"github.com/resultdb-go/resultdb/internal/sample"
	"github.com/resultdb-go/resultdb/multirows"
)

const easyLectures = `p.id, p.name, g.pid, g.lid, l.id, l.name, l.difficulty
FROM professors p, give g, lectures l
WHERE l.difficulty = 'low' AND p.id = g.pid AND l.id = g.lid
ORDER BY p.id, l.id, g.pid, g.lid`

const professorsWithLectures = `SELECT p.name, l.name
FROM professors p
LEFT JOIN give g ON g.pid = p.id
LEFT JOIN lectures l ON l.id = g.lid
ORDER BY p.name, l.name`

// demo shows the paper's running example on a database that it then removes.
func demo(ctx context.Context, w io.Writer) (err error) {
	server, err := pgserver.Start(ctx)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, server.Close()) }()
	db, err := sql.Open("resultdb", server.DSN)
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := db.ExecContext(ctx, sample.Schema); err != nil {
		return err
	}

	introduce(w, "1. A join returns one table, in which professors and lectures repeat.", "SELECT "+easyLectures)
	flat, err := showTables(ctx, w, db, "SELECT "+easyLectures)
	if err != nil {
		return err
	}
	introduce(w, "\n2. With one more word it returns a table for each relation, and nothing twice.", "SELECT RESULTDB "+easyLectures)
	sets, err := showTables(ctx, w, db, "SELECT RESULTDB "+easyLectures)
	if err != nil {
		return err
	}
	fmt.Fprintf(w, "\nFlat:     %v\nRESULTDB: %v\n", flat, sets)
	introduce(w, "\n3. In Go, multirows.Query[Professor] turns an ordinary join into nested structs, by the same means.", professorsWithLectures)
	return showNested(ctx, w, db)
}

func introduce(w io.Writer, heading, statement string) {
	fmt.Fprintf(w, "%s\n\n    %s\n\n", heading, strings.ReplaceAll(statement, "\n", "\n    "))
}

func showTables(ctx context.Context, w io.Writer, db *sql.DB, statement string) (display.Size, error) {
	rows, err := db.QueryContext(ctx, statement)
	if err != nil {
		return display.Size{}, err
	}
	return display.NewPrinter(w, display.Aligned).Print(rows)
}

func showNested(ctx context.Context, w io.Writer, db *sql.DB) error {
	type Lecture struct{ Name string }
	type Professor struct {
		Name     string
		Lectures []Lecture
	}
	professors, err := multirows.Query[Professor](ctx, db, professorsWithLectures)
	if err != nil {
		return err
	}
	for _, p := range professors {
		fmt.Fprintln(w, p.Name)
		for _, l := range p.Lectures {
			fmt.Fprintln(w, "  -", l.Name)
		}
		if len(p.Lectures) == 0 {
			fmt.Fprintln(w, "  (no lectures)")
		}
	}
	return nil
}
