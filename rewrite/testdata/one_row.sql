-- Keys leave one row, so the flat query needs no LIMIT.
SELECT RESULTDB c.id, p.id FROM comments c JOIN posts p ON p.id = c.post_id WHERE c.id = 7
