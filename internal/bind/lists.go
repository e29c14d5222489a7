package bind

import (
	"strconv"

	"github.com/resultdb-go/resultdb/internal/lex"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/syntax"
)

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
