package multirows_test

import (
	"os"
	"regexp"
	"strings"
	"testing"
)

// These are the types of docs/recipes.md.

type Post struct {
	Title    string
	Meta     *Meta
	Keywords []string
	Author   *Author
	Comments []Comment
	Tags     []Tag

	CommentCount, TagCount, Total int
}

type Comment struct {
	Body   string
	Author *Author
}

type Author struct{ Name string }

type Tag struct {
	Name     string
	Position int
}

type Meta struct{ Minutes int }

type Category struct {
	Name     string
	ParentID *int
	Children []*Category
}

const recipeRows = `
INSERT INTO authors VALUES (1, 'ann'), (2, 'bob');
INSERT INTO posts VALUES (1, 1, 'one', '{"minutes": 3}', '{a,b}'), (2, 2, 'two', NULL, '{}'), (3, NULL, 'three', NULL, NULL);
INSERT INTO comments VALUES (1, 1, 2, 'w', 1), (2, 1, NULL, 'x', 3), (3, 1, 1, 'y', 2), (4, 2, 1, 'z', 1);
INSERT INTO tags VALUES (1, 'go'), (2, 'sql');
INSERT INTO post_tags VALUES (1, 1, 2), (1, 2, 1), (2, 2, 5);
INSERT INTO categories VALUES (1, NULL, 'all'), (2, 1, 'code'), (3, 2, 'go');`

func readText(t *testing.T, path string) string {
	text, err := os.ReadFile(path)
	must(t, err)
	return strings.ReplaceAll(string(text), "\r\n", "\n")
}

// blocks returns the code in a language that a page has.
func blocks(page, language string) (found []string) {
	for _, block := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(page, -1) {
		found = append(found, block[1])
	}
	return found
}

func TestRecipes(t *testing.T) {
	page := readText(t, "../docs/recipes.md")
	for _, code := range blocks(page, "go") {
		if strings.HasPrefix(code, "type ") && !strings.Contains(readText(t, "recipes_test.go"), code) {
			t.Errorf("the page has types that this file lacks:\n%s", code)
		}
	}

	const tagged = `[{Title:one,Tags:[{Name:go},{Name:sql}]},{Title:two,Tags:[{Name:sql}]},{Title:three,Tags:[]}]`
	recipes := []struct {
		name string
		load loader
		args []any
		want string
	}{
		{"one row", queryOne[Post], []any{1},
			`{Title:one,Author:{Name:ann},Comments:[{Body:w,Author:{Name:bob}},{Body:x},{Body:y,Author:{Name:ann}}]}`},
		{"a page", query[Post], []any{2, 1}, `[{Title:two,Comments:[{Body:z}],Total:3},{Title:three,Comments:[],Total:3}]`},
		{"by a lookup", query[Post], nil, `[{Title:two},{Title:one}]`},
		{"by the latest child", query[Post], nil,
			`[{Title:two,Comments:[{Body:z}]},{Title:one,Comments:[{Body:y},{Body:x},{Body:w}]},{Title:three,Comments:[]}]`},
		{"top N", query[Post], nil, `[{Title:one,Comments:[{Body:x},{Body:y}]},{Title:two,Comments:[{Body:z}]},{Title:three,Comments:[]}]`},
		{"counts", query[Post], nil, `[{Title:one,CommentCount:3,TagCount:2},{Title:two,CommentCount:1,TagCount:1},{Title:three}]`},
		{"link columns", query[Post], nil,
			`[{Title:one,Tags:[{Name:sql,Position:1},{Name:go,Position:2}]},{Title:two,Tags:[{Name:sql,Position:5}]},{Title:three,Tags:[]}]`},
		{"JSON", query[Post], nil, `[{Title:one,Meta:{Minutes:3},Keywords:[a,b]},{Title:two,Keywords:[]},{Title:three}]`},
		{"a tree", query[Category], nil, `[{Name:all,Children:[{Name:code,Children:[{Name:go,Children:[]}]}]},
			{Name:code,ParentID:1,Children:[{Name:go,Children:[]}]},{Name:go,ParentID:2,Children:[]}]`},
		{"from Preload", query[Post], []any{1},
			`[{Title:one,Author:{Name:ann},Comments:[{Body:x},{Body:y}],Tags:[{Name:go},{Name:sql}]},{Title:three,Comments:[],Tags:[]}]`},
		{"with json_agg", query[Post], nil, tagged},
		{"from json_agg", query[Post], nil, tagged},
	}
	statements := blocks(page, "sql")
	if len(statements) != 1+len(recipes) {
		t.Fatalf("the page has %d blocks of SQL, want the tables and %d recipes", len(statements), len(recipes))
	}
	db := open(t, statements[0]+recipeRows)
	for i, r := range recipes {
		t.Run(r.name, func(t *testing.T) {
			db.eachStrategy(t, func(t *testing.T, db database) {
				got, err := r.load(db, statements[1+i], r.args...)
				must(t, err)
				wantLoaded(t, got, r.want)
			})
		})
	}
}
