package rejoin

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/resultdb-go/resultdb/internal/result"
)

// none is the code of NULL, and of whatever else matches nothing.
const none = 0

// A Key is a join column, held as one code for each row.
type Key struct {
	result.Operand
	dict     *dictionary
	codes    []int32
	distinct int // 0 until counted
}

// Scan appends the next row's value. It keeps no reference to a []byte.
func (k *Key) Scan(value any) error {
	code, ok := k.dict.encode(value, k.Form)
	if !ok {
		return fmt.Errorf("cannot compare a %T as the server did", value)
	}
	k.codes = append(k.codes, code)
	return nil
}

func (k *Key) code(row int32) int32 {
	if row == Padding {
		return none
	}
	return k.codes[row]
}

// cardinality returns the number of different values, and at least 1.
func (k *Key) cardinality() int {
	if k.distinct == 0 {
		seen := make([]bool, k.dict.size)
		for _, code := range k.codes {
			if !seen[code] {
				seen[code] = true
				k.distinct++
			}
		}
	}
	return max(k.distinct, 1)
}

// A dictionary numbers the values of columns that are compared with each other.
type dictionary struct {
	numbers map[int64]int32
	texts   map[string]int32
	size    int32 // one more than the highest code
}

func newDictionary() *dictionary {
	return &dictionary{numbers: map[int64]int32{}, texts: map[string]int32{}, size: none + 1}
}

func (d *dictionary) encode(value any, form result.Form) (code int32, ok bool) {
	switch v := value.(type) {
	case nil:
		return none, true
	case int64:
		return intern(d.numbers, v, &d.size), form == result.Exact || form == result.Decimal
	case bool:
		return intern(d.texts, strconv.FormatBool(v), &d.size), form == result.Exact
	case float64:
		return intern(d.numbers, floatBits(v), &d.size), form == result.Float
	case string:
		switch form {
		case result.Decimal: // from pgx
			return d.decimal([]byte(v)), true
		case result.Trimmed:
			v = strings.TrimRight(v, " ")
		}
		return intern(d.texts, v, &d.size), form != result.Float
	case []byte:
		switch form {
		case result.Decimal:
			return d.decimal(v), true
		case result.Trimmed:
			v = bytes.TrimRight(v, " ")
		}
		return d.text(v), form != result.Float
	case time.Time:
		// PostgreSQL's dates outrun UnixMicro. Twelve bytes cannot spell either infinity.
		var instant [12]byte
		binary.BigEndian.PutUint64(instant[:], uint64(v.Unix()))
		binary.BigEndian.PutUint32(instant[8:], uint32(v.Nanosecond()))
		return d.text(instant[:]), form == result.Instant
	}
	return none, false
}

// decimal encodes numeric's text so that 1, 1.0 and 1.00 meet the integer 1.
func (d *dictionary) decimal(text []byte) int32 {
	if bytes.IndexByte(text, '.') >= 0 {
		text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte("."))
	}
	if bytes.IndexByte(text, '.') < 0 {
		if n, err := strconv.ParseInt(string(text), 10, 64); err == nil {
			return intern(d.numbers, n, &d.size)
		}
	}
	return d.text(text)
}

// text copies b only if it is new.
func (d *dictionary) text(b []byte) int32 {
	if code, ok := d.texts[string(b)]; ok {
		return code
	}
	return intern(d.texts, string(b), &d.size)
}

func floatBits(f float64) int64 {
	switch {
	case f == 0: // also -0
		return 0
	case math.IsNaN(f):
		f = math.NaN()
	}
	return int64(math.Float64bits(f))
}

// intern returns the code of value, taking the next one if it has none yet.
func intern[V comparable](codes map[V]int32, value V, next *int32) int32 {
	code, ok := codes[value]
	if !ok {
		code = *next
		codes[value] = code
		*next++
	}
	return code
}
