//go:build cgo && !darwin && !resultdb_purego

package lex

import (
	"regexp"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	pg "github.com/pganalyze/pg_query_go/v5"
)

// FuzzClassify holds the lexer and the keyword check against PostgreSQL's own scanner and parser.
func FuzzClassify(f *testing.F) {
	for _, sql := range slices.Concat(withKeyword, withoutKeyword) {
		f.Add(sql)
	}
	f.Add(`SELECT RESULTDB PRESERVING U&'!0061' UESCAPE '!', x'f', n'a', 1.e3, 0b1, a[1:2], f(x := -1) FROM t WHERE a IN (1, 2)`)
	f.Fuzz(func(t *testing.T, sql string) {
		class, tokens := Classify(sql), All(sql)
		Depth(tokens)
		Shape(sql)
		if class.ResultDB && utf8.RuneCountInString(class.Flat(sql)) != utf8.RuneCountInString(sql) {
			t.Errorf("characters have moved in the flat query %q", class.Flat(sql))
		}
		if len(sql) > 1000 || !utf8.ValidString(sql) || strings.Contains(sql, "\x00") {
			return // not for the parser
		}
		tree, err := pg.Parse(sql)
		if err != nil {
			return
		}
		checkTokens(t, sql, tokens)
		if class.ResultDB && !slices.ContainsFunc(tree.GetStmts(), readsBothWays) {
			t.Error("took ordinary SQL for a RESULTDB statement")
		}
	})
}

// checkTokens checks that words, names and brackets are where the scanner finds them.
// Only operators and strings may be cut differently.
func checkTokens(t *testing.T, sql string, tokens []Token) {
	scanned, err := pg.Scan(sql)
	if err != nil {
		t.Fatal(err)
	}
	starts := map[int]bool{}
	for _, token := range scanned.GetTokens() {
		start := int(token.GetStart())
		starts[start] = token.GetToken() != pg.Token_SQL_COMMENT && token.GetToken() != pg.Token_C_COMMENT
		if strings.Contains(`()[],;"`, sql[start:start+1]) && !slices.ContainsFunc(tokens, func(t Token) bool { return t.Start == start }) {
			t.Errorf("missed the token at %d", start)
		}
	}
	for _, token := range tokens {
		if token.Kind != Operator && !starts[token.Start] {
			t.Errorf("the scanner has no token %q at %d", token.Text, token.Start)
		}
	}
}

// readsBothWays reports whether a statement starts in one of the ways that the keyword takes over:
// with resultdb as a column before a bare alias, a function before a space, or the type of a constant.
func readsBothWays(raw *pg.RawStmt) bool {
	stmt := raw.GetStmt()
	if explain := stmt.GetExplainStmt(); explain != nil {
		stmt = explain.GetQuery()
	}
	query := stmt.GetSelectStmt()
	for query.GetLarg() != nil {
		query = query.GetLarg()
	}
	if len(query.GetTargetList()) == 0 {
		return false
	}
	item := query.GetTargetList()[0].GetResTarget()
	if fields := item.GetVal().GetColumnRef().GetFields(); fields != nil {
		return item.GetName() != "" && len(fields) == 1 && fields[0].GetString_().GetSval() == "resultdb"
	}
	const sameName = `:\s*\{string:\s*\{sval:\s*"resultdb"\}\}`
	return regexp.MustCompile(`\b(funcname|names)` + sameName).MatchString(item.String())
}

// FuzzQuote checks that the parser reads back whatever Ident and Literal were given.
func FuzzQuote(f *testing.F) {
	for _, text := range []string{"a", "select", "between", `a"; --`, `\'; /*`, "$$", "É\n"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		const longestName = 63
		if text == "" || len(text) > longestName || !utf8.ValidString(text) || strings.Contains(text, "\x00") {
			return
		}
		tree, err := pg.Parse("SELECT " + Literal(text) + " FROM " + Ident(text))
		if err != nil {
			t.Fatal(err)
		}
		query := tree.GetStmts()[0].GetStmt().GetSelectStmt()
		value := query.GetTargetList()[0].GetResTarget().GetVal().GetAConst().GetSval().GetSval()
		if name := query.GetFromClause()[0].GetRangeVar().GetRelname(); name != text || value != text {
			t.Errorf("read back the name %q and the value %q", name, value)
		}
	})
}
