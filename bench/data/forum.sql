-- A forum, indexed as an application would be.
{{$users := scaled 5000}} {{$posts := scaled 5000}}

CREATE UNLOGGED TABLE countries AS
SELECT i AS id, word(i, 1) || ' ' || i AS name FROM generate_series(1, 50) i;

CREATE UNLOGGED TABLE users AS
SELECT i AS id, 1 + pick(i, 1, 50) AS country_id, 'City ' || i % ({{$users}} / 25) AS city,
	word(i, 2) || ' ' || word(i, 3) AS name
FROM generate_series(1, {{$users}}) i;

CREATE UNLOGGED TABLE profiles AS
SELECT id AS user_id, filler(id, 40 + pick(id, 4, 80)) AS bio FROM users;

-- Users follow the next eight.
CREATE UNLOGGED TABLE follows AS
SELECT id AS follower_id, 1 + (id + k) % {{$users}} AS followee_id FROM users, generate_series(0, 7) k;

CREATE UNLOGGED TABLE events AS
SELECT i AS id, 'City ' || pick(i, 5, {{$users}} / 25) AS city, filler(i, 80) AS title
FROM generate_series(1, {{$users}}) i;

CREATE UNLOGGED TABLE posts AS
SELECT i AS id, 1 + pick(i, 6, {{$users}}) AS author_id, filler(i, 30) AS title, filler(i, 100 + pick(i, 7, 200)) AS body
FROM generate_series(1, {{$posts}}) i;

-- A post has 0 to 10 comments, 0 to 8 votes and 1 to 4 tags. A post's comments and
-- votes are scattered over their tables. About a fifth of the comments are by followers.
CREATE UNLOGGED TABLE comments AS
SELECT row_number() OVER (ORDER BY pick(key, 8, 1000000), key)::int AS id, post_id,
	1 + (author_id + {{$users}} - 2 - pick(key, 9, 40)) % {{$users}} AS author_id,
	pick(key, 10, 100) AS score, filler(key, 40 + pick(key, 11, 80)) AS body
FROM (SELECT id AS post_id, author_id, id * 16 + k AS key FROM posts, generate_series(1, (id * 7) % 11) k) c;

CREATE UNLOGGED TABLE votes AS
SELECT row_number() OVER (ORDER BY pick(key, 12, 1000000), key)::int AS id, post_id,
	1 + pick(key, 13, {{$users}}) AS user_id, 1 + pick(key, 14, 5) AS stars
FROM (SELECT id AS post_id, id * 16 + k AS key FROM posts, generate_series(1, (id * 5) % 9) k) v;

CREATE UNLOGGED TABLE tags AS
SELECT i AS id, word(i, 15) || '-' || i AS name FROM generate_series(1, 200) i;

CREATE UNLOGGED TABLE post_tags AS
SELECT id AS post_id, 1 + (pick(id, 16, 200) + k * 37) % 200 AS tag_id FROM posts, generate_series(0, (id + 1) % 4) k;

ALTER TABLE countries ADD PRIMARY KEY (id);
ALTER TABLE users ADD PRIMARY KEY (id), ADD FOREIGN KEY (country_id) REFERENCES countries;
ALTER TABLE profiles ADD PRIMARY KEY (user_id), ADD FOREIGN KEY (user_id) REFERENCES users;
ALTER TABLE follows ADD PRIMARY KEY (follower_id, followee_id),
	ADD FOREIGN KEY (follower_id) REFERENCES users, ADD FOREIGN KEY (followee_id) REFERENCES users;
ALTER TABLE events ADD PRIMARY KEY (id);
ALTER TABLE posts ADD PRIMARY KEY (id), ADD FOREIGN KEY (author_id) REFERENCES users;
ALTER TABLE comments ADD PRIMARY KEY (id), ADD FOREIGN KEY (post_id) REFERENCES posts, ADD FOREIGN KEY (author_id) REFERENCES users;
ALTER TABLE votes ADD PRIMARY KEY (id), ADD FOREIGN KEY (post_id) REFERENCES posts, ADD FOREIGN KEY (user_id) REFERENCES users;
ALTER TABLE tags ADD PRIMARY KEY (id);
ALTER TABLE post_tags ADD PRIMARY KEY (post_id, tag_id), ADD FOREIGN KEY (post_id) REFERENCES posts, ADD FOREIGN KEY (tag_id) REFERENCES tags;

CREATE INDEX ON users (city);
CREATE INDEX ON events (city);
CREATE INDEX ON posts (author_id);
CREATE INDEX ON comments (post_id);
CREATE INDEX ON comments (author_id);
CREATE INDEX ON votes (post_id);
CREATE INDEX ON post_tags (tag_id);
