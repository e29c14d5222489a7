//go:build cgo && !darwin && !resultdb_purego

package pg

// #include <stdint.h>
// int resultdb_on_large_stack(uintptr_t job);
import "C"

import (
	"fmt"
	"runtime/cgo"
	"sync"
	"syscall"

	"github.com/pganalyze/pg_query_go/v5/parser"
	"google.golang.org/protobuf/proto"
)

// messagesPerLevel bounds how many messages of the tree one level of lex.Depth stands for.
const messagesPerLevel = 32

func parse(text string, depth int) (*ParseResult, error) {
	encoded, err := runParser(text, depth)
	if err != nil {
		return nil, err
	}
	// The default limit is too low for subqueries nested MaxDepth deep.
	decoder := proto.UnmarshalOptions{RecursionLimit: (MaxDepth + 1) * messagesPerLevel}
	tree := &ParseResult{}
	if err := decoder.Unmarshal(encoded, tree); err != nil {
		return nil, err
	}
	return tree, nil
}

// shallow is the depth that fits any thread's stack, down to the 128 KB of musl.
const shallow = 24

// largeStack admits one job at a time to the thread of parser_thread.c.
var largeStack sync.Mutex

// runParser runs the parser, which recurses on the stack of its thread.
func runParser(text string, depth int) (encoded []byte, err error) {
	if depth <= shallow {
		return parser.ParseToProtobuf(text)
	}
	job := cgo.NewHandle(func() { encoded, err = parser.ParseToProtobuf(text) })
	defer job.Delete()

	largeStack.Lock()
	defer largeStack.Unlock()
	if errno := C.resultdb_on_large_stack(C.uintptr_t(job)); errno != 0 {
		return nil, fmt.Errorf("no thread for a deeply nested statement: %w", syscall.Errno(errno))
	}
	return encoded, err
}

// A call from Go to C stays on its thread, so the job's call runs on the large stack.
//
//export resultdbRunJob
func resultdbRunJob(job C.uintptr_t) { cgo.Handle(job).Value().(func())() }
