-- Statements on blog.sql that SQLite answers through indexes, from few rows.
-- Pages.
SELECT * FROM `posts` WHERE `posts`.`deleted_at` IS NULL ORDER BY `posts`.`id` LIMIT 1
SELECT * FROM posts WHERE deleted_at IS NULL ORDER BY id DESC LIMIT ? OFFSET ? -- args: [10, 20]
SELECT * FROM posts ORDER BY created DESC LIMIT 20
SELECT * FROM posts ORDER BY score DESC, id LIMIT 20
SELECT * FROM posts WHERE status = ? ORDER BY created DESC LIMIT 20 -- args: ["live"]
SELECT * FROM posts WHERE status = 'live' AND created < 500 ORDER BY created DESC LIMIT 20
SELECT * FROM posts WHERE user_id = ? AND deleted_at IS NULL ORDER BY created DESC LIMIT 5 -- args: [7]
SELECT * FROM posts WHERE (created, id) < (?, ?) ORDER BY created DESC, id DESC LIMIT 20 -- args: [400, 17]
SELECT * FROM posts WHERE id > ? AND deleted_at IS NULL ORDER BY id LIMIT 20 -- args: [100]
SELECT * FROM posts WHERE created >= ?1 AND (created > ?1 OR id > ?2) ORDER BY created, id LIMIT 20 -- args: [400, 17]
SELECT * FROM users WHERE tenant = 3 AND deleted_at IS NULL ORDER BY name LIMIT 5
SELECT * FROM post_tags ORDER BY post_id DESC, tag_id DESC LIMIT 5
SELECT * FROM live ORDER BY id DESC LIMIT 5
WITH drafts AS (SELECT * FROM posts WHERE status = 'draft') SELECT * FROM drafts ORDER BY created DESC LIMIT 5
SELECT DISTINCT posts.* FROM posts LEFT JOIN post_tags ON post_id = posts.id ORDER BY posts.id LIMIT 5
SELECT DISTINCT created FROM posts ORDER BY created LIMIT 5
SELECT user_id, count(*) FROM posts GROUP BY user_id ORDER BY user_id LIMIT 3
SELECT u.*, count(p.id) FROM users u LEFT JOIN posts p ON p.user_id = u.id GROUP BY u.id ORDER BY u.id LIMIT 2
SELECT u.id, (SELECT count(*) FROM posts p WHERE p.user_id = u.id) FROM users u ORDER BY u.id DESC LIMIT 2
SELECT count(*) FROM (SELECT id FROM posts WHERE status = 'live' ORDER BY created DESC LIMIT 30)
-- The first rows, or whether there are any.
SELECT * FROM posts LIMIT 5
SELECT created FROM posts LIMIT 5
SELECT * FROM posts WHERE deleted_at IS NULL LIMIT 1
SELECT * FROM posts WHERE created > ? LIMIT 10 -- args: [5]
SELECT 1 AS one FROM posts WHERE status = ? LIMIT ? -- args: ["live", 1]
SELECT EXISTS (SELECT * FROM posts WHERE status = 'live')
-- Ranges, lists, NULL and prefixes.
SELECT count(*), sum(score) FROM posts WHERE created BETWEEN ? AND ? -- args: [100, 120]
SELECT * FROM posts WHERE status IN ('live', 'draft') AND created > 50 AND created < 60
SELECT * FROM posts WHERE user_id IN (?, ?) AND deleted_at IS NULL -- args: [3, 4]
SELECT * FROM posts WHERE created < 3 OR slug = 'post-9' OR score > 99.8
SELECT * FROM posts WHERE deleted_at < '2026-01-01'
SELECT * FROM posts WHERE score IS NULL
SELECT * FROM posts WHERE score IS ? -- args: [null]
SELECT * FROM posts WHERE score IS ? -- args: [5.5]
SELECT * FROM posts WHERE slug GLOB 'post-12*' AND slug < 'post-121'
SELECT * FROM users WHERE name LIKE ? -- args: ["NAME12%"]
SELECT * FROM users WHERE tenant = ? AND deleted_at IS NULL AND name LIKE 'name1%' -- args: [3]
SELECT * FROM users WHERE lower(email) = lower(?) AND deleted_at IS NULL -- args: ["u7@X.org"]
SELECT * FROM post_tags WHERE post_id BETWEEN 5 AND 9
-- Least and greatest.
SELECT max(created) FROM posts
SELECT coalesce(max(id), 0) + 1 FROM posts
SELECT min(created) FROM posts WHERE status = 'live'
SELECT (SELECT min(score) FROM posts), (SELECT max(score) FROM posts)
SELECT * FROM posts WHERE created = (SELECT max(created) FROM posts WHERE user_id = 5)
-- Joins.
SELECT p.*, u.name FROM posts p LEFT JOIN users u ON u.id = p.user_id AND u.deleted_at IS NULL ORDER BY p.created DESC LIMIT 5
SELECT p.* FROM tags t JOIN post_tags pt ON pt.tag_id = t.id JOIN posts p ON p.id = pt.post_id WHERE t.name = 'tag4'
SELECT b.id FROM posts a JOIN posts b ON b.created BETWEEN a.created - 2 AND a.created + 2 WHERE a.id = 9
SELECT u.id FROM posts p JOIN users u ON lower(u.email) = lower(p.editor) WHERE p.id = 9 AND u.deleted_at IS NULL
SELECT * FROM users u WHERE u.id IN (3, 4) AND EXISTS (SELECT 1 FROM posts p WHERE p.user_id = u.id AND p.created > 10)
SELECT * FROM posts WHERE id IN (SELECT post_id FROM post_tags WHERE tag_id = 7 UNION SELECT id FROM posts WHERE created = 3)
SELECT * FROM (SELECT id, slug AS label FROM posts UNION ALL SELECT id, name FROM tags) WHERE id = 4
-- Writes.
UPDATE posts SET editor = 'x' WHERE created BETWEEN 10 AND 11 AND deleted_at IS NULL
UPDATE posts SET status = 'live' WHERE id IN (SELECT id FROM posts WHERE status = 'draft' ORDER BY created DESC LIMIT 2) RETURNING id
DELETE FROM posts WHERE created < 2
DELETE FROM users WHERE id = 11
