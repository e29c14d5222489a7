-- Each aggregate joins only its own part, and one that only a sum reads keeps what lies in between.
SELECT RESULTDB p.id, count(c.*), max(a.name), avg(v.score), rank() OVER (ORDER BY count(c.*) DESC)
FROM posts p
LEFT JOIN comments c ON c.post_id = p.id
LEFT JOIN authors a ON a.id = c.author_id
LEFT JOIN votes v ON v.post_id = p.id
