package main

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/go-jet/jet/v2/qrm"
	"github.com/jackc/pgx/v5"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/resultdb-go/resultdb/multirows"
)

// A Post is what every loader fills. Posts and their collections are ordered by ID.
type Post struct {
	ID          int `sql:"primary_key"`
	Title, Body string
	Comments    []Comment
	Votes       []Vote
	Tags        []Tag `gorm:"many2many:post_tags"`
}

// A Comment belongs to one post.
type Comment struct {
	ID     int `sql:"primary_key"`
	PostID int `json:"post_id"`
	Body   string
}

// A Vote belongs to one post.
type Vote struct {
	ID     int `sql:"primary_key"`
	PostID int `json:"post_id"`
	UserID int `json:"user_id"`
	Stars  int
}

// A Tag belongs to many posts.
type Tag struct {
	ID   int `sql:"primary_key"`
	Name string
}

const postOrder = " ORDER BY p.id, c.id, v.id, t.id"

func queryPosts(p pool, w workload) func() ([]Post, error) {
	text := w.text("") + postOrder
	return func() ([]Post, error) { return multirows.Query[Post](background, p, text, w.args...) }
}

func nestPosts(p pool, w workload) func() ([]Post, error) {
	q := p.plain(w.text("RESULTDB PRESERVING")+postOrder, w.args...)
	return func() ([]Post, error) {
		rows, err := q()
		if err != nil {
			return nil, err
		}
		return multirows.Nest[Post](rows)
	}
}

func openGORM(p pool) (*gorm.DB, error) {
	return gorm.Open(postgres.New(postgres.Config{Conn: p.DB}), &gorm.Config{Logger: logger.Discard})
}

func preloadPosts(orm *gorm.DB, last int) func() ([]Post, error) {
	byID := func(columns ...string) func(*gorm.DB) *gorm.DB {
		return func(db *gorm.DB) *gorm.DB { return db.Select(columns).Order("id") }
	}
	return func() (posts []Post, err error) {
		err = orm.Scopes(byID("id", "title", "body")).
			Preload("Comments", byID("id", "post_id", "body")).
			Preload("Votes", byID("id", "post_id", "user_id", "stars")).
			Preload("Tags", byID("id", "name")).
			Find(&posts, "id <= ?", last).Error
		return posts, err
	}
}

func aggregatePosts(p pool, last int) func() ([]Post, error) {
	q := p.prepared(`SELECT p.id, p.title, p.body,
		(SELECT coalesce(json_agg(c ORDER BY id), '[]') FROM (SELECT id, post_id, body FROM comments WHERE post_id = p.id) c),
		(SELECT coalesce(json_agg(v ORDER BY id), '[]') FROM (SELECT id, post_id, user_id, stars FROM votes WHERE post_id = p.id) v),
		(SELECT coalesce(json_agg(t ORDER BY id), '[]') FROM tags t JOIN post_tags pt ON pt.tag_id = t.id WHERE pt.post_id = p.id)
		FROM posts p WHERE p.id <= $1 ORDER BY p.id`, last)
	return func() (posts []Post, err error) {
		rows, err := q()
		if err != nil {
			return nil, err
		}
		defer rows.Close()
		var comments, votes, tags sql.RawBytes
		for rows.Next() {
			var p Post
			if err := rows.Scan(&p.ID, &p.Title, &p.Body, &comments, &votes, &tags); err != nil {
				return nil, err
			}
			err := errors.Join(json.Unmarshal(comments, &p.Comments), json.Unmarshal(votes, &p.Votes), json.Unmarshal(tags, &p.Tags))
			if err != nil {
				return nil, err
			}
			posts = append(posts, p)
		}
		return posts, rows.Err()
	}
}

