//go:build !cgo || darwin || resultdb_purego

package pg

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/sqlc-dev/oliphant/ast"
	"github.com/sqlc-dev/oliphant/parser"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/resultdb-go/resultdb/internal/lex"
)

// parse runs oliphant, which has the grammar of PostgreSQL 18, and holds it to that of 16.
// A statement that works on a Mac thus works in a Linux build too.
func parse(text string, _ int) (*ParseResult, error) {
	tokens := lex.All(text)
	if backtracksTooMuch(tokens) {
		return nil, ErrBacktracking
	}
	text, disguised := disguiseNewKeywords(text, tokens)
	tree, err := parser.ParseToTree(text)
	if err != nil {
		message := innermost(text, err).Error()
		for disguise, word := range disguised {
			message = strings.ReplaceAll(message, `"`+disguise+`"`, `"`+word+`"`)
		}
		if atTest.MatchString(message) {
			return nil, fmt.Errorf("%w: %s", ErrChainedTests, message)
		}
		return nil, errors.New(message)
	}
	if len(disguised) > 0 {
		undisguise(tree, disguised)
	}
	if word := newClause(tree, tokens); word != "" {
		return nil, fmt.Errorf(`syntax error at or near "%s"`, word)
	}
	return tree, nil
}

// innermost returns the error inside a subquery, for which oliphant blames the subquery's first word.
func innermost(text string, err error) error {
	const attempts = 8 // each reads the text again
	for range attempts {
		var failure *parser.Error
		if !errors.As(err, &failure) || failure.Cursorpos < 2 || !atSubquery.MatchString(failure.Message) {
			break
		}
		text = string([]rune(text)[failure.Cursorpos-1:])
		_, inner := parser.ParseToTree(text)
		if inner == nil {
			break
		}
		err = inner
	}
	return err
}

var atSubquery = regexp.MustCompile(`(?i)^syntax error at or near "(select|values|table|with)"`)

// atTest matches the error of oliphant where it takes postfix operators not to associate.
var atTest = regexp.MustCompile(`(?i)^syntax error at or near "(is|isnull|notnull|in|not|like|ilike|similar|between)"`)

// disguiseNewKeywords turns each word that became a keyword after PostgreSQL 16 into a
// plain name of the same length, and returns the word for each such name.
//
//	json_value(a, '$.b')                 is a call, as of a user's function on PostgreSQL 15
//	json_value(a, '$.b' RETURNING int)   is a syntax error
func disguiseNewKeywords(text string, tokens []lex.Token) (_ string, disguised map[string]string) {
	const noncharacter = "\uffff" // which Unicode reserves for a program's own use
	changed, disguised := []byte(text), map[string]string{}
	for i, t := range tokens {
		switch before := tokens[:i]; {
		case t.Is("json_exists", "json_query", "json_scalar", "json_serialize", "json_table", "json_value", "merge_action"),
			t.Is("json") && !endsWith(before, "is") && !endsWith(before, "is", "not") && !endsWith(before, "format"),
			t.Is("local") && endsWith(before, "at"):
			copy(changed[t.Start:], noncharacter)
			disguise := string(changed[t.Start:t.End()])
			disguised[disguise] = t.Text
		}
	}
	return string(changed), disguised
}

func undisguise(tree *ParseResult, disguised map[string]string) {
	names := map[string]string{}
	for disguise, word := range disguised {
		names[strings.ToLower(disguise)] = strings.ToLower(word)
	}
	Each(tree, func(node proto.Message) {
		if _, wrapper := node.(*Node); wrapper {
			return
		}
		node.ProtoReflect().Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
			if text, ok := value.Interface().(string); ok && names[text] != "" {
				node.ProtoReflect().Set(field, protoreflect.ValueOfString(names[text]))
			}
			return true
		})
	})
}

// newClause returns a word of the first clause that PostgreSQL 16 lacks, though it has all its keywords.
func newClause(tree *ParseResult, tokens []lex.Token) (word string) {
	for i, t := range tokens {
		if t.Is("with") && endsWith(tokens[:i], "returning") || t.Is("by") && endsWith(tokens[:i], "when", "not", "matched") {
			return t.Text
		}
	}
	if slices.ContainsFunc(tokens, func(t lex.Token) bool { return t.Is("merge") }) {
		Each(tree, func(merge *ast.MergeStmt) {
			if merge.GetReturningClause() != nil {
				word = "RETURNING"
			}
		})
	}
	return word
}

func endsWith(tokens []lex.Token, words ...string) bool {
	return len(tokens) >= len(words) &&
		slices.EqualFunc(tokens[len(tokens)-len(words):], words, func(t lex.Token, word string) bool { return t.Is(word) })
}

// maxReads bounds the tokens that the parser reads for one text, at a second or two of work.
const maxReads = 2_000_000

// backtracksTooMuch reports whether the parser may read more than maxReads tokens. Where
// brackets can hold two things, it tries one and then reads them again as the other.
// So the work doubles with each level of
//
//	((SELECT ((SELECT …) + 1)) + 1)   or   substring(substring(…, 1), 1)
func backtracksTooMuch(tokens []lex.Token) bool {
	times, total := []int{1}, 0 // how often the content of each open bracket is read
	for i := 0; i < len(tokens) && total <= maxReads; i++ {
		each := times[len(times)-1]
		switch {
		case tokens[i].Is("("):
			if i > 0 && tokens[i-1].Is("substring", "overlay", "json_object") {
				each *= 2
			}
			run := 1
			for ; i+1 < len(tokens) && tokens[i+1].Is("("); i++ {
				run++
			}
			subquery := i+1 < len(tokens) && tokens[i+1].Is("select", "values", "table", "with")
			for n := 1; n <= run; n++ {
				if subquery { // each of the parentheses may be the subquery's own
					times = append(times, each*n)
				} else {
					times = append(times, each)
				}
			}
		case tokens[i].Is(")") && len(times) > 1:
			times = times[:len(times)-1]
		}
		total += each
	}
	return total > maxReads
}
