package rewrite_test

import (
	"strings"
	"testing"

	"github.com/resultdb-go/resultdb/internal/plan"
	"github.com/resultdb-go/resultdb/rewrite"
)

func TestDistinctIsLeftOutOnlyForAKeyThatHolds(t *testing.T) {
	db := open(t, "postgres", "")
	for source, idle := range map[string]bool{
		"authors":                             true,
		"ONLY inherited":                      true,
		"(SELECT id FROM authors LIMIT 5)":    true,
		"(SELECT id FROM posts GROUP BY id)":  true,
		"inherited":                           false,
		"nullable":                            false,
		"deferred":                            false,
		"partial":                             false,
		"(SELECT author_id AS id FROM posts)": false,
		"(SELECT a.id FROM authors a, tags)":  false,
		"(SELECT id, generate_series(1, 2) FROM authors)": false,
	} {
		q := bind(t, db, "SELECT RESULTDB x.id FROM "+source+" x JOIN posts p ON p.id = x.id")
		for _, strategy := range plan.Strategies() {
			p := rewrite.Plan(q, plan.Strategy(strategy), nil)
			if sql := p.Statement(""); (strings.Contains(sql, "DISTINCT") || p.Deal != nil && !p.Deal[0].Unique) == idle {
				t.Errorf("%s under %s: DISTINCT should be left out: %t\n%s", source, strategy, idle, sql)
			}
		}
	}
}

func TestOnlyWhatNeedsAJoinIsFolded(t *testing.T) {
	db := open(t, "postgres", "")
	const (
		comments = " comments c ON c.post_id = p.id "
		votes    = " votes v ON v.post_id = p.id "
		topThree = " LATERAL (SELECT * FROM comments WHERE post_id = p.id ORDER BY id LIMIT 3) c ON true "
	)
	for _, test := range []struct{ name, from, fold string }{
		{"inner joins", "posts p JOIN" + comments + "JOIN" + votes, ""},
		{"tree of left joins", "posts p LEFT JOIN" + comments + "LEFT JOIN authors a ON a.id = c.author_id LEFT JOIN" + votes, ""},
		{"mixed joins", "posts p LEFT JOIN" + comments + "JOIN" + votes, ""},
		{"inner join on the optional side", "posts p LEFT JOIN (authors a JOIN comments c ON a.id = c.author_id) ON c.post_id = p.id LEFT JOIN" + votes, ""},
		{"right join", "comments c RIGHT JOIN posts p ON c.post_id = p.id LEFT JOIN" + votes, ""},
		{"USING", "(SELECT id AS post_id FROM posts) p LEFT JOIN comments c USING (post_id) JOIN votes v USING (post_id)", ""},
		{"composite and non-equality", "posts p JOIN" + comments + "AND c.author_id = p.author_id JOIN" + votes + "AND v.score > p.id", ""},
		{"filters in ON", "posts p LEFT JOIN" + comments + "AND c.body <> '' LEFT JOIN" + votes + "AND p.title <> ''", ""},
		{"limited parent", "(SELECT * FROM posts ORDER BY id LIMIT 5) p LEFT JOIN" + comments + "LEFT JOIN" + votes, ""},
		{"top three, optional", "posts p LEFT JOIN" + topThree + "LEFT JOIN" + votes, ""},
		{"top three, required", "posts p JOIN" + topThree + "JOIN" + votes, ""},
		{"cycle on one value", "tags p, comments c, votes v WHERE p.post_id = c.post_id AND c.post_id = v.post_id AND v.post_id = p.post_id", ""},

		{"cycle through a float", "measures p, measures c, measures v WHERE p.whole = c.approximate AND c.approximate = v.whole AND v.whole = p.whole", "p, c"},
		{"cycle on several values", "posts p JOIN" + comments + "JOIN votes v ON v.id = c.id AND v.score = p.author_id", "p, c"},
		{"predicate on three", "posts p JOIN" + comments + "JOIN" + votes + "WHERE p.id + c.id > v.id", "p, c"},
		{"anti-join", "posts p LEFT JOIN" + comments + "LEFT JOIN" + votes + "WHERE c.id IS NULL", "p, c"},
		{"full join", "posts p FULL JOIN" + comments + "LEFT JOIN" + votes, "p, c"},
	} {
		t.Run(test.name, func(t *testing.T) {
			p := rewrite.Plan(bind(t, db, "SELECT RESULTDB p.*, c.*, v.* FROM "+test.from), plan.Semijoin, nil)
			var folds []string
			for _, line := range p.Outline {
				if _, fold, found := strings.Cut(line, "fold of "); found {
					fold, _, _ = strings.Cut(fold, " on ")
					folds = append(folds, fold)
				}
			}
			if got := strings.Join(folds, "; "); p.Strategy != plan.Semijoin || got != test.fold {
				t.Errorf("%s (%s) folds %q, want semijoin to fold %q", p.Strategy, p.Reason, got, test.fold)
			}
		})
	}
}

