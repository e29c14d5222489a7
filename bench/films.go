package main

import "strings"

// filmTables has for each alias its table, and how that joins the film f or a table that leads to it.
var filmTables = map[string][2]string{
	"kind": {"kinds", "kind.id = f.kind_id"},
	"c":    {"credits", "c.film_id = f.id"},
	"p":    {"people", "p.id = c.person_id"},
	"job":  {"jobs", "job.id = c.job_id"},
	"ch":   {"characters", "ch.id = c.character_id"},
	"ps":   {"pseudonyms", "ps.person_id = c.person_id"},
	"n":    {"notes", "n.person_id = c.person_id"},
	"nt":   {"topics", "nt.id = n.topic_id"},
	"c2":   {"credits", "c2.film_id = f.id"},
	"p2":   {"people", "p2.id = c2.person_id"},
	"r":    {"releases", "r.film_id = f.id"},
	"co":   {"companies", "co.id = r.company_id"},
	"deal": {"deals", "deal.id = r.deal_id"},
	"t":    {"taggings", "t.film_id = f.id"},
	"k":    {"keywords", "k.id = t.keyword_id"},
	"x":    {"facts", "x.film_id = f.id"},
	"xt":   {"topics", "xt.id = x.topic_id"},
	"y":    {"facts", "y.film_id = f.id"},
	"yt":   {"topics", "yt.id = y.topic_id"},
	"s":    {"scores", "s.film_id = f.id"},
	"st":   {"topics", "st.id = s.topic_id"},
	"l":    {"links", "l.film_id = f.id"},
	"rel":  {"relations", "rel.id = l.relation_id"},
	"f2":   {"films", "f2.id = l.other_id"},
	"r2":   {"releases", "r2.film_id = f2.id"},
	"co2":  {"companies", "co2.id = r2.company_id"},
	"s2":   {"scores", "s2.film_id = f2.id"},
	"st2":  {"topics", "st2.id = s2.topic_id"},
}

// filmJoin returns the join of films with the tables of some aliases. Semicolons separate the sets.
func filmJoin(name, sets, aliases, filters string) workload {
	from, where := []string{"films f"}, []string{filters}
	for _, alias := range strings.Fields(aliases) {
		from, where = append(from, filmTables[alias][0]+" "+alias), append(where, filmTables[alias][1])
	}
	return workload{name: name, data: films, sets: strings.Split(sets, "; "), from: strings.Join(from, ", ") + " WHERE " + strings.Join(where, " AND ")}
}

