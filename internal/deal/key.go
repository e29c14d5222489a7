package deal

import (
	"database/sql/driver"
	"encoding/binary"
	"fmt"
	"strconv"
	"time"
)

// A KeyColumn is a column by which rows are told apart.
type KeyColumn struct {
	Position int
	Ignore   Trailer
}

// A Trailer is what may follow a value's text without making it another value.
type Trailer int

// The trailers.
const (
	Nothing Trailer = iota
	Spaces          // of character(n): 'a' = 'a  '
	Zeros           // of numeric: 1 = 1.00
)

// appendKey appends bytes that two flat rows share just if they are equal in the columns.
// Each value tells where it ends, so one row's key never starts with another's.
func appendKey(key []byte, columns []KeyColumn, flat []driver.Value) []byte {
	for _, c := range columns {
		switch v := flat[c.Position].(type) {
		case nil:
			key = append(key, 0)
		case int64:
			key = binary.AppendVarint(append(key, 1), v)
		case string:
			key = appendText(key, trim(v, c.Ignore))
		case []byte:
			key = appendText(key, trim(v, c.Ignore))
		case time.Time:
			key = binary.AppendVarint(binary.AppendVarint(append(key, 3), v.Unix()), int64(v.Nanosecond()))
		case bool:
			key = strconv.AppendBool(append(key, 4), v)
		default: // which neither pq nor pgx gives for the types that may be compared
			key = appendText(append(key, 5), fmt.Sprint(v))
		}
	}
	return key
}

func appendText[T string | []byte](key []byte, text T) []byte {
	return append(binary.AppendUvarint(append(key, 2), uint64(len(text))), text...)
}

// trim returns a value's text without its trailer.
func trim[T string | []byte](text T, trailer Trailer) T {
	end := len(text)
	switch trailer {
	case Spaces:
		for end > 0 && text[end-1] == ' ' {
			end--
		}
	case Zeros:
		for point := range len(text) {
			if text[point] != '.' {
				continue
			}
			for text[end-1] == '0' {
				end--
			}
			if end == point+1 {
				end = point
			}
		}
	}
	return text[:end]
}
