package multirows_test

import (
	"strings"
	"testing"

	"github.com/lib/pq"

	"github.com/resultdb-go/resultdb/multirows"
)

// These refer to each other as an ORM's models do.
type (
	User struct {
		Name     string
		Country  *Country
		Articles []Article
		Replies  []Reply
	}
	Country struct {
		Name  string
		Users []User
	}
	Article struct {
		ID      int
		Title   string
		Writer  *User
		Replies []Reply
		Labels  []Label `gorm:"many2many:article_labels"`
	}
	Reply struct {
		ID      int
		Body    string
		Article *Article
		Writer  *User `bun:"rel:belongs-to,join:user_id=id"`
	}
	Label struct {
		Name     string
		Articles []*Article
	}
)

const magazine = `
CREATE TABLE countries (id int PRIMARY KEY, name text);
CREATE TABLE users (id int PRIMARY KEY, name text, country_id int, boss int);
CREATE TABLE articles (id int PRIMARY KEY, title text, writer int, editor int);
CREATE TABLE replies (id int PRIMARY KEY, article_id int, user_id int, body text);
CREATE TABLE labels (id int PRIMARY KEY, name text);
CREATE TABLE article_labels (article_id int, label_id int, weight int);
INSERT INTO countries VALUES (1, 'fr'), (2, 'de');
INSERT INTO users VALUES (1, 'ann', 1, NULL), (2, 'bob', 2, 1), (3, 'cy', NULL, 2);
INSERT INTO articles VALUES (1, 'one', 1, 2), (2, 'two', NULL, 3);
INSERT INTO replies VALUES (7, 1, 2, 'x'), (8, 1, 3, 'y');
INSERT INTO labels VALUES (1, 'go');
INSERT INTO article_labels VALUES (1, 1, 5)`

const (
	fromArticles = ` FROM articles a `
	joinWriter   = ` LEFT JOIN users u ON u.id = a.writer `
	joinEditor   = ` LEFT JOIN users e ON e.id = a.editor `
	joinReplies  = ` LEFT JOIN replies r ON r.article_id = a.id `
	joinReplier  = ` LEFT JOIN users ru ON ru.id = r.user_id `
	joinLabels   = ` LEFT JOIN article_labels x ON x.article_id = a.id LEFT JOIN labels l ON l.id = x.label_id `
	firstOnly    = ` WHERE a.id = 1 `
)

