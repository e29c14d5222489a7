-- A film archive with skewed and correlated values, on which the server's estimates go wrong.
-- A few films, people, companies and keywords, those with the low ids, have most of the rows.
-- A film's id also sways its year, rating, genre, country and keywords.
{{$films := scaled 100000}} {{$people := scaled 150000}} {{$characters := scaled 100000}}
{{$companies := scaled 10000}} {{$keywords := scaled 10000}}

-- skewed returns one of 1 to n. The higher the power, the more often a low one.
CREATE FUNCTION skewed(key bigint, salt int, n int, power float8) RETURNS int
	LANGUAGE sql IMMUTABLE RETURN 1 + floor(n * (pick(key, salt, 1000000) / 1000000::float8) ^ power);

-- home returns the number of a film's country. Well-known films are mostly from the first.
CREATE FUNCTION home(film int) RETURNS int
	LANGUAGE sql IMMUTABLE RETURN skewed(film, 1, 40, CASE WHEN film < {{$films}} / 20 THEN 12 ELSE 3 END);

CREATE UNLOGGED TABLE kinds AS
SELECT id::int, name FROM unnest('{feature,episode,short,series,video,game}'::text[]) WITH ORDINALITY k(name, id);

CREATE UNLOGGED TABLE jobs AS
SELECT id::int, name FROM unnest('{actor,actress,producer,writer,director,editor,composer,designer}'::text[]) WITH ORDINALITY j(name, id);

CREATE UNLOGGED TABLE deals AS
SELECT id::int, name FROM unnest('{distribution,production,effects,other}'::text[]) WITH ORDINALITY d(name, id);

CREATE UNLOGGED TABLE relations AS
SELECT id::int, name FROM unnest('{quotes,sequel,remake,spoof,spin-off}'::text[]) WITH ORDINALITY r(name, id);

CREATE UNLOGGED TABLE topics AS
SELECT i AS id, coalesce(('{release,genre,country,language,budget,rating,votes,top,biography,height,trivia}'::text[])[i], 'topic ' || i) AS name
FROM generate_series(1, 100) i;

CREATE UNLOGGED TABLE films AS
SELECT i AS id, initcap(word(i, 2)) || ' ' || word(i, 3) || ' ' || word(i, 4) AS title,
	skewed(i, 5, 6, CASE WHEN i < {{$films}} / 20 THEN 10 ELSE 1.5 END) AS kind_id,
	2021 - skewed(i, 6, 110, CASE WHEN i < {{$films}} / 20 THEN 5 ELSE 2 END) AS year
FROM generate_series(1, {{$films}}) i ORDER BY title;

CREATE UNLOGGED TABLE people AS
SELECT i AS id, initcap(word(i, 7)) || ', ' || initcap(word(i, 8)) || ' ' || i % 97 AS name, CASE WHEN i % 3 = 0 THEN 'f' ELSE 'm' END AS gender
FROM generate_series(1, {{$people}}) i ORDER BY name;

CREATE UNLOGGED TABLE pseudonyms AS
SELECT i AS id, skewed(i, 9, {{$people}}, 1.3) AS person_id, word(i, 10) || ' ' || word(i, 11) AS name
FROM generate_series(1, {{scaled 40000}}) i;

CREATE UNLOGGED TABLE notes AS
SELECT i AS id, skewed(i, 12, {{$people}}, 1.5) AS person_id, 12 - skewed(i, 13, 3, 3) AS topic_id, filler(i, 60) AS body
FROM generate_series(1, {{scaled 120000}}) i;

CREATE UNLOGGED TABLE characters AS
SELECT i AS id, initcap(word(i, 14)) || ' ' || word(i, 15) AS name FROM generate_series(1, {{$characters}}) i;

-- Only actors and actresses play a character, and the job goes with the gender.
CREATE UNLOGGED TABLE credits AS
SELECT i AS id, skewed(i, 16, {{$films}}, 1.4) AS film_id, person_id,
	CASE WHEN job <= 2 THEN skewed(i, 17, {{$characters}}, 2) END AS character_id,
	CASE WHEN job > 2 THEN job WHEN person_id % 3 = 0 THEN 2 ELSE 1 END AS job_id,
	CASE WHEN job <= 2 AND pick(i, 18, 25) = 0 THEN 'voice' WHEN job = 3 AND i % 3 = 0 THEN 'executive'
		WHEN job = 4 AND i % 4 = 0 THEN 'novel' WHEN i % 10 = 0 THEN 'uncredited' ELSE '' END AS note
