package deal

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"slices"
)

// An index numbers the distinct keys of a set. Unlike a map it has no pointers for the
// collector to follow, and a lookup reads just two places in memory.
type index struct {
	// A slot is 0, or has half of a key's hash above the key's position in records. At most three in four are in use.
	slots []uint64
	// records has each key after its number, which takes four bytes. It needs no lengths, as no key starts with another.
	records []byte
	keys    int
}

var seed = maphash.MakeSeed()

// number returns the number of a key, counted from 0, and whether the index has had it before.
func (x *index) number(key []byte) (n int, found bool) {
	if 4*x.keys >= 3*len(x.slots) {
		x.grow()
	}
	half := maphash.Bytes(seed, key) >> 32
	for i, mask := half, uint64(len(x.slots)-1); ; i++ {
		switch slot := &x.slots[i&mask]; {
		case *slot == 0:
			x.records = binary.LittleEndian.AppendUint32(x.records, uint32(x.keys))
			*slot, x.records = half<<32|uint64(len(x.records)), append(x.records, key...)
			x.keys++
			return x.keys - 1, false
		case *slot>>32 == half && bytes.HasPrefix(x.records[uint32(*slot):], key):
			return int(binary.LittleEndian.Uint32(x.records[uint32(*slot)-4:])), true
		}
	}
}

func (x *index) grow() {
	slots := make([]uint64, max(16, 2*len(x.slots)))
	mask := uint64(len(slots) - 1)
	for _, slot := range x.slots {
		if slot == 0 {
			continue
		}
		i := slot >> 32
		for slots[i&mask] != 0 {
			i++
		}
		slots[i&mask] = slot
	}
	x.slots, x.records = slots, slices.Grow(x.records, len(x.records)) // append would copy them five times as much
}

// reset empties the index, and keeps its memory unless most of that has gone unused.
func (x *index) reset() {
	if len(x.slots) > 16*(x.keys+8) {
		*x = index{}
	}
	clear(x.slots)
	x.records, x.keys = x.records[:0], 0
}
