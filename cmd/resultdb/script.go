package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/resultdb-go/resultdb/cmd/resultdb/internal/sqltext"
	"github.com/resultdb-go/resultdb/internal/lex"
)

// A source is the SQL of one input.
type source struct {
	text   string
	origin string // for errors: a file's name, <stdin> or <argument>
}

// readScript returns the statements of all inputs, or of standard input if there is none.
func readScript(o *options, stdin io.Reader) (script []statement, err error) {
	inputs := o.inputs
	if len(inputs) == 0 {
		if isTerminal(stdin) {
			return nil, misuse("no SQL: give it as an argument, with -c or -f, or through a pipe")
		}
		inputs = []input{{text: "-", isFile: true}}
	}
	var src *source
	for _, in := range inputs {
		if src, err = in.read(stdin); err != nil {
			return nil, err
		}
		statements, err := src.split()
		if err != nil {
			return nil, err
		}
		script = append(script, statements...)
	}
	if len(script) == 0 {
		return nil, misuse(src.origin + " holds no statement")
	}
	return script, bindParams(script, o.params)
}

func (in input) read(stdin io.Reader) (_ *source, err error) {
	var s source
	switch {
	case !in.isFile:
		s.origin, s.text = "<argument>", in.text
		err = sqltext.Check(s.text)
	case in.text == "-":
		s.origin = "<stdin>"
		s.text, err = sqltext.Read(stdin)
	default:
		file, openErr := os.Open(in.text)
		if openErr != nil {
			return nil, openErr
		}
		defer file.Close()
		s.origin = in.text
		s.text, err = sqltext.Read(file)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", s.origin, err)
	}
	return &s, nil
}

func isTerminal(r io.Reader) bool {
	file, ok := r.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	return err == nil && info.Mode()&os.ModeCharDevice != 0
}

// stopOnError matches the line with which many scripts ask psql for what this program always does.
var stopOnError = regexp.MustCompile(`^\\set[ \t]+ON_ERROR_STOP([ \t]+(?i:on|1|true|yes))?[ \t]*(\r?\n|$)`)

// split returns the statements of a source. It finds psql's own commands before any statement has run.
func (s *source) split() (statements []statement, err error) {
	s.dropNoise()
	start := 0
	for _, piece := range lex.Split(s.text) {
		next := statement{source: s, start: start, sql: piece}
		tokens := lex.All(piece)
		if i := slices.IndexFunc(tokens, func(t lex.Token) bool { return t.Is(`\`) }); i >= 0 {
			return nil, errors.New(s.pointAt(start+tokens[i].Start, "backslash commands are psql's own: remove them, or use psql"))
		}
		if len(tokens) > 0 && !tokens[0].Is(";") {
			statements = append(statements, next)
		}
		start += len(piece)
	}
	return statements, nil
}

// dropNoise removes stopOnError, and the byte order marks that cat leaves between files. Lines keep their numbers.
func (s *source) dropNoise() {
	const mark = "\ufeff"
	var clean strings.Builder
	done := 0
	for _, t := range lex.All(s.text) {
		var noise string
		switch {
		case t.Kind == lex.Word && strings.HasPrefix(t.Text, mark):
			noise = mark
		case t.Is(`\`):
			noise = strings.TrimRight(stopOnError.FindString(s.text[t.Start:]), "\r\n")
		}
		if noise != "" {
			clean.WriteString(s.text[done:t.Start])
			done = t.Start + len(noise)
		}
	}
	s.text = clean.String() + s.text[done:]
}