func TestWhichRelationAFieldStandsFor(t *testing.T) {
	type edited struct {
		Title          string
		Writer, Editor *User
	}
	open(t, magazine).checkQueries(t, []queryCase{
		{"nothing but the root", `SELECT title FROM articles ORDER BY id`, query[Article], `[{Title:one},{Title:two}]`},
		{"a join that only filters", `SELECT a.title` + fromArticles + joinReplies + joinWriter + `WHERE r.id > 0`, query[Article], `[{Title:one}]`},
		{"the article's writer is not a reply's", `SELECT a.title, u.name, r.body` + fromArticles + joinWriter + joinReplies + firstOnly + `ORDER BY r.id`,
			query[Article], `[{Title:one,Writer:{Name:ann},Replies:[{Body:x},{Body:y}]}]`},
		{"a reply's writer is not the article's", `SELECT a.title, r.body, ru.name` + fromArticles + joinReplies + joinReplier + firstOnly + `ORDER BY r.id`,
			query[Article], `[{Title:one,Replies:[{Body:x,Writer:{Name:bob}},{Body:y,Writer:{Name:cy}}]}]`},
		{"an alias for one writer only", `SELECT a.title, writer.name, r.body, ru.name` + fromArticles + `JOIN users writer ON writer.id = a.writer` +
			joinReplies + joinReplier + `WHERE r.id = 7`, query[Article], `[{Title:one,Writer:{Name:ann},Replies:[{Body:x,Writer:{Name:bob}}]}]`},
		{"replies to a user's articles are not the user's", `SELECT u.name, a.title, r.body FROM users u JOIN articles a ON a.writer = u.id` + joinReplies + `ORDER BY r.id`,
			query[User], `[{Name:ann,Articles:[{Title:one,Replies:[{Body:x},{Body:y}]}]}]`},
		{"but they are if nothing of the articles is selected", `SELECT u.name, r.body FROM users u JOIN articles a ON a.writer = u.id` + joinReplies + `ORDER BY r.id`,
			query[User], `[{Name:ann,Replies:[{Body:x},{Body:y}]}]`},
		{"or if a tag asks for them", `SELECT u.name, a.title, r.body FROM users u JOIN articles a ON a.writer = u.id` + joinReplies + `WHERE r.id = 7`,
			query[struct {
				Name     string
				Articles []Article
				Received []string `db:"r"`
			}], `[{Name:ann,Articles:[{Title:one,Replies:[{Body:x}]}],Received:[x]}]`},
		{"through a link table", `SELECT a.title, l.name` + fromArticles + joinLabels + `ORDER BY a.id`,
			query[Article], `[{Title:one,Labels:[{Name:go}]},{Title:two,Labels:[]}]`},
		{"a shared child with a lookup and a collection", `SELECT a.title, u.name, c.name, r.body` + fromArticles + `JOIN users u ON u.id >= a.id AND u.id = 2
			JOIN countries c ON c.id = u.country_id JOIN replies r ON r.user_id = u.id ORDER BY a.id LIMIT 2`,
			query[struct {
				Title string
				Users []User
			}], `[{Title:one,Users:[{Name:bob,Country:{Name:de},Replies:[{Body:x}]}]},{Title:two,Users:[{Name:bob,Country:{Name:de},Replies:[{Body:x}]}]}]`},
		{"through a struct without columns", `SELECT a.title, c.name` + fromArticles + joinWriter + `JOIN countries c ON c.id = u.country_id`,
			query[Article], `[{Title:one,Writer:{Country:{Name:fr}}}]`},
		{"one type under two aliases, each with its lookup", `SELECT a.title, writer.name, wc.name, editor.name, ec.name` + fromArticles + `
			JOIN users writer ON writer.id = a.writer JOIN countries wc ON wc.id = writer.country_id
			JOIN users editor ON editor.id = a.editor JOIN countries ec ON ec.id = editor.country_id`,
			query[edited], `[{Title:one,Writer:{Name:ann,Country:{Name:fr}},Editor:{Name:bob,Country:{Name:de}}}]`},
		{"and one without", `SELECT a.title, writer.name, editor.name, c.name` + fromArticles + `
			JOIN users writer ON writer.id = a.writer JOIN users editor ON editor.id = a.editor JOIN countries c ON c.id = editor.country_id`,
			query[edited], `[{Title:one,Writer:{Name:ann},Editor:{Name:bob,Country:{Name:de}}}]`},
		{"one of two fields of a type", `SELECT a.title, editor.name` + fromArticles + `JOIN users editor ON editor.id = a.editor` + firstOnly,
			query[edited], `[{Title:one,Editor:{Name:bob}}]`},
		{"a tie with a relation that only filters", `SELECT a.title, u.name` + fromArticles + joinEditor + joinWriter + `WHERE e.name = 'bob'`,
			query[Article], `[{Title:one,Writer:{Name:ann}}]`},
		{"columns that are named after the fields", `SELECT a.title, u.name AS "writer.name", e.name AS editor__name` + fromArticles + joinWriter + joinEditor + `ORDER BY a.id`,
			query[edited], `[{Title:one,Writer:{Name:ann},Editor:{Name:bob}},{Title:two,Editor:{Name:cy}}]`},
		{"a struct around the root's", `SELECT a.title, u.name, r.body` + fromArticles + joinWriter + joinReplies + `WHERE r.id = 7`,
			query[struct {
				Article titled
				By      User
				Replies []Reply
			}], `[{Article:{Title:one},By:{Name:ann},Replies:[{Body:x}]}]`},
		{"a slice that could scan itself", `SELECT a.title, r.body` + fromArticles + joinReplies + firstOnly + `ORDER BY r.id`,
			query[struct {
				Title   string
				Replies pq.StringArray
			}], `[{Title:one,Replies:[x,y]}]`},
		{"a type without a name goes by what it embeds", `SELECT a.title, r.body` + fromArticles + joinReplies + `WHERE r.id = 7`,
			query[struct {
				Title   string
				Answers []struct{ Reply }
			}], `[{Title:one,Answers:[{Body:x}]}]`},
		{"a lookup of a collection is not its parent's", `SELECT a.title, r.body, ru.name` + fromArticles + joinReplies + joinReplier + `WHERE r.id = 7`,
			query[struct {
				Title   string
				Writer  *User
				Replies []struct{ Body, Name string }
			}], `[{Title:one,Replies:[{Body:x,Name:bob}]}]`},
		{"a shadowed association", `SELECT a.title, u.name AS writer` + fromArticles + joinWriter + firstOnly,
			query[struct {
				Article
				Writer string
			}], `[{Title:one,Writer:ann}]`},
	})
}

