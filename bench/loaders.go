package main

import (
	"cmp"
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"github.com/resultdb-go/resultdb/multirows"
)

// A Post is what every loader fills. Posts and their collections are ordered by ID.
type Post struct {
	ID          int
	Title, Body string
	Comments    []Comment
	Votes       []Vote
	Tags        []Tag `gorm:"many2many:post_tags"`
}

// A Comment belongs to one post.
type Comment struct {
	ID     int
	PostID int `json:"post_id"`
	Body   string
}

// A Vote belongs to one post.
type Vote struct {
	ID     int
	PostID int `json:"post_id"`
	UserID int `json:"user_id"`
	Stars  int
}

// A Tag belongs to many posts.
type Tag struct {
	ID   int
	Name string
}

func nestPosts(p pool, w workload) func() ([]Post, error) {
	q := p.plain(w.text("RESULTDB PRESERVING")+" ORDER BY p.id, c.id, v.id, t.id", w.args...)
	return func() ([]Post, error) {
		rows, err := q()
		if err != nil {
			return nil, err
		}
		return multirows.Nest[Post](rows)
	}
}

// openGORM opens GORM on pgx, as its PostgreSQL driver does, but through a meter.
func (l *lab) openGORM(dsn string, via network) (*gorm.DB, pool, error) {
	config, err := pgx.ParseConfig(dsn)
	if err != nil {
		return nil, pool{}, errors.New("pgx, which GORM uses, cannot read the DSN") // its error quotes the DSN
	}
	delete(config.RuntimeParams, "fallback_application_name") // pgserver's, and known only to pq
	m := &meter{via: via}
	config.DialFunc = m.DialContext
	// pgx pings a connection that has been idle, as this one is during its rivals' turns.
	neverPing := stdlib.OptionShouldPing(func(context.Context, stdlib.ShouldPingParams) bool { return false })
	p := l.newPool(stdlib.GetConnector(*config, neverPing), m)
	orm, err := gorm.Open(postgres.New(postgres.Config{Conn: p.DB}), &gorm.Config{Logger: logger.Discard})
	return orm, p, err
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
