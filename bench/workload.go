package main

import (
	"database/sql"
	"fmt"
	"math"
	"strings"

	"github.com/resultdb-go/resultdb"
	"github.com/resultdb-go/resultdb/internal/plan"
)

// A workload is a join that can run flat or with the keyword.
type workload struct {
	name string
	data dataset
	sets []string // the select list, by relation
	from string
	args []any
}

// everyID is above all ids, at any scale.
const everyID = math.MaxInt32

// paperQuery returns the paper's query for a share of partsupp's rows.
func paperQuery(percent float64) workload {
	return workload{
		name: fmt.Sprintf("paper's query, %v%%", percent),
		data: tpch,
		sets: []string{"p_name, p_brand", "s_name"},
		from: `part, partsupp, supplier, nation, region
			WHERE p_partkey = ps_partkey AND ps_suppkey = s_suppkey AND s_nationkey = n_nationkey
			AND n_regionkey = r_regionkey AND ps_supplycost < $1`,
		args: []any{1 + 10*percent},
	}
}

var postSets = []string{"p.id, p.title, p.body", "c.id, c.post_id, c.body", "v.id, v.post_id, v.user_id, v.stars", "t.id, t.name"}

const postCollections = `
	LEFT JOIN comments c ON c.post_id = p.id
	LEFT JOIN votes v ON v.post_id = p.id
	LEFT JOIN post_tags pt ON pt.post_id = p.id
	LEFT JOIN tags t ON t.id = pt.tag_id`

// firstPosts returns the posts up to an id, with their three collections.
func firstPosts(name string, last int) workload {
	return workload{name, forum, postSets, "posts p" + postCollections + " WHERE p.id <= $1", []any{last}}
}

var (
	allPosts = firstPosts("all posts, three collections", everyID)
	onePost  = workload{"one post, three collections", forum, postSets,
		"posts p" + postCollections + " WHERE p.id = $1", []any{1}}
	pageOfPosts = workload{"page of 20 posts, three collections", forum, postSets,
		"(SELECT * FROM posts WHERE id > $1 ORDER BY id LIMIT 20) p" + postCollections, []any{20}}
	taggedPosts = workload{"posts by tag, inner joins", forum,
		[]string{"p.id, p.title, p.body", "c.id, c.post_id, c.author_id, c.body", "u.id, u.name", "v.id, v.post_id, v.stars"},
		`post_tags pt JOIN posts p ON p.id = pt.post_id JOIN comments c ON c.post_id = p.id
			JOIN users u ON u.id = c.author_id JOIN votes v ON v.post_id = p.id WHERE pt.tag_id <= $1`, []any{20}}
	usersPostsComments = workload{"users, their posts, their comments", forum,
		[]string{"u.id, u.name, u.city", "p.id, p.author_id, p.title, p.body", "c.id, c.post_id, c.body"},
		"users u JOIN posts p ON p.author_id = u.id JOIN comments c ON c.post_id = p.id WHERE u.country_id <= $1", []any{25}}
	topComments = workload{"top three comments of each post", forum,
		[]string{"p.id, p.title, p.body", "c.id, c.post_id, c.score, c.body"},
		`posts p LEFT JOIN LATERAL (SELECT * FROM comments WHERE post_id = p.id ORDER BY score DESC, id LIMIT 3) c ON true
			WHERE p.id <= $1`, []any{1000}}
	sameCity = workload{"many to many on a non-key", forum,
		[]string{"u.id, u.name, u.city", "e.id, e.city, e.title"},
		"users u JOIN events e ON e.city = u.city WHERE u.country_id <= $1", []any{25}}
	followersComments = workload{"cycle: comments by followers", forum,
		[]string{"p.id, p.title, p.body", "c.id, c.post_id, c.body"},
		`posts p JOIN comments c ON c.post_id = p.id
			JOIN follows f ON f.follower_id = c.author_id AND f.followee_id = p.author_id WHERE c.score >= $1`, []any{20}}
	keyChain = workload{"selective chain of keys", forum,
		[]string{"c.id, c.post_id, c.body", "p.id, p.author_id, p.title", "u.id, u.country_id, u.name", "n.id, n.name"},
		`comments c JOIN posts p ON p.id = c.post_id JOIN users u ON u.id = p.author_id
			JOIN countries n ON n.id = u.country_id WHERE c.id BETWEEN $1 AND $2`, []any{101, 150}}
	oneRow = workload{"one comment with its lookups", forum, keyChain.sets,
		strings.Replace(keyChain.from, "BETWEEN $1 AND $2", "= $1", 1), []any{101}}
	oneToOne = workload{"one to one, nothing repeats", forum,
		[]string{"u.id, u.name, u.city", "f.user_id, f.bio"},
		"users u JOIN profiles f ON f.user_id = u.id WHERE u.id <= $1", []any{everyID}}
)

// text returns the statement, with keywords after its SELECT.
func (w workload) text(keywords string) string {
	return fmt.Sprintf("SELECT %s %s FROM %s", keywords, strings.Join(w.sets, ", "), w.from)
}

// widths returns the number of columns in each set.
func (w workload) widths() (widths []int) {
	for _, set := range w.sets {
		widths = append(widths, 1+strings.Count(set, ","))
	}
	return widths
}

// flat returns the contender that runs w through bare pq, prepared.
func (l *lab) flat(w workload, dsn string) *contender {
	p := l.pqPool(dsn, loopback)
	q := p.prepared(w.text(""), w.args...)
	c := reader("flat", p, q)
	c.summarize = func() (summary, error) { return q.summarizeFlat(w.widths()) }
	return c
}

// auto returns the contender that runs w with the keyword, and with no options.
func (l *lab) auto(w workload, dsn string) *contender {
	p := l.resultdbPool(dsn, loopback)
	c := reader("auto", p, p.plain(w.text("RESULTDB"), w.args...))
	c.warmUps = settlingCalls
	return c
}

// settlingCalls is the number of calls after the first in which auto tries its other plans.
const settlingCalls = 3

// forcedStrategies are all but auto, which comes first.
var forcedStrategies = plan.Strategies()[1:]

// A field is the flat query and every strategy, after their race on one workload.
type field struct {
	flat, auto *contender
	forced     []*contender
}

func (f field) strategies() []*contender { return append([]*contender{f.auto}, f.forced...) }

func (l *lab) raceStrategies(w workload) (field, error) {
	dsn, err := l.load(w.data)
	if err != nil {
		return field{}, err
	}
	f := field{flat: l.flat(w, dsn), auto: l.auto(w, dsn)}
	limited := fmt.Sprintf("%s statement_timeout=%d", dsn, l.timeout.Milliseconds())
	for _, strategy := range forcedStrategies {
		p := l.resultdbPool(limited, loopback, resultdb.DefaultStrategy(strategy))
		c := reader(strategy, p, p.plain(w.text("RESULTDB"), w.args...))
		c.mayTimeOut = true
		f.forced = append(f.forced, c)
	}
	if err := l.compare(w.name, append([]*contender{f.flat}, f.strategies()...)...); err != nil {
		return f, err
	}
	if l.explain {
		explain := l.resultdbPool(dsn, loopback).plain("EXPLAIN ANALYZE "+w.text("RESULTDB"), w.args...)
		if err := scan(explain, func(_ int, row []sql.RawBytes) { fmt.Fprintf(l.log, "%s\n", row[0]) }); err != nil {
			return f, err
		}
	}
	return f, l.closePools()
}
