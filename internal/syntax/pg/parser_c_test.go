//go:build cgo && !darwin && !resultdb_purego

package pg

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/resultdb-go/resultdb/internal/lex"
)

func treeHeight(m protoreflect.Message) (height int) {
	m.Range(func(field protoreflect.FieldDescriptor, value protoreflect.Value) bool {
		switch {
		case field.Message() == nil:
		case field.IsList():
			for i := range value.List().Len() {
				height = max(height, treeHeight(value.List().Get(i).Message()))
			}
		default:
			height = max(height, treeHeight(value.Message()))
		}
		return true
	})
	return height + 1
}

func TestDepthBoundsTheTree(t *testing.T) {
	for _, w := range nestings {
		text := w.text(60)
		tree, err := Parse(text, MaxDepth)
		if err != nil {
			t.Errorf("%s: %v", w.name, err)
			continue
		}
		// Half the bound, so that a mixture of these has room too.
		depth, height := lex.Depth(lex.All(text)), treeHeight(tree.ProtoReflect())
		if height > (depth+1)*messagesPerLevel/2 {
			t.Errorf("%s: lex.Depth is %d, but the tree is %d messages high", w.name, depth, height)
		}
	}
}

// The grammar has a stack of its own, of 10,000 symbols, as it does in the server.
func mayRefuse(_ nesting, depth int, err error) bool {
	return depth == MaxDepth && strings.Contains(err.Error(), "memory exhausted")
}
