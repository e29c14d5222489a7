-- Many posts, so that a page is a tiny share of them. A post has 0 to 8 comments
-- and 0 to 4 votes, which are scattered over their tables.
{{$posts := scaled 1000000}}

CREATE UNLOGGED TABLE posts AS
SELECT i AS id, timestamptz '2020-01-01' + pick(i, 1, 100000000) * interval '1 second' AS created, filler(i, 30) AS title
FROM generate_series(1, {{$posts}}) i;

CREATE UNLOGGED TABLE comments AS
SELECT k * {{$posts}} + id AS id, id AS post_id, filler(id + k, 40) AS body
FROM generate_series(0, 7) k, posts WHERE k < (id * 7) % 9;

CREATE UNLOGGED TABLE votes AS
SELECT k * {{$posts}} + id AS id, id AS post_id FROM generate_series(0, 3) k, posts WHERE k < (id * 3) % 5;

ALTER TABLE posts ADD PRIMARY KEY (id);
ALTER TABLE comments ADD PRIMARY KEY (id);
ALTER TABLE votes ADD PRIMARY KEY (id);
CREATE INDEX ON posts (created, id);
CREATE INDEX ON comments (post_id, id);
CREATE INDEX ON votes (post_id);
