SELECT RESULTDB p.title, c.body
FROM posts p JOIN comments c ON c.post_id = p.id JOIN tags t ON t.post_id = p.id
WHERE c.body LIKE $1 OR t.label LIKE $1
