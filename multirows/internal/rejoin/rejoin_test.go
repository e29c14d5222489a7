package rejoin

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/resultdb-go/resultdb/internal/result"
)

// A database holds rows of three columns by set. Zero stands for NULL.
type database [][][3]int64

func (db database) joiner(t rapid.TB, from *result.Join) *Joiner {
	j := New(&result.Description{Sets: make([]result.Set, len(db)), From: from})
	for set, rows := range db {
		for _, key := range j.Keys(set) {
			for _, row := range rows {
				var value any
				if row[key.Index] != 0 {
					value = row[key.Index]
				}
				if err := key.Scan(value); err != nil {
					t.Fatal(err)
				}
			}
		}
		j.SetLen(set, len(rows))
	}
	return j
}

// bruteForce evaluates a join by its definition.
func (db database) bruteForce(node *result.Join) (flat [][]int32) {
	if node.Kind == result.Leaf {
		for row := range db[node.Set] {
			at := slices.Repeat([]int32{Padding}, len(db))
			at[node.Set] = int32(row)
			flat = append(flat, at)
		}
		return flat
	}
	value := func(at []int32, op result.Operand) int64 {
		if at[op.Set] == Padding {
			return 0
		}
		return db[op.Set][at[op.Set]][op.Index]
	}
	right := db.bruteForce(node.Right)
	paired := make([]bool, len(right))
	for _, l := range db.bruteForce(node.Left) {
		before := len(flat)
		for i, r := range right {
			if slices.ContainsFunc(node.On, func(eq result.Equality) bool {
				return value(l, eq.Left) == 0 || value(l, eq.Left) != value(r, eq.Right)
			}) {
				continue
			}
			both := slices.Clone(l)
			for set := range both {
				both[set] = max(l[set], r[set])
			}
			flat, paired[i] = append(flat, both), true
		}
		if len(flat) == before && node.Kind != result.Inner {
			flat = append(flat, l)
		}
	}
	for i, r := range right {
		if !paired[i] && node.Kind == result.Full {
			flat = append(flat, r)
		}
	}
	return flat
}

func drawJoin(t *rapid.T, sets []int) *result.Join {
	if len(sets) == 1 {
		return leaf(sets[0])
	}
	cut := rapid.IntRange(1, len(sets)-1).Draw(t, "cut")
	node := &result.Join{
		Kind:  rapid.SampledFrom([]result.JoinKind{result.Inner, result.Left, result.Full}).Draw(t, "kind"),
		Left:  drawJoin(t, sets[:cut]),
		Right: drawJoin(t, sets[cut:]),
	}
	draw := func(sets []int) result.Operand {
		return column(rapid.SampledFrom(sets).Draw(t, "set"), rapid.IntRange(0, 2).Draw(t, "column"))
	}
	for range rapid.SampledFrom([]int{1, 2, 1, 0, 3}).Draw(t, "equalities") {
		node.On = append(node.On, result.Equality{Left: draw(sets[:cut]), Right: draw(sets[cut:])})
	}
	return node
}

func leaf(set int) *result.Join { return &result.Join{Set: set} }

func column(set, index int) result.Operand {
	return result.Operand{Column: result.Column{Set: set, Index: index}}
}

