package main

import (
	"cmp"
	"database/sql/driver"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/cmd/resultdb/internal/display"
	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
)

// message returns err's text without the driver's name, which is also the program's.
func message(err error) string { return strings.TrimPrefix(err.Error(), "resultdb: ") }

// explain returns an error from running s with all that the server said about
// it, and the place in the SQL.
func (s statement) explain(err error) error {
	var placed *query.PlacedError
	switch server := pq.As(err); {
	case err == nil:
		return nil
	case server != nil:
		position, _ := strconv.Atoi(server.Position)
		text := s.locate(s.offsetOf(position), fmt.Sprintf("%s (SQLSTATE %s)", display.Escape(s.withoutParams(server)), server.Code))
		hint := cmp.Or(server.Hint, s.syntaxHint(server))
		for _, field := range [][2]string{{"detail", server.Detail}, {"hint", hint}, {"context", server.Where}} {
			if field[1] != "" {
				text += "\n" + field[0] + ": " + field[1]
			}
		}
		return errors.New(text)
	case errors.As(err, &placed):
		problem := strings.Replace(message(err), fmt.Sprint(" at character ", placed.Position), "", 1)
		return errors.New(s.locate(s.offsetOf(placed.Position), problem))
	case errors.Is(err, resultdb.ErrUnsupported):
		return errors.New(s.locate(s.offsetOfQuote(err.Error()), message(err)))
	case errors.Is(err, driver.ErrBadConn):
		return errors.New(s.locate(-1, "the connection to the server was lost, and the statement may or may not have run"))
	case copyResponse.MatchString(err.Error()):
		return errors.New(s.locate(-1, "COPY to or from the client does not work here: use psql for it"))
	}
	return errors.New(s.locate(-1, message(err)))
}

// place returns the file and line of the statement's first word.
func (s statement) place() string {
	return fmt.Sprint(s.origin, ":", s.line(s.start+lex.First(s.sql).Start))
}

func (s *source) line(offset int) int { return 1 + strings.Count(s.text[:offset], "\n") }

// locate puts a problem at an offset in the statement or, if that is negative, at the statement.
func (s statement) locate(offset int, problem string) string {
	if offset < 0 {
		return s.place() + ": " + problem
	}
	// The end of the input is best shown where the last line ends.
	return s.pointAt(s.start+min(offset, len(strings.TrimRight(s.sql, " \t\r\n"))), problem)
}

// offsetOf returns the offset for one of the server's positions, which count characters from 1, or -1.
func (s statement) offsetOf(position int) int {
	characters := []rune(s.sql)
	if position < 1 || position > len(characters)+1 {
		return -1
	}
	return len(string(characters[:position-1]))
}

// copyResponse matches how pq complains of a COPY, for which it has no type of error.
var copyResponse = regexp.MustCompile(`^pq: unknown response .*Copy(In|Out)Response`)

// lookalike matches what web pages and word processors put in place of spaces and quotes.
var lookalike = regexp.MustCompile(`[\x{a0}\x{2000}-\x{200b}\x{202f}\x{3000}\x{feff}‘’“”]`)

// syntaxHint names the cause of a syntax error that is hard to see.
func (s statement) syntaxHint(server *pq.Error) string {
	if server.Code.Class() != "42" {
		return ""
	}
	if strings.HasSuffix(server.Message, `":"`) {
		return "There are no psql variables here: write $1, and give its value with -p."
	}
	for _, t := range lex.All(s.sql) {
		if found := lookalike.FindString(t.Text); t.Kind == lex.Word && found != "" {
			return fmt.Sprintf("Line %d has %U, which only looks like a space or a quote: type it again.",
				s.line(s.start+t.Start), []rune(found)[0])
		}
	}
	return ""
}

// withoutParams names the parameters whose values the server quotes as malformed.
func (s statement) withoutParams(server *pq.Error) string {
	text := server.Message
	for i, param := range s.params {
		if value, ok := param.(string); ok && server.Code.Class() == "22" {
			text = strings.ReplaceAll(text, `"`+value+`"`, "$"+strconv.Itoa(s.numbers[i]))
		}
	}
	return text
}

var quote = regexp.MustCompile("`([^`]+?)…?`")

// offsetOfQuote returns where the SQL that a refusal quotes is, or -1 unless that is in one place.
func (s statement) offsetOfQuote(refusal string) int {
	quoted := quote.FindStringSubmatch(refusal)
	if quoted == nil {
		return -1
	}
	pattern, err := regexp.Compile(strings.ReplaceAll(regexp.QuoteMeta(quoted[1]), " ", `\s+`))
	if err != nil {
		return -1
	}
	places := pattern.FindAllStringIndex(s.sql, 2)
	if len(places) != 1 {
		return -1
	}
	return places[0][0]
}

// pointAt adds a place to a problem, as compilers do.
func (s *source) pointAt(offset int, problem string) string {
	const reach = 60 // characters shown on either side
	rest, _, _ := strings.Cut(s.text[offset:], "\n")
	before, after := []rune(s.text[strings.LastIndex(s.text[:offset], "\n")+1:offset]), []rune(strings.TrimSuffix(rest, "\r"))
	column := len(before) + 1
	if len(before) > reach {
		before = append([]rune("…"), before[len(before)-reach:]...)
	}
	if len(after) > reach {
		after = append(after[:reach], '…')
	}
	shown := func(r []rune) string { return display.Escape(strings.ReplaceAll(string(r), "\t", "    ")) }
	return fmt.Sprintf("%s:%d:%d: %s\n  %s%s\n  %s^", s.origin, s.line(offset), column, problem,
		shown(before), shown(after), strings.Repeat(" ", display.Width(shown(before))))
}
