package main

import (
	"context"
	"database/sql"
	"embed"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"strings"
	"text/template"
	"time"

	"github.com/resultdb-go/resultdb/internal/pgserver"
)

// background is the context of every call. One that can be cancelled costs each
// query goroutines, and pgserver cleans up after Ctrl-C on its own.
var background = context.Background()

// A lab is the server and the data that the experiments share.
type lab struct {
	options
	log     io.Writer
	started time.Time

	dsn        string
	borrowed   bool
	newSchema  func() (dsn string, err error)
	stopServer func() error

	loaded map[dataset]string // DSNs
	open   []io.Closer        // pools and connections, until closePools
}

// A dataset is a script in data/, at a multiple of the lab's scale.
type dataset struct {
	script string
	factor float64
}

var (
	tpch    = dataset{"tpch.sql", 1}
	forum   = dataset{"forum.sql", 1}
	sensors = dataset{"sensors.sql", 1}
	films   = dataset{"films.sql", 1}
)

//go:embed data
var scripts embed.FS

func openLab(o options, log io.Writer) (*lab, error) {
	l := &lab{options: o, log: log, started: time.Now(), loaded: map[dataset]string{}}
	if l.borrowed = os.Getenv("RESULTDB_DSN") != ""; l.borrowed {
		l.progress("using the server in RESULTDB_DSN")
		server, err := pgserver.Start(background)
		if err != nil {
			return nil, err
		}
		l.dsn, l.stopServer = server.DSN, server.Close
		l.newSchema = func() (string, error) {
			dsn, _, err := server.NewSchema(background)
			return dsn, err
		}
		return l, nil
	}

	// Start would change settings to suit tests.
	l.progress("starting PostgreSQL")
	cluster, err := pgserver.NewCluster(background)
	if err != nil {
		return nil, err
	}
	l.dsn, l.stopServer = cluster.DSN, cluster.Close
	l.newSchema = func() (string, error) {
		schema := fmt.Sprint("data_", len(l.loaded))
		return l.dsn + " search_path=" + schema, pgserver.Exec(background, l.dsn, "CREATE SCHEMA "+schema)
	}
	return l, nil
}

func (l *lab) close() error { return errors.Join(l.closePools(), l.stopServer()) }

// closePools closes all that has been opened, the latest first.
func (l *lab) closePools() (err error) {
	for i := len(l.open) - 1; i >= 0; i-- {
		err = errors.Join(err, l.open[i].Close())
	}
	l.open = nil
	return err
}

func (l *lab) progress(format string, args ...any) {
	seconds := int(time.Since(l.started).Seconds())
	fmt.Fprintf(l.log, "[%d:%02d] %s\n", seconds/60, seconds%60, fmt.Sprintf(format, args...))
}

// load returns the DSN of a schema with the data, which it generates on first use.
func (l *lab) load(d dataset) (string, error) {
	if dsn, ok := l.loaded[d]; ok {
		return dsn, nil
	}
	scale := l.scale * d.factor
	l.progress("  generating %s at scale %.3g", d.script, scale)
	scaled := func(rows float64) int { return int(math.Round(rows * scale)) }
	templates, err := template.New("").Funcs(template.FuncMap{"scaled": scaled}).ParseFS(scripts, "data/*.sql")
	if err != nil {
		return "", err
	}
	var script strings.Builder
	for _, name := range []string{"functions.sql", d.script} {
		if err := templates.ExecuteTemplate(&script, name, nil); err != nil {
			return "", err
		}
	}
	dsn, err := l.newSchema()
	if err == nil {
		err = generate(dsn, script.String())
	}
	if err != nil {
		return "", fmt.Errorf("generate %s: %w", d.script, err)
	}
	l.loaded[d] = dsn
	return dsn, nil
}

// generate runs a script, and leaves autovacuum nothing to do on its tables during the timings.
func generate(dsn, script string) error {
	db, err := sql.Open("postgres", dsn)
	if err != nil {
		return err
	}
	defer db.Close()
	if _, err := db.Exec(script); err != nil {
		return err
	}
	// A bare VACUUM would reach the tables of a borrowed database's owner.
	var tables string
	err = db.QueryRow(`SELECT string_agg(quote_ident(tablename), ', ') FROM pg_tables WHERE schemaname = current_schema()`).Scan(&tables)
	if err != nil {
		return err
	}
	// PostgreSQL 15 publishes a session's counts of new rows late, and they would then look unvacuumed.
	if err := db.Close(); err != nil {
		return err
	}
	return pgserver.Exec(background, dsn, "VACUUM (FREEZE, ANALYZE) "+tables)
}