FROM (SELECT i, skewed(i, 19, {{$people}}, 1.5) AS person_id, skewed(i, 20, 8, 2.5) AS job FROM generate_series(1, {{scaled 1200000}}) i) c
ORDER BY person_id;

CREATE UNLOGGED TABLE companies AS
SELECT i AS id, initcap(word(i, 21)) || ' ' || word(i, 22) || ' ' || i AS name, 'country ' || 1 + (i - 1) % 40 AS country
FROM generate_series(1, {{$companies}}) i;

-- Three of four companies are from the film's own country.
CREATE UNLOGGED TABLE releases AS
SELECT i AS id, film_id, (skewed(i, 23, {{$companies}} / 40, 4) - 1) * 40 + CASE WHEN i % 4 = 0 THEN skewed(i, 24, 40, 2) ELSE home(film_id) END AS company_id,
	skewed(i, 25, 4, 2) AS deal_id, '(' || 2021 - skewed(film_id, 6, 110, 3) || ') ' || ('{cinema,tv,disc,worldwide}'::text[])[skewed(i, 26, 4, 2)] AS note
FROM (SELECT i, skewed(i, 27, {{$films}}, 1.3) AS film_id FROM generate_series(1, {{scaled 150000}}) i) r;

CREATE UNLOGGED TABLE keywords AS
SELECT i AS id, 'keyword ' || i AS word FROM generate_series(1, {{$keywords}}) i;

CREATE UNLOGGED TABLE taggings AS
SELECT i AS id, film_id, skewed(i, 28, {{$keywords}}, CASE WHEN film_id < {{$films}} / 20 THEN 3 ELSE 2 END) AS keyword_id
FROM (SELECT i, skewed(i, 29, {{$films}}, 1.5) AS film_id FROM generate_series(1, {{scaled 250000}}) i) t
ORDER BY film_id;

CREATE UNLOGGED TABLE facts AS
SELECT i AS id, film_id, topic_id, CASE topic_id
		WHEN 1 THEN 'country ' || skewed(i, 30, 40, 3) || ': ' || 2021 - skewed(film_id, 6, 110, 3)
		WHEN 2 THEN ('{drama,comedy,action,thriller,horror,family,crime,war,western}'::text[])[skewed(film_id + i % 2, 31, 9, 2)]
		WHEN 3 THEN 'country ' || home(film_id)
		WHEN 4 THEN 'language ' || home(film_id)
		ELSE '$' || skewed(i, 32, 900, 2) || ',000' END AS value
FROM (SELECT i, skewed(i, 33, {{$films}}, 1.25) AS film_id, skewed(i, 34, 5, 1.6) AS topic_id FROM generate_series(1, {{scaled 600000}}) i) f
ORDER BY topic_id, film_id;

-- The best-known quarter of the films have a rating and votes, and 250 a place at the top.
CREATE UNLOGGED TABLE scores AS
SELECT row_number() OVER ()::int AS id, film_id, topic_id,
	CASE topic_id WHEN 6 THEN 95 - pick(film_id, 35, 30) - 160 * film_id / {{$films}} WHEN 7 THEN 2000000 / film_id ELSE film_id END AS value
FROM generate_series(1, {{$films}} / 4) film_id, generate_series(6, 8) topic_id
WHERE topic_id < 8 OR film_id % 8 = 0 AND film_id <= 2000;

CREATE UNLOGGED TABLE links AS
SELECT i AS id, skewed(i, 36, {{$films}}, 2) AS film_id, skewed(i, 37, {{$films}}, 2) AS other_id, skewed(i, 38, 5, 2) AS relation_id
FROM generate_series(1, {{scaled 4000}}) i;

-- Each table has its primary key, and an index on each column that refers to another.
DO $$
DECLARE c record;
BEGIN
	FOR c IN SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = current_schema() AND column_name ~ '(^|_)id$' LOOP
		EXECUTE format(CASE c.column_name WHEN 'id' THEN 'ALTER TABLE %I ADD PRIMARY KEY (%I)' ELSE 'CREATE INDEX ON %I (%I)' END, c.table_name, c.column_name);
	END LOOP;
END $$;
