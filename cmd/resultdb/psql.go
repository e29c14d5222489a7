package main

import (
	"flag"
	"os"
	"slices"
	"strings"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/internal/dsn"
)

// psqlFlags are the values of the flags that come from psql.
type psqlFlags struct {
	host, port, user, database string
	variables                  bool
}

// addPsqlFlags adds those of psql's flags that mean the same here, and psql's names for ours.
func addPsqlFlags(flags *flag.FlagSet) *psqlFlags {
	var s psqlFlags
	flags.StringVar(&s.host, "h", "", "")
	flags.StringVar(&s.port, "port", "", "")
	flags.StringVar(&s.user, "U", "", "")
	flags.StringVar(&s.database, "d", "", "")
	// These ask for what the program does anyway.
	flags.Bool("X", false, "")
	flags.Bool("w", false, "")
	flags.Bool("1", false, "")
	flags.Func("v", "", func(assignment string) error {
		s.variables = s.variables || !stopOnError.MatchString(`\set `+strings.Replace(assignment, "=", " ", 1))
		return nil // package flag would quote the value
	})
	for other, name := range map[string]string{
		"host": "h", "username": "U", "dbname": "d", "command": "c", "file": "f", "expanded": "x", "V": "version",
		"no-psqlrc": "X", "no-password": "w", "single-transaction": "1", "set": "v", "variable": "v",
	} {
		flags.Var(flags.Lookup(name).Value, other, "")
	}
	return &s
}

// instead says what to write for the other flags of psql.
var instead = map[string]string{
	"W password": "put the password in PGPASSWORD or ~/.pgpass",
	"A no-align t tuples-only csv H html F field-separator P pset": "use -json for output that a program reads",
	"o output L log-file":               "redirect the output with > FILE",
	"q quiet a echo-all e echo-queries": "leave it out",
	"l list":                            "run 'SELECT datname FROM pg_database'",
}

// spellOut takes apart psql's short forms: -xc is -x -c, and -Uann is -U ann.
func spellOut(flags *flag.FlagSet, arg string) ([]string, error) {
	name, _, _ := strings.Cut(strings.TrimLeft(arg, "-"), "=")
	if name == "" || strings.HasPrefix(arg, "--") || adviceFor(name) != "" {
		return nil, errNoFlag(arg, name)
	}
	var spelled []string
	for i := 1; i < len(arg); i++ {
		letter, rest := arg[i:i+1], arg[i+1:]
		switch f := flags.Lookup(letter); {
		case f == nil && adviceFor(letter) != "":
			return nil, errNoFlag("-"+letter, letter)
		case letter == "p" && rest != "" && strings.Trim(rest, "0123456789") == "":
			return nil, misuse(notThePort)
		// Only a name may follow its letter directly, so that -cmp is a mistake, not -c mp.
		case f == nil, !isSwitch(f) && rest != "" && (!strings.Contains("hUd", letter) || strings.Contains(rest, "=")):
			return nil, errNoFlag(arg, name)
		case !isSwitch(f) && rest != "":
			return append(spelled, "-"+letter+"="+rest), nil
		}
		spelled = append(spelled, "-"+letter)
	}
	return spelled, nil
}

const notThePort = "-p gives a parameter here, not the port: for that write --port"

func adviceFor(name string) string {
	for names, advice := range instead {
		if slices.Contains(strings.Fields(names), name) {
			return advice
		}
	}
	return ""
}

func errNoFlag(arg, name string) error {
	arg, _, _ = strings.Cut(arg, "=") // the value may be a password
	if advice := adviceFor(name); advice != "" {
		return misuse("psql's " + arg + " does not work here: " + advice)
	}
	return misuse("flag provided but not defined: " + arg)
}

func (s psqlFlags) namesDatabase() bool { return s.host != "" || s.port != "" || s.database != "" }

// extend returns a DSN in which the flags overrule base. As in psql, -d may be a DSN too, which overrules them.
func (s psqlFlags) extend(base string) (string, error) {
	if s == (psqlFlags{}) {
		return base, nil
	}
	var last string
	if isURL(s.database) || strings.Contains(s.database, "=") {
		last, s.database = s.database, ""
	}
	first, err := asPairs(base)
	if err != nil {
		return "", err
	}
	if last, err = asPairs(last); err != nil {
		return "", err
	}
	if base == "" && !mayConfigureTLS(last) {
		first = "sslmode=prefer" // psql's default, where pq's is require
	}
	quote := strings.NewReplacer(`\`, `\\`, `'`, `\'`).Replace
	for _, pair := range [][2]string{{"host", s.host}, {"port", s.port}, {"user", s.user}, {"dbname", s.database}} {
		if pair[1] != "" {
			first += " " + pair[0] + "='" + quote(pair[1]) + "'"
		}
	}
	return first + " " + last, nil
}

func mayConfigureTLS(pairs string) bool {
	return strings.Contains(pairs, "ssl") || strings.Contains(pairs, "service") ||
		slices.ContainsFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "PGSSL") || strings.HasPrefix(v, "PGSERVICE=") })
}

func isURL(text string) bool {
	return strings.HasPrefix(text, "postgres://") || strings.HasPrefix(text, "postgresql://")
}

// asPairs returns a DSN as key=value pairs, of which a later one overrules an earlier one.
func asPairs(text string) (string, error) {
	if !isURL(text) {
		return text, nil
	}
	if _, err := dsn.Parse(text); err != nil { // pq's own error would quote the password
		return "", err
	}
	return pq.ParseURL(text) //nolint:staticcheck // nothing else turns a URL into pairs
}
