//go:build !cgo

package pg

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
	_ "unsafe" // for go:linkname

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
	"github.com/tetratelabs/wazero/imports/wasi_snapshot_preview1"
	_ "github.com/wasilibs/go-pgquery/parser" // for wasmBinary
	"github.com/wasilibs/wazero-helpers/allocator"
)

// wasmBinary is go-pgquery's WebAssembly build of the parser. We run it ourselves,
// since that package compiles it anew whenever a sync.Pool comes up empty, puts
// 4 GB on the Go heap each time, and lets a 64 KB stack overflow into the parser's tables.
//
//go:linkname wasmBinary github.com/wasilibs/go-pgquery/internal/wasm.LibPGQuery
var wasmBinary []byte

const (
	// wasmPages bounds the memory of one parse at 1 GB.
	wasmPages = 1 << 14
	// The stack has room for the parser itself, and for each level of lex.Depth.
	baseStackBytes, levelStackBytes = 256 << 10, 8 << 10
)

// A wasmParser is the compiled parser. Compiling takes seconds, so it happens
// once, for the first RESULTDB statement.
type wasmParser struct {
	runtime wazero.Runtime
	code    wazero.CompiledModule
}

var compiledParser = sync.OnceValues(func() (p wasmParser, err error) {
	if len(wasmBinary) == 0 {
		return p, errors.New("this build lacks the WebAssembly parser: use the version of go-pgquery that the driver's go.mod names")
	}
	ctx := context.Background()
	p.runtime = wazero.NewRuntimeWithConfig(ctx, wazero.NewRuntimeConfig().
		WithCoreFeatures(api.CoreFeaturesV2|experimental.CoreFeaturesThreads).WithMemoryLimitPages(wasmPages))
	if p.code, err = p.runtime.CompileModule(ctx, wasmBinary); err != nil {
		return p, err
	}
	if _, err = wasi_snapshot_preview1.Instantiate(ctx, p.runtime); err != nil {
		return p, err
	}
	return p, provideWASIX(ctx, p.runtime, p.code)
})

// runParser runs the WebAssembly build of the parser. Each call has an instance
// of its own, so calls share nothing, and one that fails leaves nothing behind.
func runParser(text string, depth int) (encoded []byte, err error) {
	defer func() {
		if cause := recover(); cause != nil { // the allocator's way to say that memory has run out
			encoded, err = nil, fmt.Errorf("the parser failed: %v", cause)
		}
	}()
	p, err := compiledParser()
	if err != nil {
		return nil, err
	}
	ctx := experimental.WithMemoryAllocator(context.Background(), allocator.NewNonMoving())
	module, err := p.runtime.InstantiateModule(ctx, p.code, wazero.NewModuleConfig().WithName("").WithStartFunctions("_initialize"))
	if err != nil {
		return nil, err
	}
	defer module.Close(ctx)
	return (&instance{module: module}).parse(ctx, text, uint32(baseStackBytes+depth*levelStackBytes))
}

// An instance is the parser's memory for one text.
type instance struct {
	module   api.Module
	stackTop uint32
	jumps    []jump
}

// The offsets in libpg_query's PgQueryProtobufParseResult, and its size.
const resultLength, resultData, resultError, resultBytes = 0, 4, 12, 16

func (in *instance) parse(ctx context.Context, text string, stackBytes uint32) ([]byte, error) {
	ctx = context.WithValue(experimental.WithSnapshotter(ctx), instanceKey{}, in)
	// One block holds the stack, the result, and the text with its NUL.
	block, err := in.module.ExportedFunction("malloc").Call(ctx, uint64(stackBytes)+resultBytes+uint64(len(text))+1)
	if err != nil {
		return nil, err
	}
	in.stackTop = uint32(block[0]) + stackBytes
	result, input := in.stackTop, in.stackTop+resultBytes
	if block[0] == 0 || !in.module.Memory().WriteString(input, text+"\x00") {
		return nil, errors.New("the parser is out of memory")
	}
	in.stackPointer().Set(uint64(in.stackTop))
	if _, err := in.module.ExportedFunction("pg_query_parse_protobuf").Call(ctx, uint64(result), uint64(input)); err != nil {
		return nil, err
	}
	if failure := in.word(result + resultError); failure != 0 {
		start := in.word(failure) // the message is the first field
		message, _, _ := bytes.Cut(in.bytes(start, in.module.Memory().Size()-start), []byte{0})
		return nil, errors.New(string(message))
	}
	return bytes.Clone(in.bytes(in.word(result+resultData), in.word(result+resultLength))), nil
}

func (in *instance) stackPointer() api.MutableGlobal {
	return in.module.ExportedGlobal("__stack_pointer").(api.MutableGlobal)
}

// bytes returns a view of the instance's memory.
func (in *instance) bytes(address, length uint32) []byte {
	view, ok := in.module.Memory().Read(address, length)
	if !ok {
		panic("an address outside its memory") // runParser recovers
	}
	return view
}

func (in *instance) word(address uint32) uint32 {
	return binary.LittleEndian.Uint32(in.bytes(address, 4))
}
