package multirows_test

import (
	"fmt"
	"testing"

	"github.com/resultdb-go/resultdb/multirows"
)

// benchmark has read take a result of 100,000 and of 1,000,000 rows: a tenth are
// parents, each with four children and five links to a hundred shared labels. The
// time a row should stay level. BenchmarkSets gives the share of the server and pq.
func benchmark(b *testing.B, read func(b *testing.B, db database, parents int)) {
	for _, size := range []int{100_000, 1_000_000} {
		b.Run(fmt.Sprint("rows=", size), func(b *testing.B) {
			db := open(b, fmt.Sprintf(`
				CREATE TABLE parents AS SELECT id, 'parent ' || id AS name FROM generate_series(0, %[1]d - 1) id;
				CREATE TABLE children AS SELECT id, id / 4 AS parent, 'child ' || id AS name FROM generate_series(0, 4 * %[1]d - 1) id;
				CREATE TABLE labels AS SELECT id, 'label ' || id AS name FROM generate_series(0, 99) id;
				CREATE TABLE links AS SELECT n / 5 AS parent, n %% 100 AS label FROM generate_series(0, 5 * %[1]d - 1) n;
				ALTER TABLE parents ADD PRIMARY KEY (id);
				ALTER TABLE children ADD PRIMARY KEY (id);
				ALTER TABLE labels ADD PRIMARY KEY (id);
				ALTER TABLE links ADD PRIMARY KEY (parent, label);
				ANALYZE parents, children, labels, links`, size/10))
			b.ReportAllocs()
			b.ResetTimer()
			for range b.N {
				read(b, db, size/10)
			}
			b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*size), "ns/row")
		})
	}
}

const families = `p.name, c.name, l.name FROM parents p LEFT JOIN children c ON c.parent = p.id
	LEFT JOIN links x ON x.parent = p.id LEFT JOIN labels l ON l.id = x.label`

type family struct {
	Name     string
	Children []named
	Labels   []*named
}

func wantFamilies(b *testing.B, got []family, err error, parents int) {
	if must(b, err); len(got) != parents || len(got[0].Children) != 4 || len(got[0].Labels) != 5 {
		b.Fatalf("got %d parents, want %d with 4 children and 5 labels", len(got), parents)
	}
}

func BenchmarkSets(b *testing.B) {
	benchmark(b, func(b *testing.B, db database, _ int) { must(b, lastError(db.preserving(b, families))) })
}

func BenchmarkQuery(b *testing.B) {
	benchmark(b, func(b *testing.B, db database, parents int) {
		got, err := multirows.Query[family](db.ctx, db, "SELECT "+families)
		wantFamilies(b, got, err, parents)
	})
}

func BenchmarkNest(b *testing.B) {
	benchmark(b, func(b *testing.B, db database, parents int) {
		got, err := multirows.Nest[family](db.preserving(b, families))
		wantFamilies(b, got, err, parents)
	})
}

func BenchmarkPostJoin(b *testing.B) {
	benchmark(b, func(b *testing.B, db database, parents int) {
		count := 0
		for _, err := range multirows.PostJoin[struct{ P, C, L named }](db.preserving(b, families)) {
			if count++; err != nil {
				b.Fatal(err)
			}
		}
		if count != 4*5*parents {
			b.Fatalf("got %d flat rows, want %d", count, 4*5*parents)
		}
	})
}
