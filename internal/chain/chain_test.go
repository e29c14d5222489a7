package chain_test

import (
	"database/sql"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/chain"
	"github.com/resultdb-go/resultdb/internal/query"
	"github.com/resultdb-go/resultdb/internal/testing/pgtest"
	"github.com/resultdb-go/resultdb/internal/testing/querytest"
)

func TestMain(m *testing.M) { os.Exit(pgtest.Main(m)) }

const schema = `
CREATE TABLE p (id int PRIMARY KEY, live bool);
CREATE TABLE c (id int PRIMARY KEY, p int, u int, gone bool);
CREATE TABLE v (id int PRIMARY KEY, p int);
CREATE TABLE u (id int PRIMARY KEY, gone bool)`

// A join is a bound FROM clause whose aliases are single letters.
type join struct{ *query.Query }

func (j join) rels(aliases string) (rels query.RelSet) {
	for rel, r := range j.Relations {
		if strings.Contains(aliases, r.Alias) {
			rels = rels.With(rel)
		}
	}
	return rels
}

func (j join) names(rels query.RelSet) (names string) {
	for _, rel := range rels.List() {
		names += j.Relations[rel].Alias
	}
	return names
}

// draw returns the links, a question mark after an optional one, and each EXISTS in brackets.
func (j join) draw(c chain.Chain) string {
	var parts []string
	for _, l := range c.Links {
		if parts = append(parts, j.names(l.Rels)); l.Optional {
			parts[len(parts)-1] += "?"
		}
	}
	for _, branch := range c.Exists {
		parts = append(parts, "["+j.draw(branch)+"]")
	}
	return strings.Join(parts, " ")
}

func binder(t *testing.T) func(from string) join {
	db, err := sql.Open("postgres", pgtest.DSN(t, schema))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return func(from string) join {
		q, err := querytest.Bind(db, "SELECT RESULTDB p.id FROM "+from)
		if err != nil {
			t.Fatal(err)
		}
		return join{q}
	}
}

func TestCut(t *testing.T) {
	const left = "p LEFT JOIN c ON c.p = p.id LEFT JOIN u ON u.id = c.u LEFT JOIN v ON v.p = p.id"
	bind := binder(t)
	for _, tt := range []struct{ name, from, want, required, cut string }{
		{"a LEFT JOIN that nothing reads goes", left, "p", "", "p"},
		{"one that is wanted keeps what it reads", left, "pu", "", "p c? u?"},
		{"a required one makes its path inner", left, "u", "u", "u [c [p]]"},
		{"an inner join only filters", "p JOIN c ON c.p = p.id JOIN v ON v.p = p.id", "pc", "", "p c [v]"},
		{"no relation just passes a value on", "p JOIN c ON c.p = p.id JOIN v ON v.p = c.p", "pv", "", "p v [c]"},
		{"a filter keeps a LEFT JOIN as a test", left + " WHERE c.gone IS NULL", "p", "", "p [c?]"},
		{"unless it cannot multiply", left + " WHERE u.gone IS NULL", "c", "c", "c u? [p]"},
		{"a FULL JOIN stays whole", "p FULL JOIN c ON c.p = p.id", "p", "", "pc"},
		{"unless a side is required", "p FULL JOIN c ON c.p = p.id", "p", "p", "p"},
	} {
		j := bind(tt.from)
		if got := j.draw(chain.Of(j.Query).Require(j.rels(tt.required)).Cut(j.rels(tt.want))); got != tt.cut {
			t.Errorf("%s: got %s, want %s", tt.name, got, tt.cut)
		}
	}
}

// A row of p that takes part in the join need not take part together with a row of v.
func TestTrustingKeepsWhatARequiredRelationAsks(t *testing.T) {
	j := binder(t)("p JOIN u ON u.id = p.id LEFT JOIN c ON c.p = p.id LEFT JOIN v ON v.p = c.p AND p.live WHERE p.id > 0")
	all, both := chain.Of(j.Query), j.rels("pv")
	c := all.Require(both).Trusting(0, all.Inner(), both).Cut(both)
	has := func(text string) bool {
		return slices.ContainsFunc(c.Where, func(cond chain.Cond) bool { return cond.Text == text })
	}
	if got := j.draw(c); got != "p v [c]" || !has("p.live") || has("p.id > 0") {
		t.Errorf("got %s where %v, want p v [c] with only the filter from v's ON", got, c.Where)
	}
}

func TestDetermined(t *testing.T) {
	bind := binder(t)
	for _, tt := range []struct{ from, known, want string }{
		{"p JOIN c ON c.p = p.id LEFT JOIN u ON u.id = c.u", "c", "pcu"},
		{"p JOIN c ON c.p = p.id LEFT JOIN u ON u.id = c.u", "p", "p"},
		{"p LEFT JOIN c ON c.p = p.id", "c", "c"}, // padding has many parents
		{"p JOIN u ON u.id = 7", "p", "pu"},
		{"p JOIN u ON u.id = 7.0::float8", "p", "p"}, // two large integers can equal one float
		{"p, LATERAL (SELECT count(*) FROM c WHERE c.p = p.id) n", "p", "pn"},
	} {
		j := bind(tt.from)
		if got := j.names(chain.Of(j.Query).Determined(j.Query, j.rels(tt.known))); got != tt.want {
			t.Errorf("%s: %s determines %s, want %s", tt.from, tt.known, got, tt.want)
		}
	}
}
