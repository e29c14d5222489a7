// Command parsers shows what the parser of its build makes of statements, so that
// a test can compare two builds. It reads a JSON array of texts, and writes one of strings.
//
//	parsers       the syntax trees
//	parsers DSN   the queries, bound to that database
package main

import (
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"slices"
	"strings"

	_ "github.com/lib/pq"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
	"github.com/resultdb-go/resultdb/internal/testing/querytest"
)

func main() {
	show := tree
	if len(os.Args) > 1 {
		db, err := sql.Open("postgres", os.Args[1])
		if err != nil {
			log.Fatal(err)
		}
		show = func(text string) string { return bound(db, text) }
	}
	var texts []string
	if err := json.NewDecoder(os.Stdin).Decode(&texts); err != nil {
		log.Fatal(err)
	}
	for i, text := range texts {
		texts[i] = show(text)
	}
	if err := json.NewEncoder(os.Stdout).Encode(texts); err != nil {
		log.Fatal(err)
	}
}

func bound(db *sql.DB, text string) string {
	q, err := querytest.Bind(db, text)
	if err != nil {
		return "error: " + err.Error()
	}
	encoded, err := json.Marshal(q)
	if err != nil {
		log.Fatal(err)
	}
	return string(encoded)
}

// chained is the tree of a text that only the C parser may be able to read.
const chained = "chained tests"

func tree(text string) string {
	parsed, err := pg.Parse(text, lex.Depth(lex.All(text)))
	if errors.Is(err, pg.ErrChainedTests) {
		return chained
	} else if err != nil {
		return "error"
	}
	var trees []string
	for _, statement := range parsed.GetStmts() {
		trees = append(trees, message(statement.GetStmt().ProtoReflect()))
	}
	return strings.Join(trees, "; ")
}

// message prints a node by the names of its fields, since their numbers differ between the parsers.
func message(m protoreflect.Message) string {
	var fields []string
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		name := string(field.Name())
		switch {
		case name == "returning_clause", name == "returning_list":
			fields = append(fields, "returning: "+returning(m))
		case slices.Contains(unread, string(m.Descriptor().Name())+"."+name):
		case field.IsList():
			var items []string
			for i := range value.List().Len() {
				items = append(items, message(value.List().Get(i).Message()))
			}
			fields = append(fields, fmt.Sprint(name, ": ", items))
		case field.Message() != nil:
			fields = append(fields, name+": "+message(value.Message()))
		case field.Enum() != nil:
			fields = append(fields, fmt.Sprint(name, ": ", field.Enum().Values().ByNumber(value.Enum()).Name()))
		default:
			fields = append(fields, fmt.Sprint(name, ": ", value))
		}
		return true
	})
	slices.Sort(fields)
	return "{" + strings.Join(fields, ", ") + "}"
}

func returning(m protoreflect.Message) (items string) {
	for _, item := range pg.Returning(m.Interface().(pg.Modification)) {
		items += message(item.ProtoReflect())
	}
	return items
}

// unread lists the fields in which the trees differ. The driver reads none of them.
var unread = []string{
	"A_ArrayExpr.list_start", "A_ArrayExpr.list_end", "A_Expr.rexpr_list_start", "A_Expr.rexpr_list_end",
	"MergeWhenClause.matched", "MergeWhenClause.match_kind",
}