func TestWhichStructAColumnGoesTo(t *testing.T) {
	open(t, magazine).checkQueries(t, []queryCase{
		{"that of the item before it", `SELECT a.title, l.name, x.weight` + fromArticles + joinLabels + firstOnly,
			query[struct {
				Title  string
				Weight int
				Labels []struct {
					Name   string
					Weight int
				}
			}], `[{Title:one,Labels:[{Name:go,Weight:5}]}]`},
		{"the only one with a free field", `SELECT a.title, r.body, u.name` + fromArticles + joinWriter + joinReplies + firstOnly + `ORDER BY r.id`,
			query[struct {
				Title, Name string
				Replies     []string
			}], `[{Title:one,Name:ann,Replies:[x,y]}]`},
		{"a renamed column beside its relation's struct", `SELECT a.title, u.name AS writer_name` + fromArticles + joinWriter + firstOnly,
			query[struct {
				Article
				WriterName string
			}], `[{Title:one,WriterName:ann}]`},
		{"embedded structs with a field in common", `SELECT a.id, a.title, r.id, r.body` + fromArticles + joinReplies + `ORDER BY a.id, r.id`,
			func(db database, statement string, _ ...any) (any, error) {
				rows, err := multirows.Query[struct {
					Article
					*Reply
				}](db.ctx, db, statement)
				var got [][]any
				for _, row := range rows {
					got = append(got, []any{row.Article, row.Reply})
				}
				return got, err
			}, `[[{ID:1,Title:one},{ID:7,Body:x}],[{ID:1,Title:one},{ID:8,Body:y}],[{ID:2,Title:two},null]]`},
		{"a tag with the relation", `SELECT a.id, u.id, e.id` + fromArticles + joinWriter + joinEditor + firstOnly,
			query[struct {
				ID     int
				Writer int `db:"u.id"`
				Editor int `db:"e.id"`
			}], `[{ID:1,Writer:1,Editor:2}]`},
		{"both sides of USING in a star", `SELECT * FROM (SELECT id, title FROM articles) a JOIN (SELECT article_id AS id, body FROM replies) replies USING (id) ORDER BY body`,
			query[Article], `[{ID:1,Title:one,Replies:[{ID:1,Body:x},{ID:1,Body:y}]}]`},
		{"and a side that has no field for it", `SELECT * FROM (SELECT id, title FROM articles) a JOIN (SELECT article_id AS id, body FROM replies) r USING (id) ORDER BY body`,
			query[struct {
				ID    int
				Title string
				R     []string
			}], `[{ID:1,Title:one,R:[x,y]}]`},
		{"an integer named like an association", `SELECT a.writer, u.name` + fromArticles + joinWriter + firstOnly,
			query[struct {
				WriterID int `db:"writer"`
				Writer   *User
			}], `[{WriterID:1,Writer:{Name:ann}}]`},
	})
}

type employee struct {
	Name    string
	Boss    *employee
	Reports []employee
}

const reports = ` FROM users e LEFT JOIN users reports ON reports.boss = e.id `

