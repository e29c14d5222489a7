package syntax

import (
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// Clauses locates the clauses of a SELECT, without their keywords.
type Clauses struct {
	With Span
	// Body runs from SELECT to the end.
	Body                         Span
	List, Into, From, Where      Span
	Group, Having, Window, Order Span
	// Limit has LIMIT, OFFSET and FETCH, and like the two after it includes its keywords.
	Limit, Locking, SetOperation Span
}

func (s *Source) splitClauses(whole Span) Clauses {
	c := Clauses{Body: Span{s.Find(whole, "select"), whole.End}}
	if c.Body.Start > whole.Start {
		c.With = Span{whole.Start + 1, c.Body.Start}
	}
	current := &c.List
	current.Start = c.Body.Start + 1
	for i := current.Start; i < whole.End; i = s.Next(i) {
		var next *Span
		keywords := 1
		switch {
		case s.Is(i, "as") && !s.Is(i+1, "("):
			i++ // any word can be a label
		case i+1 == whole.End:
		case s.Is(i, "into"):
			next = &c.Into
		case s.Is(i, "from") && c.From.Start == 0 && (!s.Is(i-1, "distinct") || !s.Is(i-2, "is", "not")):
			next = &c.From
		case s.Is(i, "where"):
			next = &c.Where
		case s.Is(i, "group") && s.Is(i+1, "by"):
			next, keywords = &c.Group, 2
		case s.Is(i, "order"):
			next, keywords = &c.Order, 2
		case s.Is(i, "having"):
			next = &c.Having
		case s.Is(i, "window"):
			next = &c.Window
		case s.Is(i, "limit", "offset", "fetch") && current != &c.Limit:
			next, keywords = &c.Limit, 0
		case s.Is(i, "for") && !s.Is(i+1, "(") && current != &c.Locking:
			next, keywords = &c.Locking, 0
		case s.Is(i, "union", "intersect", "except"):
			current.End, c.SetOperation = i, Span{i, whole.End}
			return c
		}
		if next != nil {
			current.End, current = i, next
			current.Start = i + keywords
		}
		if i >= whole.End {
			break
		}
	}
	current.End = whole.End
	return c
}

// fromLayout locates the parts of the top-level FROM clause.
type fromLayout struct {
	*Source
	at, end int
	// spans has the text of each relation, and the ON condition of each join.
	spans map[*pg.Node]Span
}

// LayOutFrom returns the text of each relation of the top-level FROM clause, and the ON condition of each join.
func (s *Statement) LayOutFrom() map[*pg.Node]Span {
	l := fromLayout{Source: &s.Source, at: s.Clauses.From.Start, end: s.Clauses.From.End, spans: map[*pg.Node]Span{}}
	for _, node := range s.Tree.GetFromClause() {
		l.visit(node)
		l.at = l.skipTo(",") + 1
	}
	return l.spans
}

func (l *fromLayout) visit(node *pg.Node) {
	join := node.GetJoinExpr()
	if join == nil {
		for l.opensJoin(l.at) {
			l.at++
		}
		l.spans[node] = l.takePart()
		return
	}
	l.visit(join.GetLarg())
	l.at = l.skipTo("join") + 1
	l.visit(join.GetRarg())
	switch {
	case join.GetQuals() != nil:
		l.at = l.skipTo("on") + 1
		l.spans[node] = l.takePart()
	case len(join.GetUsingClause()) > 0:
		l.at = l.skipTo("using") + 1
	}
}

// skipTo finds a word past the closing parentheses and aliases of inner joins.
func (l *fromLayout) skipTo(word string) int { return l.Find(Span{l.at, l.end}, word) }

// opensJoin tells the parentheses around a join from those around a subquery.
func (l *fromLayout) opensJoin(i int) bool {
	if !l.Is(i, "(") {
		return false
	}
	inside := l.Inside(i)
	if l.Bracketed(inside) {
		return l.opensJoin(inside.Start)
	}
	return l.Contains(inside, "join") && !l.Contains(inside, "select")
}

// takePart moves past a relation or a condition.
func (l *fromLayout) takePart() Span {
	start := l.at
	for ; l.at < l.end && !l.Is(l.at, ",", ")", "on", "using", "join"); l.at = l.Next(l.at) {
		if l.Is(l.at, "natural", "cross", "inner", "left", "right", "full") && !l.Is(l.at+1, "(") {
			break
		}
	}
	return Span{start, l.at}
}

// Conjuncts cuts a condition at its ANDs. Where in doubt it cuts less, which is always right.
func (s *Source) Conjuncts(in Span) []Span {
	if inside := (Span{in.Start + 1, in.End - 1}); s.Bracketed(in) && !s.Contains(inside, "select", "values", "table", "with", ",", "order", "limit", "offset", "fetch", "for") {
		if parts := s.Conjuncts(inside); len(parts) > 1 {
			return parts
		}
	}
	var cuts []int
	betweens, cases := 0, 0
	for i := in.Start; i < in.End; i = s.Next(i) {
		switch {
		case s.Is(i, "case"):
			cases++
		case s.Is(i, "end"):
			cases--
		case cases > 0:
		case s.Is(i, "or"):
			return []Span{in}
		case s.Is(i, "between"):
			betweens++
		case s.Is(i, "and") && betweens > 0:
			betweens--
		case s.Is(i, "and"):
			cuts = append(cuts, i)
		}
	}
	if len(cuts) == 0 {
		return []Span{in}
	}
	var parts []Span
	for _, cut := range append(cuts, in.End) {
		parts = append(parts, s.Conjuncts(Span{in.Start, cut})...)
		in.Start = cut + 1
	}
	return parts
}

// Disjuncts cuts a condition at its ORs. Their number tells whether these are the arms that the parser has found.
func (s *Source) Disjuncts(in Span) (parts []Span) {
	for s.Bracketed(in) {
		in = Span{in.Start + 1, in.End - 1}
	}
	for i, cases := in.Start, 0; i < in.End; i = s.Next(i) {
		switch {
		case s.Is(i, "case"):
			cases++
		case s.Is(i, "end"):
			cases--
		case s.Is(i, "or") && cases == 0:
			parts, in.Start = append(parts, Span{in.Start, i}), i+1
		}
	}
	return append(parts, in)
}
