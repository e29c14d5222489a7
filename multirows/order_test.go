package multirows_test

import (
	"database/sql"
	"slices"
	"testing"

	"github.com/resultdb-go/resultdb/multirows"
)

const playlists = `
CREATE TABLE owners (id int PRIMARY KEY, name text);
CREATE TABLE lists (id int PRIMARY KEY, title text, owner int);
CREATE TABLE songs (id int PRIMARY KEY, title text);
CREATE TABLE entries (list int, song int, position int);
INSERT INTO owners VALUES (1, 'zoe'), (2, 'al'), (3, NULL);
INSERT INTO lists VALUES (1, 'x', 1), (2, 'x', 2), (3, 'w', NULL), (4, 'y', 3);
INSERT INTO songs VALUES (1, 'a'), (2, 'b'), (3, 'c');
INSERT INTO entries VALUES (1, 1, 2), (1, 2, 1), (1, 1, 4), (1, 3, 3), (2, 1, 5), (2, 2, 6)`

const listed = `l.id, s.title FROM lists l LEFT JOIN owners o ON o.id = l.owner
	LEFT JOIN entries e ON e.list = l.id LEFT JOIN songs s ON s.id = e.song ORDER BY `

type playlist struct {
	ID    int
	Songs []string
}

func TestNestFollowsTheOrderAcrossSets(t *testing.T) {
	db := open(t, playlists)
	for order, want := range map[string]string{
		`l.id, e.position`:                        `[{ID:1,Songs:[b,a,c]},{ID:2,Songs:[a,b]},{ID:3,Songs:[]},{ID:4,Songs:[]}]`,
		`e.position DESC NULLS LAST, l.id`:        `[{ID:2,Songs:[b,a]},{ID:1,Songs:[a,c,b]},{ID:3,Songs:[]},{ID:4,Songs:[]}]`,
		`l.title, o.name, s.id`:                   `[{ID:3,Songs:[]},{ID:2,Songs:[a,b]},{ID:1,Songs:[a,b,c]},{ID:4,Songs:[]}]`,
		`o.name NULLS FIRST, l.id DESC, s.id`:     `[{ID:4,Songs:[]},{ID:3,Songs:[]},{ID:2,Songs:[a,b]},{ID:1,Songs:[a,b,c]}]`,
		`o.name, l.id, s.id`:                      `[{ID:2,Songs:[a,b]},{ID:1,Songs:[a,b,c]},{ID:3,Songs:[]},{ID:4,Songs:[]}]`,
		`s.title DESC, l.id DESC`:                 `[{ID:4,Songs:[]},{ID:3,Songs:[]},{ID:2,Songs:[b,a]},{ID:1,Songs:[c,b,a]}]`,
		`l.id, s.id, s.id + e.position, random()`: `[{ID:1,Songs:[a,b,c]},{ID:2,Songs:[a,b]},{ID:3,Songs:[]},{ID:4,Songs:[]}]`,
	} {
		db.eachStrategy(t, func(t *testing.T, db database) {
			got, err := multirows.Nest[playlist](db.preserving(t, listed+order))
			must(t, err)
			wantValue(t, got, want)
		})
	}
}

func TestNestRefusesAnOrderThatTheSetsDoNotTell(t *testing.T) {
	db := open(t, playlists)
	for _, term := range []string{`coalesce(o.name, 'm')`, `l.id + o.id`} {
		_, err := multirows.Nest[playlist](db.preserving(t, listed+term+`, l.id, s.id`))
		wantError(t, err, term, "use multirows.Query")
		_, err = multirows.Query[playlist](db.ctx, db, "SELECT "+listed+term+`, l.id, s.id`)
		must(t, err)
	}
}

func TestRanksAreHiddenFromOtherReaders(t *testing.T) {
	open(t, playlists).eachStrategy(t, func(t *testing.T, db database) {
		read := func(rows *sql.Rows) (sets []string) {
			for name, err := range multirows.Sets(rows) {
				must(t, err)
				types, err := rows.ColumnTypes()
				must(t, err)
				columns, err := rows.Columns()
				must(t, err)
				values, err := multirows.Scan[struct{ ID, Title, Owner, List, Song any }](rows)
				must(t, err)
				for _, row := range values {
					sets = append(sets, show([]any{name, len(types), columns, row}))
				}
			}
			return slices.Sorted(slices.Values(sets))
		}
		got, want := read(db.preserving(t, listed+`l.title, o.name, e.position, s.title, l.id`)), read(db.preserving(t, listed+`1`))
		if !slices.Equal(got, want) {
			t.Errorf("\n got %v\nwant %v", got, want)
		}
	})
}

func TestPointersFollowReorderedRoots(t *testing.T) {
	posts, err := multirows.Nest[linkedPost](open(t, blog).preserving(t,
		`p.title, t.name FROM posts p JOIN tagged x ON x.post = p.id JOIN tags t ON t.id = x.tag ORDER BY x.post DESC, t.name DESC`))
	must(t, err)
	if back := posts[0].Tags[0].Posts; posts[0].Title != "second" || len(back) != 2 || back[0] != &posts[0] || back[1] != &posts[1] {
		t.Errorf("the first post is %q, and its tag has the posts %v", posts[0].Title, back)
	}
}