func TestTrees(t *testing.T) {
	open(t, magazine).checkQueries(t, []queryCase{
		{"each field recurs alone", `SELECT e.name, boss.name, reports.name` + reports + `LEFT JOIN users boss ON boss.id = e.boss ORDER BY e.id`,
			query[employee], `[{Name:ann,Reports:[{Name:bob,Reports:[{Name:cy,Reports:[]}]}]},
			{Name:bob,Boss:{Name:ann},Reports:[{Name:cy,Reports:[]}]},{Name:cy,Boss:{Name:bob,Boss:{Name:ann}},Reports:[]}]`},
		{"the alias child for Children", `SELECT e.name, child.name FROM users e JOIN users child ON child.boss = e.id WHERE e.id = 2`,
			query[struct {
				Name     string
				Parent   *User
				Children []User
			}], `[{Name:bob,Children:[{Name:cy}]}]`},
		{"a child that is no parent's row", `SELECT e.name, reports.name` + reports + `WHERE e.boss IS NULL`,
			query[employee], `[{Name:ann,Reports:[{Name:bob}]}]`},
		{"two levels written out", `SELECT e.name, reports.name, g.name` + reports + `LEFT JOIN users g ON g.boss = reports.id WHERE e.boss IS NULL`,
			query[struct {
				Name    string
				Reports []struct {
					Name  string
					Users []named
				}
			}], `[{Name:ann,Reports:[{Name:bob,Users:[{Name:cy}]}]}]`},
	})
	open(t, magazine+`; UPDATE users SET boss = 2 WHERE id = 1; INSERT INTO users VALUES (4, 'di', NULL, 3), (5, 'ed', NULL, 5)`).checkQueries(t, []queryCase{
		{"cycles", `SELECT e.name, reports.name` + reports + `ORDER BY e.id, reports.id`,
			query[employee], `[{Name:ann,Reports:[{Name:bob}]},{Name:bob,Reports:[{Name:ann},{Name:cy,Reports:[{Name:di,Reports:[]}]}]},
			{Name:cy,Reports:[{Name:di,Reports:[]}]},{Name:di,Reports:[]},{Name:ed,Reports:[{Name:ed}]}]`},
	})
}

func TestALongChain(t *testing.T) {
	const length = 20_000
	db := open(t, `CREATE TABLE users AS SELECT id, id - 1 AS boss, 'n' AS name FROM generate_series(1, 20000) id; ANALYZE users`)
	all, err := multirows.Query[employee](db.ctx, db, `SELECT e.name, reports.name`+reports+`ORDER BY e.id`)
	must(t, err)
	depth := 0
	for level := all; len(level) > 0; level = level[0].Reports {
		depth++
	}
	if depth != length {
		t.Errorf("the chain is %d deep, want %d", depth, length)
	}
}

