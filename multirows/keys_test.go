package multirows_test

import (
	"fmt"
	"testing"

	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
)

func TestQueryLinksByKeysOfAnyType(t *testing.T) {
	// Each has two keys, and the first again in another spelling.
	for typ, values := range map[string][3]string{
		"int8":        {"-5000000000", "0", "-5000000000"},
		"numeric":     {"1.0", "1.5", "1.00"},
		"float8":      {"0", "NaN", "-0"},
		"char(3)":     {"a", "", "a "},
		"caseless":    {"a", "b,1", "A"},
		"uuid":        {"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11", "00000000-0000-0000-0000-000000000000", "A0EEBC999C0B4EF8BB6D6BB9BD380A11"},
		"bytea":       {`\x00`, "", `\000`},
		"bool":        {"t", "f", "yes"},
		"timestamptz": {"2024-01-01 12:00+00", "infinity", "2024-01-01 13:00+01"},
		"interval":    {"1 day", "1 hour", "24 hours"},
		"jsonb":       {"[1]", "{}", "[1.0]"},
		"int[]":       {"{1,2}", "{}", "{1, 2}"},
	} {
		t.Run(typ, func(t *testing.T) {
			types := ""
			if typ == "caseless" {
				types = pgtest.Caseless(t)
			}
			open(t, types+fmt.Sprintf(`
				CREATE TABLE shops (id %[1]s PRIMARY KEY, name text);
				CREATE TABLE brands (id %[1]s PRIMARY KEY, name text);
				CREATE TABLE stock (shop %[1]s, brand %[1]s, position int, PRIMARY KEY (shop, brand));
				INSERT INTO shops VALUES ('%[2]s', 'one'), ('%[3]s', 'two');
				INSERT INTO brands VALUES ('%[2]s', 'x'), ('%[3]s', 'y');
				INSERT INTO stock VALUES ('%[4]s', '%[3]s', 1), ('%[2]s', '%[4]s', 2), ('%[3]s', '%[2]s', 3)`,
				typ, values[0], values[1], values[2],
			)).checkQueries(t, []queryCase{{
				"many to many", `SELECT s.name, b.name, x.position FROM shops s JOIN stock x ON x.shop = s.id JOIN brands b ON b.id = x.brand ORDER BY x.position`,
				query[struct {
					Name   string
					Brands []string
					Stock  []int
				}], `[{Name:one,Brands:[y,x],Stock:[1,2]},{Name:two,Brands:[x],Stock:[3]}]`,
			}})
		})
	}
}
