-- Only the posts that tie in their title need their first comment, and only the page its counts.
SELECT RESULTDB p.id, count(t.*), count(*) OVER (), c.body
FROM posts p
LEFT JOIN comments c ON c.post_id = p.id
JOIN tags t ON t.post_id = p.id
ORDER BY p.title, c.id DESC
LIMIT 20 OFFSET $1 OF p LIMIT 3 OF c PER p
