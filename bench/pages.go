package main

// A listPage is a statement with computed items or paging, beside the best plain SQL for it.
type listPage struct {
	name             string
	resultdb, byHand string
	// widths has the number of columns of each set, which the plain SQL has side by side.
	widths []int
	args   []any
}

const (
	countedPosts = `SELECT RESULTDB p.id, p.title, count(c.*) AS comments, count(v.*) AS votes`
	blogJoin     = ` FROM posts p LEFT JOIN comments c ON c.post_id = p.id LEFT JOIN votes v ON v.post_id = p.id `

	countsByHand = `SELECT id, title, (SELECT count(*) FROM comments WHERE post_id = p.id) AS comments,
		(SELECT count(*) FROM votes WHERE post_id = p.id) AS votes FROM `
	topThreeByHand = ` LEFT JOIN LATERAL (SELECT id, body FROM comments WHERE post_id = p.id ORDER BY id DESC LIMIT 3) c ON true`
	groupedByHand  = `SELECT p.id, p.title, coalesce(c.n, 0) AS comments, coalesce(v.n, 0) AS votes FROM posts p
		LEFT JOIN (SELECT post_id, count(*) AS n FROM comments GROUP BY 1) c ON c.post_id = p.id
		LEFT JOIN (SELECT post_id, count(*) AS n FROM votes GROUP BY 1) v ON v.post_id = p.id `
)

var listPages = []listPage{
	{
		name:     "20 posts, two counts, top three comments",
		resultdb: countedPosts + ", c.id, c.body" + blogJoin + "ORDER BY p.created DESC, p.id DESC, c.id DESC LIMIT 20 OF p LIMIT 3 OF c PER p",
		byHand:   "SELECT p.*, c.* FROM (" + countsByHand + "posts p ORDER BY created DESC, id DESC LIMIT 20) p" + topThreeByHand,
		widths:   []int{4, 2},
	},
	{
		name:     "the same, with parameters for LIMIT and OFFSET",
		resultdb: countedPosts + ", c.id, c.body" + blogJoin + "ORDER BY p.created DESC, p.id DESC, c.id DESC LIMIT $1 OFFSET $2 OF p LIMIT 3 OF c PER p",
		byHand:   "SELECT p.*, c.* FROM (" + countsByHand + "(SELECT * FROM posts ORDER BY created DESC, id DESC LIMIT $1 OFFSET $2) p) p" + topThreeByHand,
		widths:   []int{4, 2},
		args:     []any{20, 40},
	},
	{
		name:     "20 posts with the most comments",
		resultdb: countedPosts + blogJoin + "ORDER BY comments DESC, p.id LIMIT 20 OF p",
		byHand: `SELECT *, (SELECT count(*) FROM votes WHERE post_id = p.id) FROM (SELECT id, title, coalesce(c.n, 0) AS comments FROM posts
			LEFT JOIN (SELECT post_id, count(*) AS n FROM comments GROUP BY 1) c ON c.post_id = id ORDER BY 3 DESC, 1 LIMIT 20) p`,
		widths: []int{4},
	},
	{name: "two counts for all posts", resultdb: countedPosts + blogJoin, byHand: groupedByHand, widths: []int{4}},
}

// pagesExperiment compares counts and paging with the SQL that one would write for them by hand, and with a tenth of the data.
func pagesExperiment(l *lab) (section, error) {
	all, err := l.load(dataset{"blog.sql", 1})
	if err != nil {
		return section{}, err
	}
	tenth, err := l.load(dataset{"blog.sql", 0.1})
	if err != nil {
		return section{}, err
	}
	t := newTable("Statement", "By hand", "RESULTDB / by hand", "RESULTDB / itself on a tenth of the data")
	for _, page := range listPages {
		ours := func(dsn string) *contender {
			p := l.resultdbPool(dsn, loopback)
			return reader("RESULTDB", p, p.plain(page.resultdb, page.args...))
		}
		p := l.pqPool(all, loopback)
		q := p.prepared(page.byHand, page.args...)
		byHand, large, small := reader("by hand", p, q), ours(all), ours(tenth)
		byHand.summarize = func() (summary, error) { return q.summarizeFlat(page.widths) }
		l.progress("  %s", page.name)
		if err := agree(byHand, large); err != nil {
			return section{}, err
		}
		if err := l.race(byHand, large, small); err != nil {
			return section{}, err
		}
		t.add(page.name, duration(byHand.median()), ratioOf(large, byHand), ratioOf(large, small))
	}
	return section{text: paragraphs(t)}, nil
}
