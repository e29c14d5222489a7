package integration

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/resultdb-go/resultdb/multirows"
)

// Every committed state of these tables has one version in all rows.
const versionedTables = `
CREATE TABLE posts    (id int PRIMARY KEY, version int);
CREATE TABLE comments (id int PRIMARY KEY, post int, version int);
INSERT INTO posts    SELECT i, 0        FROM generate_series(0, 2) i;
INSERT INTO comments SELECT i, i % 3, 0 FROM generate_series(0, 8) i;`

// testSnapshot checks that the sets which reader returns agree, while writer changes versionedTables.
func testSnapshot(t *testing.T, writer *sql.DB, reader queryFunc) {
	eachStrategy(t, func(ctx context.Context, t *testing.T) {
		group, ctx := errgroup.WithContext(ctx)
		done := make(chan struct{})
		group.Go(func() error {
			for {
				select {
				case <-done:
					return nil
				default:
				}
				if _, err := writer.ExecContext(ctx, "UPDATE posts SET version = version + 1; UPDATE comments SET version = version + 1"); err != nil {
					return err
				}
			}
		})
		group.Go(func() error {
			defer close(done)
			// Counting versions rather than reads proves that the two overlapped.
			for seen := map[int]bool{}; len(seen) < 20; {
				version, err := readVersion(ctx, reader)
				if err != nil {
					return err
				}
				seen[version] = true
			}
			return nil
		})
		must(t, group.Wait())
	})
}

func readVersion(ctx context.Context, query queryFunc) (int, error) {
	rows, err := query(ctx, "SELECT RESULTDB p.version, c.version FROM posts p JOIN comments c ON c.post = p.id")
	if err != nil {
		return 0, err
	}
	got, err := multirows.ScanAll[struct{ Posts, Comments []int }](rows)
	if err != nil {
		return 0, err
	}
	if len(got.Posts) != 1 || !slices.Equal(got.Posts, got.Comments) {
		return 0, fmt.Errorf("the sets are not of one snapshot: versions %+v", got)
	}
	return got.Posts[0], nil
}
