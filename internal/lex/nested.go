package lex

// ClassifyNested is Classify for a statement from multirows.Query, in which the keyword is optional.
// ResultDB is set if the driver can bind it: a plain SELECT, or an INSERT, UPDATE or DELETE.
func ClassifyNested(sql string) Class {
	c := Classify(sql)
	if c.Preserving = false; c.Explain != "" {
		return c
	}
	c.ResultDB = false
	s := scanner{sql: sql}
	first := s.peek()
	if !first.Is("select", "with", "insert", "update", "delete") {
		return c
	}
	var verb, previous Token
	returning := false
	for t := s.next(); t.Kind != End; previous, t = t, s.next() {
		switch {
		case returning && (t.Is("old", "new") && s.peek().Is(".") || t.Is("with")): // since PostgreSQL 18
			return c
		case t.Is("(") && !returning:
			s.skipParentheses()
		case previous.Is("as"):
		case verb.Kind == End && t.Is("select", "insert", "update", "delete", "merge", "values", "table"):
			verb = t
		case verb.Is("select") && (t.Is("union", "intersect", "except", "into") || startsGroupingSets(previous, t, s.peek())):
			return c
		case t.Is("returning"):
			returning = true
		}
	}
	c.ResultDB = verb.Is("select", "insert", "update", "delete")
	return c
}

func startsGroupingSets(previous, t, next Token) bool {
	return t.Is("grouping") && next.Is("sets") || t.Is("rollup", "cube") && next.Is("(") && previous.Is("by", ",", "distinct", "all")
}
