package differential

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb/internal/result"
	"github.com/resultdb-go/resultdb/multirows"
)

func TestPostJoinOfFilteredOuterJoins(t *testing.T) {
	b := newBench(t)
	rapid.Check(t, func(t *rapid.T) {
		s := filteredOuterJoins.Draw(t, "statement")
		b.checkPostJoin(t, s, b.flat(t, s))
	})
	b.tally.require(t, map[string]float64{notEmpty: 0.6, "post-join of equalities succeeds": 0.4})
}

// checkPostJoin requires the flat rows, or a refusal for a stated reason.
func (b *bench) checkPostJoin(t *rapid.T, s *statement, flat []flatRow) {
	rows, err := b.driver.Query(s.sql(), s.args...)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	d, _, err := result.Current(rows)
	if err != nil {
		t.Fatal(err)
	}
	var got, want []string
	var refusal error
	for row, err := range multirows.PostJoin[[]any](rows) {
		got, refusal = append(got, line(showAll(row))), err
	}
	if s.equalities {
		b.tally.count("post-join of equalities succeeds", refusal == nil)
	}
	if refusal != nil {
		if len(got) > 1 || d.Obstacle+d.FlatObstacle == "" && !d.Distinct {
			t.Fatalf("PostJoin fails without an obstacle: %v", refusal)
		}
		return
	}

	for _, row := range flat {
		want = append(want, line(row.items))
	}
	got, want = sorted(got), sorted(want)
	if s.distinct {
		want = slices.Compact(want)
	} else if !s.keepsDuplicates() {
		got, want = slices.Compact(got), slices.Compact(want)
	}
	if !slices.Equal(got, want) {
		t.Fatalf("PostJoin gives the wrong rows\n got %v\nwant %v", got, want)
	}
}

// keepsDuplicates reports whether each set tells all the rows of its relation apart.
func (s *statement) keepsDuplicates() bool {
	for rel, r := range s.relations {
		if selected, _ := s.columns(rel); !r.keyed && !slices.Contains(selected, "rid") {
			return false
		}
	}
	return true
}

type parent struct {
	RID      int64
	Children []struct{ RID int64 } `db:"child"`
}

// checkNest requires of two relations that just those rows are linked which share a flat row.
func (b *bench) checkNest(t *rapid.T, s *statement, flat []flatRow) {
	if len(s.relations) == 1 || s.distinct || s.returnsSet() { // those depend on the select list
		return
	}
	pair := rapid.Permutation(span(0, len(s.relations))).Draw(t, "parent and child")[:2]
	sql := s.selecting(column{pair[0], "rid"}.String(), column{pair[1], "rid"}.String())
	rows, err := b.driver.Query(strings.ReplaceAll(sql, fmt.Sprint("r", pair[1]), "child"), s.args...)
	if err != nil {
		t.Fatal(err)
	}
	defer rows.Close()
	d, _, err := result.Current(rows)
	if err != nil {
		t.Fatal(err)
	}
	parents, err := multirows.Nest[parent](rows)
	if s.equalities {
		b.tally.count("nesting of equalities succeeds", err == nil)
	}
	if err != nil {
		if d.Obstacle == "" && !strings.Contains(err.Error(), "do not tell how ORDER BY") {
			t.Fatalf("Nest fails without an obstacle: %v", err)
		}
		return
	}

	var got, want []string
	for _, p := range parents {
		for _, child := range p.Children {
			got = append(got, line([]string{show(p.RID), show(child.RID)}))
		}
	}
	for _, row := range flat {
		if p, child := row.rels[pair[0]], row.rels[pair[1]]; !p.padding() && !child.padding() {
			want = append(want, line([]string{p.values[0], child.values[0]}))
		}
	}
	if got, want = sorted(got), slices.Compact(sorted(want)); !slices.Equal(got, want) {
		t.Fatalf("Nest links r%d and r%d wrongly\n got %v\nwant %v", pair[0], pair[1], got, want)
	}
}
