package query

import (
	"strings"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// An Attr is a column of a relation.
type Attr struct {
	Rel  int
	Name string
}

// Pseudo-columns. No column has a NUL in its name.
const (
	WholeRow = "\x00row"
	// Present is true for a row of the relation, and not for padding.
	Present = "\x00present"
	// Number tells apart the rows of a relation that has no Key.
	Number = "\x00number"
)

// Expr returns an expression that is just the column. Its text means something only once it is rendered.
func (a Attr) Expr() Expr {
	return Expr{Text: "?", Refs: []Ref{{Attr: a, End: 1}}}
}

// An Expr is a piece of SQL, with its references to the query's relations located.
type Expr struct {
	Text string
	Refs []Ref // in the order of the text
}

// A Ref is a reference to a column.
type Ref struct {
	Attr
	Start, End int // in the expression's text
	// Label is set if a subquery's output column takes its name from the reference.
	Label string
	// Call is set if the column is no relation's own, but the value of a Part's call.
	Call bool
}

// Concat returns the expression that strings and expressions make in a row.
func Concat(pieces ...any) Expr {
	var text strings.Builder
	var refs []Ref
	for _, piece := range pieces {
		switch piece := piece.(type) {
		case string:
			text.WriteString(piece)
		case Expr:
			for _, ref := range piece.Refs {
				ref.Start += text.Len()
				ref.End += text.Len()
				refs = append(refs, ref)
			}
			text.WriteString(piece.Text)
		}
	}
	return Expr{Text: text.String(), Refs: refs}
}

// Relations returns the relations that e refers to.
func (e Expr) Relations() RelSet {
	var rels RelSet
	for _, ref := range e.Refs {
		rels = rels.With(ref.Rel)
	}
	return rels
}

// Attr returns the column that e consists of, if it is nothing more.
func (e Expr) Attr() (Attr, bool) {
	if len(e.Refs) != 1 || e.Refs[0].Call || strings.Trim(e.Text[:e.Refs[0].Start]+e.Text[e.Refs[0].End:], "() ") != "" {
		return Attr{}, false
	}
	return e.Refs[0].Attr, true
}

// Render returns the text with each reference spelled as locate says.
func (e Expr) Render(locate func(Attr) string) string {
	var b strings.Builder
	done := 0
	for _, ref := range e.Refs {
		b.WriteString(e.Text[done:ref.Start])
		b.WriteString(ref.spell(locate(ref.Attr), e.Text))
		done = ref.End
	}
	b.WriteString(e.Text[done:])
	return b.String()
}

// spell returns what replaces the reference in text, given where its column is.
func (r Ref) spell(location, text string) string {
	if label := lex.Ident(r.Label); r.Label != "" && !strings.HasSuffix(location, "."+label) {
		location = "(SELECT " + location + " AS " + label + ")"
	}
	// A quoted name needs no space around it, but what replaces it may.
	if r.Start > 0 && !strings.ContainsRune(" \n\t([", rune(text[r.Start-1])) {
		location = " " + location
	}
	if r.End < len(text) && !strings.ContainsRune(" \n\t)[],:", rune(text[r.End])) {
		location += " "
	}
	return location
}