// stitchPosts sorts on the client, which spares the server a sort of all flat rows.
func stitchPosts(p pool, w workload) func() ([]Post, error) {
	q := p.prepared(w.text(""), w.args...)
	return func() (posts []Post, err error) {
		rows, err := q()
		if err != nil {
			return nil, err
		}
		defer rows.Close()
		var (
			post                                               Post
			commentID, voteID, parentID, voterID, stars, tagID sql.NullInt64
			commentBody, tagName                               sql.NullString
		)
		targets := []any{&post.ID, &post.Title, &post.Body, &commentID, &parentID, &commentBody,
			&voteID, &parentID, &voterID, &stars, &tagID, &tagName}
		positions := map[int]int{}
		for rows.Next() {
			if err := rows.Scan(targets...); err != nil {
				return nil, err
			}
			at, seen := positions[post.ID]
			if !seen {
				at, positions[post.ID] = len(posts), len(posts)
				posts = append(posts, post)
			}
			p := &posts[at]
			if commentID.Valid {
				p.Comments = insert(p.Comments, Comment{int(commentID.Int64), p.ID, commentBody.String}, func(c Comment) int { return c.ID })
			}
			if voteID.Valid {
				p.Votes = insert(p.Votes, Vote{int(voteID.Int64), p.ID, int(voterID.Int64), int(stars.Int64)}, func(v Vote) int { return v.ID })
			}
			if tagID.Valid {
				p.Tags = insert(p.Tags, Tag{int(tagID.Int64), tagName.String}, func(t Tag) int { return t.ID })
			}
		}
		slices.SortFunc(posts, func(a, b Post) int { return cmp.Compare(a.ID, b.ID) })
		return posts, rows.Err()
	}
}

// insert adds an item to a list that is sorted by id, unless it is there.
func insert[T any](list []T, item T, id func(T) int) []T {
	at, found := slices.BinarySearchFunc(list, id(item), func(other T, want int) int { return cmp.Compare(id(other), want) })
	if found {
		return list
	}
	return slices.Insert(list, at, item)
}

// QueryContext lets go-jet map the rows of q.
func (q query) QueryContext(context.Context, string, ...any) (*sql.Rows, error) { return q() }

// jetPosts has go-jet group the flat join, whose columns it knows by names such as "comment.id".
// It sorts on the client, as stitchPosts does.
func jetPosts(p pool, w workload) func() ([]Post, error) {
	structs := map[byte]string{'p': "post", 'c': "comment", 'v': "vote", 't': "tag"}
	list, from, _ := strings.Cut(w.text(""), " FROM ")
	list = regexp.MustCompile(`\w\.\w+`).ReplaceAllStringFunc(list, func(column string) string {
		return column + ` AS "` + structs[column[0]] + column[1:] + `"`
	})
	q := p.prepared(list+" FROM "+from, w.args...)
	return func() (posts []Post, err error) {
		_, err = qrm.Query(background, q, "", nil, &posts)
		slices.SortFunc(posts, func(a, b Post) int { return a.ID - b.ID })
		for _, p := range posts {
			slices.SortFunc(p.Comments, func(a, b Comment) int { return a.ID - b.ID })
			slices.SortFunc(p.Votes, func(a, b Vote) int { return a.ID - b.ID })
			slices.SortFunc(p.Tags, func(a, b Tag) int { return a.ID - b.ID })
		}
		return posts, err
	}
}

// batchPosts sends a query for each table in one round trip, through pgx's own interface.
func batchPosts(conn *pgx.Conn, last int) func() ([]Post, error) {
	return func() (posts []Post, err error) {
		var batch pgx.Batch
		queue := func(text string, targets []any, add func()) {
			batch.Queue(text, last).Query(func(rows pgx.Rows) error {
				_, err := pgx.ForEachRow(rows, targets, func() error { add(); return nil })
				return err
			})
		}
		var (
			p         Post
			c         Comment
			v         Vote
			t         Tag
			positions = map[int]int{}
		)
		parent := func(id int) *Post { return &posts[positions[id]] }
		const wanted = " WHERE post_id IN (SELECT id FROM posts WHERE id <= $1) ORDER BY id"
		queue("SELECT id, title, body FROM posts WHERE id <= $1 ORDER BY id", []any{&p.ID, &p.Title, &p.Body},
			func() { positions[p.ID], posts = len(posts), append(posts, p) })
		queue("SELECT id, post_id, body FROM comments"+wanted, []any{&c.ID, &c.PostID, &c.Body},
			func() { post := parent(c.PostID); post.Comments = append(post.Comments, c) })
		queue("SELECT id, post_id, user_id, stars FROM votes"+wanted, []any{&v.ID, &v.PostID, &v.UserID, &v.Stars},
			func() { post := parent(v.PostID); post.Votes = append(post.Votes, v) })
		queue("SELECT post_id, id, name FROM post_tags JOIN tags ON id = tag_id"+wanted, []any{&p.ID, &t.ID, &t.Name},
			func() { post := parent(p.ID); post.Tags = append(post.Tags, t) })
		err = conn.SendBatch(background, &batch).Close()
		return posts, err
	}
}