func agreesWithBruteForce(t *rapid.T) {
	sets := []int{0, 1, 2, 3, 4, 5}[:rapid.SampledFrom([]int{4, 5, 3, 2, 1, 6}).Draw(t, "sets")]
	from := drawJoin(t, rapid.Permutation(sets).Draw(t, "order"))
	db := make(database, len(sets))
	value := rapid.SampledFrom([]int64{1, 2, 1, 2, 3, 0})
	for set := range db {
		for range rapid.SampledFrom([]int{4, 3, 4, 2, 1, 0, 5}).Draw(t, "rows") {
			db[set] = append(db[set], [3]int64{value.Draw(t, "a"), value.Draw(t, "b"), value.Draw(t, "c")})
		}
	}
	j, want := db.joiner(t, from), db.bruteForce(from)

	var got [][]int32
	for at := range j.Rows() {
		got = append(got, slices.Clone(at))
	}
	slices.SortFunc(got, slices.Compare)
	slices.SortFunc(want, slices.Compare)
	if !slices.EqualFunc(got, want, slices.Equal) {
		t.Fatalf("rows are %v, want %v", got, want)
	}

	// Sets hold only rows of the flat result, and Links may rely on that.
	for set := range db {
		var kept [][3]int64
		for row, values := range db[set] {
			if slices.ContainsFunc(want, func(at []int32) bool { return at[set] == int32(row) }) {
				kept = append(kept, values)
			}
		}
		db[set] = kept
	}
	j, want = db.joiner(t, from), db.bruteForce(from)
	for _, parent := range sets {
		for _, child := range sets {
			if parent == child {
				continue
			}
			children := make([][]int32, len(db[parent]))
			for _, at := range want {
				if at[parent] != Padding && at[child] != Padding {
					children[at[parent]] = append(children[at[parent]], at[child])
				}
			}
			links := j.Links(parent, child)
			for row, want := range children {
				slices.Sort(want)
				if want = slices.Compact(want); !slices.Equal(links.Of(row), want) {
					t.Fatalf("row %d of set %d has %v of set %d, want %v", row, parent, links.Of(row), child, want)
				}
			}
		}
	}
}

func TestAgreesWithBruteForce(t *testing.T) {
	for range 30 { // each case takes microseconds, and the rare shapes matter
		rapid.Check(t, agreesWithBruteForce)
	}
}

// These joins have 10^15 flat rows, so going through them would never end.
func TestLinksDoNotEnumerateTheJoin(t *testing.T) {
	const n = 100_000
	collection := slices.Repeat([][3]int64{{1, 1, 1}}, n)
	db := database{{{1, 1, 1}}, collection, collection, collection}
	for name, edges := range map[string][][2]int{
		"star":   {{0, 1}, {0, 2}, {0, 3}},
		"chain":  {{0, 1}, {1, 2}, {2, 3}},
		"cycle":  {{0, 1}, {1, 2}, {2, 3}, {0, 3}},
		"clique": {{0, 1}, {0, 2}, {1, 2}, {0, 3}, {1, 3}, {2, 3}},
	} {
		for _, kind := range []result.JoinKind{result.Inner, result.Left, result.Full} {
			from := leaf(0)
			for set := 1; set < len(db); set++ {
				from = &result.Join{Kind: kind, Left: from, Right: leaf(set)}
				for _, e := range edges {
					if e[1] == set {
						from.On = append(from.On, result.Equality{Left: column(e[0], 0), Right: column(set, 0)})
					}
				}
			}
			j := db.joiner(t, from)
			for set := 1; set < len(db); set++ {
				down, up := len(j.Links(0, set).Of(0)), len(j.Links(set, 0).Of(n-1))
				if down != n || up != 1 {
					t.Errorf("%s, kind %d, set %d: %d children and %d parents", name, kind, set, down, up)
				}
			}
		}
	}
}

// In FROM order this join starts with a cross product of 10^12 rows.
func TestRowsFollowTheEqualities(t *testing.T) {
	const n = 10_000
	rows := make([][3]int64, n)
	for i := range rows {
		rows[i] = [3]int64{int64(i + 1), int64(i + 1), int64(i + 1)}
	}
	from := leaf(0)
	for set := 1; set <= 3; set++ {
		from = &result.Join{Kind: result.Inner, Left: from, Right: leaf(set)}
	}
	for set := range 3 {
		from.On = append(from.On, result.Equality{Left: column(set, 0), Right: column(3, set)})
	}
	count := 0
	for range (database{rows, rows, rows, rows}).joiner(t, from).Rows() {
		count++
	}
	if count != n {
		t.Errorf("got %d rows, want %d", count, n)
	}
}
