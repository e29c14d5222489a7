package bind

import (
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
	"github.com/resultdb-go/resultdb/internal/syntax/pg"
)

// findShields looks for a test of the arguments that may keep another expression over them from failing.
//
//	WHERE ($1 ~ '^[0-9]+$' AND id = $1::int) OR name = $1
//
// The server drops the cast for 'Ada' only if it plans for that argument, and sees the test beside the cast.
func (b *binder) findShields() {
	var test, fallible bool
	var visit func(proto.Message) (parameter, rows bool)
	visit = func(node proto.Message) (parameter, rows bool) {
		_, connective := node.(*pg.BoolExpr)
		pg.Children(node, func(child proto.Message) {
			p, r := visit(child)
			parameter, rows, test = parameter || p, rows || r, test || connective && p && !r
		})
		switch node.(type) {
		case *pg.ParamRef:
			parameter = true
		case *pg.ColumnRef, *pg.SubLink:
			rows = true
		}
		fallible = fallible || parameter && !rows && b.mayFail(node)
		return parameter, rows
	}
	if len(b.q.Params) > 0 {
		visit(b.Tree)
	}
	if b.q.HasShieldedParameter = test && fallible; !b.q.HasShieldedParameter {
		return
	}
	for _, cond := range b.q.From.Conds() { // one on a single relation stays in one piece
		if cond.Rels.Len() != 1 && strings.Contains(cond.Text, "$") {
			b.needFlat(cond.Text, "it may keep another condition from failing on an argument")
		}
	}
}

var (
	stringTypes = []string{"text", "varchar", "bpchar", "character varying", "character"}
	// Searches often apply these to an argument, and they take any.
	totalFunctions = []string{"lower", "upper", "btrim", "concat", "length", "cardinality", "array_length", "unnest"}
)

// mayFail reports whether a cast, function or operator may fail for some values of its operands.
func (b *binder) mayFail(node proto.Message) bool {
	last := func(name []*pg.Node) string { return name[len(name)-1].GetString_().GetSval() }
	switch node := node.(type) {
	case *pg.TypeCast: // the first on a parameter gives that its type, and does nothing
		param := node.GetArg().GetParamRef()
		return !slices.Contains(stringTypes, last(node.GetTypeName().GetNames())) &&
			(param == nil || slices.Contains(stringTypes, b.q.Params[param.GetNumber()-1]))
	case *pg.FuncCall:
		return !slices.Contains(totalFunctions, last(node.GetFuncname()))
	case *pg.A_Expr:
		return slices.Contains([]string{"/", "%", "^"}, last(node.GetName()))
	}
	return false
}

// parameterLists finds the long lists such as IN ($1, $2, …, $9000).
func parameterLists(s *syntax.Source, types []string) (lists []query.List) {
	middles := s.ListMiddles()
	if middles == nil {
		return nil
	}
	numbers, uses := make([]int, len(s.Tokens)), make([]int, len(types)+1)
	for i, t := range s.Tokens {
		if t.Kind == lex.Param {
			numbers[i], _ = strconv.Atoi(t.Text[1:]) // the server has accepted it
			uses[numbers[i]]++
		}
	}
	for _, middle := range middles {
		first, last := numbers[middle.Start-2], numbers[middle.End]
		if last == 0 || types[first-1] != types[last-1] {
			continue
		}
		list := query.List{Text: s.Text(syntax.Between(middle.Start-2, middle.End+1))}
		for _, n := range numbers[middle.Start:middle.End] {
			if n > 0 && uses[n] == 1 && types[n-1] == types[first-1] {
				list.Inner = append(list.Inner, n)
			}
		}
		lists = append(lists, list)
	}
	return lists
}