func TestALateralRelationFollowsWhatItReads(t *testing.T) {
	db := open(t, "postgres", "")
	for _, from := range []string{
		`posts p CROSS JOIN authors a LEFT JOIN comments c ON c.post_id = p.id AND c.author_id = a.id
		JOIN LATERAL (SELECT * FROM votes WHERE id = c.id) v ON v.score > 0`,
		`tags t RIGHT JOIN (posts p JOIN LATERAL (SELECT * FROM votes WHERE post_id = p.id) v ON v.score > 0) ON t.post_id = v.id
		WHERE t.label IS NULL`,
		`authors a, posts p, LATERAL (SELECT * FROM comments WHERE author_id = a.id) c
		LEFT JOIN LATERAL (SELECT * FROM votes WHERE post_id = p.id) v ON true`,
	} {
		q := bind(t, db, "SELECT RESULTDB p.id, v.id FROM "+from)
		for _, strategy := range plan.Strategies() {
			sql := rewrite.Plan(q, plan.Strategy(strategy), nil).Statement("")
			if _, err := db.Exec(sql); err != nil {
				t.Errorf("%s: %v\n%s", strategy, err, sql)
			}
		}
	}
}

func TestABillionFlatRowsAreNeverComputed(t *testing.T) {
	db := open(t, "resultdb", `
		INSERT INTO posts    VALUES (1, 1);
		INSERT INTO comments SELECT n, 1 FROM generate_series(1, 1000) n;
		INSERT INTO votes    SELECT n, 1 FROM generate_series(1, 1000) n;
		INSERT INTO tags     SELECT 1, n FROM generate_series(1, 1000) n;
		ANALYZE posts, comments, votes, tags`)
	const (
		table   = "@ ON @.post_id = p.id"
		lateral = "LATERAL (SELECT * FROM @ WHERE post_id = p.id LIMIT 1000) @ ON true"
	)
	for _, test := range []struct{ name, parent, join string }{
		{"inner", "posts", "JOIN " + table},
		{"left", "posts", "LEFT JOIN " + table},
		{"limited parent", "(SELECT * FROM posts LIMIT 1)", "LEFT JOIN " + table},
		{"inner laterals", "posts", "JOIN " + lateral},
		{"left laterals", "posts", "LEFT JOIN " + lateral},
		{"laterals of a limited parent", "(SELECT * FROM posts LIMIT 1)", "JOIN " + lateral},
	} {
		text := "SELECT RESULTDB * FROM " + test.parent + " p"
		for _, collection := range []string{"comments", "votes", "tags"} {
			text += " " + strings.ReplaceAll(test.join, "@", collection)
		}
		t.Run(test.name, func(t *testing.T) { expectSizes(t, db, text, []int{1, 1000, 1000, 1000}) })
	}
}
