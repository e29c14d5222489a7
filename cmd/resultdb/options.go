package main

import (
	"errors"
	"flag"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/cmd/resultdb/internal/display"
	"github.com/resultdb-go/resultdb/internal/dsn"
	"github.com/resultdb-go/resultdb/internal/plan"
)

const usage = `Usage:
  resultdb demo              show what SELECT RESULTDB does, on a throwaway database
  resultdb [flags] SQL       run SQL, with or without RESULTDB, on your database
  resultdb [flags] -f FILE
  resultdb [flags] < FILE

Where to connect; PGHOST, PGUSER, PGPASSWORD and the other PG* variables fill in the rest:
  -dsn DSN         postgres://user@host/dbname or key=value pairs
  -h HOST  --port PORT  -U USER  -d DBNAME   as in psql, but -p is not the port

What to run:
  -c SQL           a statement or a script; -c and -f can be repeated
  -f FILE          read the SQL from FILE, or from standard input if FILE is -
  -p VALUE         the next parameter: $1, then $2, and so on; \N is NULL
  -strategy NAME   auto, distinct, materialized, subquery, joinindex, semijoin or client

What to show:
  -x               a line for each value, for wide rows
  -json            JSON keyed by relation, not tables
  -compare         rows, bytes and time beside the flat query's; runs both, read-only
  -version         this program's version
`

// options are what the command line says.
type options struct {
	demo, version           bool
	inputs                  []input
	params                  []any
	dsn, strategy           string
	json, expanded, compare bool
}

// An input is SQL, or else the name of a file with SQL.
type input struct {
	text   string
	isFile bool
}

func (o *options) format() display.Format {
	switch {
	case o.json:
		return display.JSON
	case o.expanded:
		return display.Expanded
	}
	return display.Aligned
}

// A usageError is a fault in the command line.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func misuse(text string) error { return usageError{errors.New(text)} }

func parseOptions(args []string) (*options, error) {
	var o options
	flags := flag.NewFlagSet("resultdb", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&o.dsn, "dsn", "", "")
	flags.Func("c", "", func(sql string) error { return o.addInput(input{text: sql}) })
	flags.Func("f", "", func(name string) error { return o.addInput(input{text: name, isFile: true}) })
	flags.Func("p", "", o.addParam)
	flags.StringVar(&o.strategy, "strategy", "", "")
	flags.BoolVar(&o.expanded, "x", false, "")
	flags.BoolVar(&o.json, "json", false, "")
	flags.BoolVar(&o.compare, "compare", false, "")
	flags.BoolVar(&o.version, "version", false, "")
	psql := addPsqlFlags(flags)

	named, operands, err := separate(flags, args)
	if err != nil {
		return nil, err
	}
	if err := flags.Parse(named); err != nil {
		return nil, usageError{err}
	}
	switch {
	case o.version:
		return &o, nil
	case psql.variables:
		return nil, misuse("there are no psql variables here: write $1 in the SQL, and give its value with -p")
	case len(args) == 1 && args[0] == "help":
		return nil, flag.ErrHelp
	case len(args) == 1 && args[0] == "demo":
		return &options{demo: true}, nil
	case slices.Contains(operands, "demo"):
		return nil, misuse("demo takes no arguments: set RESULTDB_DSN to run it on a server of your own")
	}
	if err := o.takeOperands(operands); err != nil {
		return nil, err
	}
	if o.dsn == "" && !psql.namesDatabase() && !environmentNamesDatabase() {
		return nil, misuse("no database: give -dsn, -h or -d, or set PGHOST, or try resultdb demo")
	}
	if o.dsn, err = psql.extend(o.dsn); err != nil {
		return nil, usageError{err}
	}
	return &o, o.check()
}

func (o *options) addInput(in input) error {
	if in != (input{isFile: true}) { // -f "" has always meant no file
		o.inputs = append(o.inputs, in)
	}
	return nil
}

func (o *options) takeOperands(operands []string) error {
	switch {
	case len(operands) == 0:
	case slices.ContainsFunc(operands, isURL):
		return misuse("the argument is taken as SQL: give a URL with -d")
	case len(operands) > 1:
		return misuse("more than one argument: put the SQL in quotes, and give each parameter with -p, the database with -d and the user with -U")
	case len(o.inputs) > 0:
		return misuse("both an argument and -c or -f give the SQL: drop one, and give each parameter with -p and the database with -d")
	case operands[0] == "-":
	case strings.HasSuffix(operands[0], ".sql") && !strings.ContainsAny(operands[0], " \n"):
		return misuse("the argument is taken as SQL: name a file with -f")
	default:
		o.inputs = []input{{text: operands[0]}}
	}
	return nil
}

func (o *options) addParam(value string) error {
	if value == `\N` {
		o.params = append(o.params, nil)
	} else {
		o.params = append(o.params, value)
	}
	return nil
}

// separate tells flags from operands. Unlike package flag, it lets flags follow
// the SQL, and SQL start with a -- comment.
func separate(flags *flag.FlagSet, args []string) (named, operands []string, err error) {
	for len(args) > 0 {
		arg, rest := args[0], args[1:]
		name, _, hasValue := strings.Cut(strings.TrimLeft(arg, "-"), "=")
		f := flags.Lookup(name)
		switch {
		case arg == "--":
			return named, append(operands, rest...), nil
		case arg == "-", !strings.HasPrefix(arg, "-"), f == nil && strings.HasPrefix(arg, "--") && strings.Contains(arg, "\n"):
			operands = append(operands, arg)
		case name == "help", name == "?", name == "h" && !hasValue && (len(rest) == 0 || strings.HasPrefix(rest[0], "-")):
			return nil, nil, flag.ErrHelp
		case f == nil:
			spelled, err := spellOut(flags, arg)
			if err != nil {
				return nil, nil, err
			}
			rest = slices.Concat(spelled, rest)
		case !hasValue && !isSwitch(f) && len(rest) > 0:
			named, rest = append(named, arg, rest[0]), rest[1:]
		default:
			named = append(named, arg)
		}
		args = rest
	}
	return named, operands, nil
}

func isSwitch(f *flag.Flag) bool {
	_, ok := f.Value.(interface{ IsBoolFlag() bool })
	return ok
}

func (o *options) check() error {
	if o.expanded && o.json {
		return misuse("-x and -json are two formats: drop one")
	}
	if o.strategy != "" {
		if _, err := plan.ParseStrategy(o.strategy); err != nil {
			return usageError{err}
		}
	}
	if _, err := dsn.Parse(o.dsn); err != nil {
		return usageError{err}
	}
	return nil
}

// environmentNamesDatabase keeps a forgotten -dsn from sending a statement to
// whatever listens on the default port.
func environmentNamesDatabase() bool {
	return slices.ContainsFunc([]string{"PGHOST", "PGHOSTADDR", "PGPORT", "PGDATABASE", "PGSERVICE"},
		func(name string) bool { return os.Getenv(name) != "" })
}