// filmJoins have 5 to 15 tables. The low numbers among keywords, countries and languages are the common ones.
var filmJoins = []workload{
	filmJoin("producers of top films", "r.note; f.title, f.year", "r deal s st",
		"deal.name = 'production' AND st.name = 'top' AND r.note NOT LIKE '%tv'"),
	filmJoin("a common keyword in a country", "f.title", "r co t k",
		"co.country = 'country 2' AND k.word = 'keyword 1'"),
	filmJoin("a rare keyword in a country", "f.title; co.name", "r co t k",
		"co.country = 'country 1' AND k.word = 'keyword 4321'"),
	filmJoin("well rated, by keyword", "s.value; f.title", "s st t k",
		"st.name = 'rating' AND s.value > 70 AND k.word LIKE 'keyword 1_' AND f.year > 2005"),
	filmJoin("old films on disc", "f.title", "r deal x xt",
		"deal.name = 'effects' AND r.note LIKE '(193%disc' AND x.value IN ('country 7', 'country 9') AND f.year > 2005"),
	filmJoin("one family's films, by keyword", "k.word; p.name; f.title", "c p t k",
		"k.word IN ('keyword 2', 'keyword 3', 'keyword 50') AND p.name LIKE 'Bace,%' AND f.year > 2010"),
	filmJoin("the cast under a common keyword", "p.name; f.title", "c p t k",
		"k.word = 'keyword 3' AND f.year > 2000"),
	filmJoin("the cast under a rare keyword", "p.name; f.title", "c p t k",
		"k.word = 'keyword 7000'"),
	filmJoin("biographies behind remakes", "p.name; f.title", "c p ps n nt l rel",
		"nt.name = 'biography' AND rel.name = 'remake' AND p.name BETWEEN 'A' AND 'F' AND f.year BETWEEN 1980 AND 2010"),
	filmJoin("writers' other names", "ps.name; f.title", "c p job ps r co",
		"job.name = 'writer' AND co.country = 'country 1'"),
	filmJoin("voices abroad", "ps.name; ch.name; f.title", "c p job ch ps r co",
		"c.note = 'voice' AND job.name = 'actress' AND p.gender = 'f' AND p.name LIKE '%An%' AND co.country = 'country 5'"),
	filmJoin("uncredited parts", "ch.name; f.title", "c job ch r co deal",
		"c.note = 'uncredited' AND job.name = 'actor' AND co.country = 'country 12' AND f.year > 2005"),
	filmJoin("sequels by company", "co.name; rel.name; f.title", "r co deal t k l rel",
		"co.country <> 'country 3' AND co.name LIKE 'Ba%' AND deal.name = 'production' AND k.word = 'keyword 2' AND rel.name = 'sequel'"),
	filmJoin("well-rated horror", "co.name; s.value; f.title", "r co deal x xt s st",
		"co.country = 'country 1' AND deal.name = 'production' AND xt.name = 'genre' AND x.value = 'horror' AND st.name = 'rating' AND s.value > 80"),
	filmJoin("release dates and ratings", "x.value; s.value; f.title", "kind r co deal x xt s st",
		"kind.name = 'feature' AND co.country = 'country 2' AND deal.name = 'production' AND xt.name = 'release' AND st.name = 'rating'"),
	filmJoin("poor foreign thrillers", "s.value; f.title", "kind x xt s st t k",
		"kind.name = 'feature' AND xt.name = 'country' AND x.value IN ('country 4', 'country 6') AND st.name = 'rating' AND s.value < 60"+
			" AND k.word IN ('keyword 5', 'keyword 8', 'keyword 13') AND f.year > 2010"),
	filmJoin("worldwide releases", "x.value; f.title", "r co deal x xt t k",
		"co.country = 'country 1' AND r.note LIKE '(201%worldwide' AND xt.name = 'release' AND x.value LIKE 'country 1: 201%' AND f.year > 2000"),
	filmJoin("other names under a common keyword", "ps.name; f.title", "c p ps r co t k",
		"co.country = 'country 1' AND k.word = 'keyword 6'"),
	filmJoin("people by initial", "p.name", "c p r co t k",
		"k.word = 'keyword 4' AND p.name LIKE 'B%'"),
	filmJoin("budgets and votes", "x.value; s.value; f.title", "c p x xt s st",
		"c.note = 'executive' AND xt.name = 'budget' AND st.name = 'votes' AND p.gender = 'm' AND p.name LIKE '%Ti%'"),
	filmJoin("voice actresses", "p.name; f.title", "c p job ch ps r co x xt",
		"c.note = 'voice' AND job.name = 'actress' AND p.gender = 'f' AND co.country = 'country 1' AND xt.name = 'release'"+
			" AND x.value LIKE 'country 3: 20%' AND f.year > 2000"),
	filmJoin("one character", "f.title; p.name", "kind c p ch t k",
		"kind.name = 'feature' AND ch.name LIKE 'Bace mi%' AND k.word LIKE 'keyword 2%' AND f.year > 1950"),
	filmJoin("sequels in one language", "co.name; rel.name; f.title", "r co deal t k l rel x",
		"co.name LIKE 'Z%' AND deal.name = 'effects' AND k.word = 'keyword 40' AND rel.name = 'sequel' AND x.value = 'language 9'"),
	filmJoin("violence abroad", "co.name; s.value; f.title", "kind r co deal x xt s st t k",
		"co.country <> 'country 1' AND kind.name IN ('feature', 'episode') AND xt.name = 'country' AND x.value IN ('country 1', 'country 2')"+
			" AND st.name = 'rating' AND s.value < 85 AND k.word IN ('keyword 7', 'keyword 9', 'keyword 11', 'keyword 30') AND f.year > 2005"),
	filmJoin("voices in action films", "ch.name; p.name; f.title", "c p job ch ps r co x xt t k",
		"c.note = 'voice' AND job.name = 'actress' AND co.country = 'country 1' AND xt.name = 'release' AND x.value LIKE 'country 1: 201%'"+
			" AND k.word IN ('keyword 20', 'keyword 21', 'keyword 900') AND f.year > 2010"),
	filmJoin("novelists of horror", "x.value; s.value; p.name; f.title", "c p x xt s st t k",
		"c.note = 'novel' AND p.gender = 'm' AND xt.name = 'genre' AND x.value = 'horror' AND st.name = 'votes' AND k.word IN ('keyword 1', 'keyword 2', 'keyword 10')"),
	filmJoin("heroes", "ch.name; s.value; p.name; f.title", "kind c p ch s st t k",
		"kind.name = 'feature' AND ch.name LIKE '%mi%' AND st.name = 'rating' AND s.value > 70 AND k.word LIKE 'keyword 3_' AND f.year > 2000"),
	filmJoin("directors and their stars", "p.name; p2.name; f.title", "c p job c2 p2 s st",
		"job.name = 'director' AND c2.job_id = 2 AND st.name = 'top' AND s.value < 400"),
	filmJoin("two people in one film", "f.title; co.name", "c p c2 p2 r co",
		"p.name LIKE 'Bace, F%' AND p2.name LIKE 'Zibo%'"),
	filmJoin("all about a few top films", "p.name; k.word; x.value; co.name", "c p t k x r co s st",
		"st.name = 'top' AND s.value BETWEEN 1800 AND 1830"),
	filmJoin("linked by a rare keyword", "f.title; f2.title", "t k l rel f2",
		"k.word = 'keyword 9990'"),
	filmJoin("series and their spin-offs", "co.name; co2.name; s.value; s2.value; f.title; f2.title", "kind r co s st l rel f2 r2 co2 s2 st2",
		"co.country = 'country 1' AND kind.name = 'series' AND rel.name IN ('sequel', 'spin-off') AND st.name = 'rating' AND st2.name = 'rating'"+
			" AND s2.value < 70 AND f2.year BETWEEN 2000 AND 2015"),
	filmJoin("one film's voices", "ch.name; p.name; f.title", "c p job ch ps n nt r co x xt t k",
		"f.title LIKE 'Bace %' AND c.note = 'voice' AND job.name = 'actress' AND nt.name = 'trivia' AND co.country = 'country 1'"+
			" AND xt.name = 'release' AND k.word = 'keyword 1'"),
	filmJoin("writers of well-known war films", "x.value; y.value; s.value; p.name; f.title", "kind c p job r co x xt y yt s st t k",
		"kind.name = 'feature' AND job.name = 'writer' AND co.name LIKE 'Ce%' AND xt.name = 'genre' AND x.value IN ('war', 'western')"+
			" AND yt.name = 'language' AND st.name = 'votes' AND k.word IN ('keyword 1', 'keyword 12', 'keyword 33')"),
	filmJoin("all about a rare keyword", "ch.name; p.name; co.name; f.title", "c p job ch ps n nt r co x xt t k",
		"k.word = 'keyword 2500' AND job.name = 'actress' AND nt.name = 'trivia' AND co.country = 'country 1' AND xt.name = 'release'"),
	filmJoin("one person's films", "f.title; co.name; k.word; x.value", "kind c p job r co deal t k x xt",
		"p.id = 77777 AND xt.name = 'genre'"),
	filmJoin("a keyword that nothing has", "p.name; co.name; s.value; f.title", "kind c p job ch r co deal x xt s st t k",
		"k.word = 'no such keyword' AND st.name = 'rating' AND xt.name = 'genre'"),
	filmJoin("a topic that no score has", "p.name; x.value; f.title", "c p ps x xt s st",
		"st.name = 'topic 50' AND xt.name = 'budget'"),
}