func TestMisfitsAndTheirRemedies(t *testing.T) {
	type twoOfAType struct {
		Title          string
		Writer, Editor *User
	}
	type weighed struct {
		Name, Body string
		Weight     *int
	}
	db := open(t, magazine)
	for _, tt := range []struct {
		name, statement string
		load            loader
		want            []string
		// mend is a change to the statement that the error suggests, after which it fits.
		mend []string
	}{
		{"two relations for a field", `SELECT a.title, u.name, e.name` + fromArticles + joinWriter + joinEditor, query[twoOfAType],
			[]string{`"users" (alias "u") or "users" (alias "e")`, "the alias writer"}, []string{"u.", "writer.", " u ", " writer "}},
		{"two fields for a relation", `SELECT a.title, u.name` + fromArticles + joinWriter, query[twoOfAType],
			[]string{"both twoOfAType.Writer and twoOfAType.Editor"}, []string{"u.", "writer.", " u ", " writer "}},
		{"every column without a field", `SELECT a.title, a.editor, r.user_id, x.weight` + fromArticles + joinReplies + joinLabels, query[Article],
			[]string{"3 things", `"editor" of "articles" has no field in Article`, `"user_id" of "replies" has no field in Reply`, `"weight"`}, nil},
		{"a field that is taken", `SELECT a.id, u.id` + fromArticles + joinWriter + firstOnly, query[struct{ ID, UserID int }],
			[]string{`"id" of "users"`, ".ID is taken", "AS"}, []string{"u.id FROM", "u.id AS user_id FROM"}},
		{"two free fields", `SELECT l.name, r.body, a.title, x.weight` + fromArticles + joinReplies + joinLabels + firstOnly,
			query[struct {
				weighed
				Articles []string
				Replies  []weighed
			}], []string{"could go to", "right after a column"}, []string{"l.name, r.body, a.title, x.weight", "l.name, x.weight, r.body, a.title"}},
		{"a computed item in the wrong place", `SELECT a.title, r.body, count(*) OVER () AS id` + fromArticles + joinReplies + firstOnly,
			query[struct {
				ID      int
				Title   string
				Replies []struct{ Body string }
			}], []string{"move the item"}, []string{"r.body, count(*) OVER () AS id", "count(*) OVER () AS id, r.body"}},
		{"two columns for a value", `SELECT a.title, r.id, r.body` + fromArticles + joinReplies, query[struct {
			Title   string
			Replies []string
		}], []string{".Replies holds one column, but 2"}, []string{"r.id, ", ""}},
		{"the lookup selected first", `SELECT u.name, a.title` + fromArticles + joinWriter + firstOnly, query[Article],
			[]string{"start the select list with the relation that Article stands for"}, []string{"u.name, a.title", "a.title, u.name"}},
		{"a subquery that no field spells", `SELECT a.title, s.body FROM articles a, LATERAL (SELECT * FROM replies WHERE article_id = a.id) s`, query[Article],
			[]string{"the field's name as its alias", `db:"s"`}, []string{"s.body", "replies.body", ") s", ") replies"}},
		{"no plain SELECT", `UPDATE articles a SET title = title FROM replies r WHERE r.id = 7 RETURNING a.title, r.body`, query[Article],
			[]string{"counts as one relation"}, []string{"UPDATE", "WITH a AS (UPDATE", "r.body", "a.id) SELECT a.title, r.body FROM a" + joinReplies}},
		{"a hidden field", `SELECT title FROM articles`, query[struct {
			Title string `gorm:"-"`
		}], []string{"has no field"}, nil},
		{"the data", `SELECT a.title, a.writer AS id, r.body, u.name` + fromArticles + joinReplies + joinWriter, query[struct {
			ID    int
			Title string
			Reply *Reply
			User  User
		}], []string{"3 things", "holds NULL", "make it a slice", "make it a pointer"}, nil},
	} {
		t.Run(tt.name, func(t *testing.T) {
			got, err := tt.load(db, tt.statement)
			wantError(t, err, tt.want...)
			wantValue(t, got, "null")
			if tt.mend != nil {
				_, err := tt.load(db, strings.NewReplacer(tt.mend...).Replace(tt.statement))
				must(t, err)
			}
		})
	}
}

type (
	// Loop is exported so that it can be embedded by pointer.
	Loop struct {
		*Loop
		Title string
	}
	pointerLoop *pointerLoop
)

func TestNoTypePanics(t *testing.T) {
	db := open(t, magazine)
	for i, load := range []loader{
		query[Loop], query[pointerLoop], query[endless], query[any], query[error], query[func()], query[struct{}], query[**Article],
		query[[]Article], query[map[string]any], query[[0]int], query[struct{ *titled }], query[struct{ Replies endless }],
		query[struct{ Replies []struct{} }], query[struct{ Replies [][]Reply }], query[struct{ Replies *[]Reply }], query[struct{ Replies [][]any }],
		query[struct{ Replies map[int]Reply }], query[struct{ Article, Replies []**Reply }], query[struct{ Article *Loop }],
	} {
		for _, statement := range []string{`SELECT title FROM articles`, `SELECT a.title, r.body` + fromArticles + joinReplies} {
			if _, err := load(db, statement); err != nil && !strings.HasPrefix(err.Error(), "multirows: ") {
				t.Errorf("type %d: error = %v, want one of this package", i, err)
			}
		}
	}
}
