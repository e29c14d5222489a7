package display

import (
	"encoding/hex"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// A cell turns the values of a column back into the server's text.
type cell struct {
	typeName string
	null     bool
	text     []byte
}

// Scan implements sql.Scanner.
func (c *cell) Scan(value any) error {
	c.null, c.text = value == nil, c.text[:0]
	switch v := value.(type) {
	case nil:
	case string:
		c.text = append(c.text, v...)
	case []byte:
		if c.typeName == "BYTEA" {
			c.text = hex.AppendEncode(append(c.text, `\x`...), v)
		} else {
			c.text = append(c.text, v...)
		}
	case bool:
		c.text = strconv.AppendBool(c.text, v)
	case int64:
		c.text = strconv.AppendInt(c.text, v, 10)
	case float64:
		c.text = appendFloat(c.text, v)
	case time.Time:
		c.text = appendTime(c.text, v, c.typeName)
	default:
		return fmt.Errorf("cannot show a %T", value)
	}
	return nil
}

// String tells NULL from the text NULL by quoting that, and so also the text 'NULL'.
func (c cell) String() string {
	text := string(c.text)
	switch {
	case c.null:
		return "NULL"
	case strings.Trim(text, "'") == "NULL":
		return "'" + text + "'"
	}
	return text
}

func isNumber(typeName string) bool {
	switch typeName {
	case "INT2", "INT4", "INT8", "OID", "NUMERIC", "FLOAT4", "FLOAT8":
		return true
	}
	return false
}

func appendFloat(b []byte, f float64) []byte {
	switch size := math.Abs(f); {
	case math.IsInf(f, 1):
		return append(b, "Infinity"...)
	case math.IsInf(f, -1):
		return append(b, "-Infinity"...)
	case size != 0 && size < 1e-4, size >= 1e15:
		return strconv.AppendFloat(b, f, 'e', -1, 64)
	}
	return strconv.AppendFloat(b, f, 'f', -1, 64)
}

func appendTime(b []byte, t time.Time, typeName string) []byte {
	const clock = "15:04:05.999999"
	year, era := t.Year(), ""
	if typeName == "TIME" || typeName == "TIMETZ" {
		if t.Day() > 1 { // how pq keeps the end of a day from its start
			b = append(b, "24:00:00"...)
		} else {
			b = t.AppendFormat(b, clock)
		}
	} else {
		if year < 1 {
			year, era = 1-year, " BC"
		}
		if year < 1000 {
			b = fmt.Appendf(b, "%04d", year)
		} else {
			b = strconv.AppendInt(b, int64(year), 10)
		}
		if b = t.AppendFormat(b, "-01-02"); typeName != "DATE" {
			b = t.AppendFormat(b, " "+clock)
		}
	}
	if typeName == "TIMETZ" || typeName == "TIMESTAMPTZ" {
		b = t.AppendFormat(b, zoneLayout(t))
	}
	return append(b, era...)
}

func zoneLayout(t time.Time) string {
	switch _, offset := t.Zone(); {
	case offset%60 != 0:
		return "-07:00:00"
	case offset%3600 != 0:
		return "-07:00"
	}
	return "-07"
}
