package query

import (
	"errors"
	"fmt"
	"strings"
)

// ErrUnsupported is wrapped by every refusal.
var ErrUnsupported = errors.New("resultdb: unsupported statement")

// Refuse returns an error that wraps ErrUnsupported.
func Refuse(problem, text, remedy string) error {
	return fmt.Errorf("%w: %s: %s; %s", ErrUnsupported, problem, Excerpt(text), remedy)
}

// A PlacedError is a refusal of something at a place in the caller's text.
type PlacedError struct {
	error
	// Position counts characters from 1, as the server's does.
	Position int
}

func (e *PlacedError) Unwrap() error { return e.error }

// RefuseAt is Refuse for a text at a position.
func RefuseAt(position int, problem, text, remedy string) error {
	return &PlacedError{fmt.Errorf("%w: %s: %s at character %d; %s", ErrUnsupported, problem, Excerpt(text), position, remedy), position}
}

// Excerpt quotes SQL for a message, on one short line.
func Excerpt(text string) string {
	const most = 120
	runes := []rune(strings.Join(strings.Fields(text[:min(len(text), 16*most)]), " "))
	if len(runes) > most {
		runes = append(runes[:most], '…')
	}
	return "`" + string(runes) + "`"
}
