//go:build !cgo

package pg

import (
	"bytes"
	"context"
	"encoding/binary"

	"github.com/tetratelabs/wazero"
	"github.com/tetratelabs/wazero/api"
	"github.com/tetratelabs/wazero/experimental"
)

// instanceKey leads from the context of a system call to its instance.
type instanceKey struct{}

// provideWASIX supplies the system calls beyond WASI that the parser imports. It
// needs setjmp and longjmp, by which PostgreSQL raises errors. The others are for
// threads and signals, of which it has none.
func provideWASIX(ctx context.Context, runtime wazero.Runtime, parser wazero.CompiledModule) error {
	const wasix = "wasix_32v1"
	host := runtime.NewHostModuleBuilder(wasix)
	for _, imported := range parser.ImportedFunctions() {
		module, name, _ := imported.Import()
		if module != wasix {
			continue
		}
		call := func(ctx context.Context, stack []uint64) {
			switch in, _ := ctx.Value(instanceKey{}).(*instance); name {
			case "stack_checkpoint":
				in.setjmp(ctx, uint32(stack[0]), uint32(stack[1]))
				stack[0] = 0 // success
			case "stack_restore":
				in.longjmp(uint32(stack[0]), stack[1])
			default:
				panic("the parser called " + name) // the runtime makes this the call's error
			}
		}
		host.NewFunctionBuilder().WithGoFunction(api.GoFunc(call), imported.ParamTypes(), imported.ResultTypes()).Export(name)
	}
	_, err := host.Instantiate(ctx)
	return err
}

// A jump is a place that longjmp can return to.
type jump struct {
	calls experimental.Snapshot
	stack []byte // C's own, from the stack pointer to the top
	value uint32 // the address of setjmp's result
}

// setjmp notes the present place, and writes its number to a jmp_buf.
func (in *instance) setjmp(ctx context.Context, buffer, value uint32) {
	binary.LittleEndian.PutUint32(in.bytes(buffer, 4), uint32(len(in.jumps)))
	binary.LittleEndian.PutUint64(in.bytes(value, 8), 0)
	pointer := uint32(in.stackPointer().Get())
	in.jumps = append(in.jumps, jump{
		calls: experimental.GetSnapshotter(ctx).Snapshot(),
		stack: bytes.Clone(in.bytes(pointer, in.stackTop-pointer)),
		value: value,
	})
}

// longjmp makes the setjmp of a jmp_buf return once more, with a value.
func (in *instance) longjmp(buffer uint32, value uint64) {
	to := in.jumps[in.word(buffer)]
	pointer := in.stackTop - uint32(len(to.stack))
	in.stackPointer().Set(uint64(pointer))
	copy(in.bytes(pointer, uint32(len(to.stack))), to.stack)
	binary.LittleEndian.PutUint64(in.bytes(to.value, 8), value)
	to.calls.Restore([]uint64{0})
}
