-- Everyday statements, all answered by lookups.
CREATE TABLE users(id INTEGER PRIMARY KEY AUTOINCREMENT, email TEXT NOT NULL UNIQUE COLLATE NOCASE, name TEXT, deleted_at DATETIME)
CREATE INDEX users_deleted ON users(deleted_at)
CREATE INDEX users_name ON users(name)
CREATE TABLE posts(id INTEGER PRIMARY KEY, author INTEGER NOT NULL REFERENCES users ON DELETE CASCADE ON UPDATE CASCADE, slug TEXT, hits INTEGER DEFAULT 0, UNIQUE(author, slug))
CREATE TABLE tags(name TEXT PRIMARY KEY, uses INTEGER) WITHOUT ROWID
CREATE TABLE post_tags(post INTEGER REFERENCES posts ON DELETE CASCADE, tag TEXT REFERENCES tags ON UPDATE CASCADE ON DELETE RESTRICT, PRIMARY KEY(post, tag))
CREATE TABLE sessions(token TEXT PRIMARY KEY, user INTEGER REFERENCES users ON DELETE SET NULL)
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 60) INSERT INTO users(email, name) SELECT 'u' || i || '@x', 'n' || (i % 7) FROM n
INSERT INTO posts(author, slug) SELECT id, 'a' FROM users UNION ALL SELECT id, 'b' FROM users WHERE id % 3 = 0
INSERT INTO tags VALUES('go',0),('sql',0),('idle',0)
INSERT INTO post_tags SELECT id, iif(id % 2, 'go', 'sql') FROM posts
INSERT INTO sessions SELECT 't' || id, id FROM users WHERE id < 20
-- open: _fk=1&scan=deny
SELECT * FROM users WHERE id = ? -- args: [7]
SELECT * FROM users WHERE 7 = id
SELECT * FROM users WHERE id = 700
SELECT * FROM users WHERE id = -1
SELECT * FROM users WHERE ((id = 7))
SELECT * FROM users WHERE email = 'U9@X'
SELECT * FROM users WHERE name = ? AND id > 20 ORDER BY id DESC LIMIT 2 OFFSET 1 -- args: ["n3"]
SELECT * FROM users WHERE id IN (?,?,?) -- args: [3,3,5]
SELECT * FROM users WHERE id IN ()
SELECT * FROM users WHERE (id = 1 AND name = 'n1') OR (email = 'u2@x' AND deleted_at IS NULL)
SELECT count(*), max(id) FROM users WHERE name = 'n2'
SELECT EXISTS(SELECT 1 FROM users WHERE email = 'u2@x')
SELECT * FROM `users` WHERE `users`.`id` = ? AND `users`.`deleted_at` IS NULL ORDER BY `users`.`id` LIMIT 1 -- args: [4]
SELECT * FROM posts WHERE author = 3
SELECT * FROM posts WHERE author = 3 AND slug = 'b'
SELECT * FROM post_tags WHERE post = 4
SELECT * FROM tags WHERE name = 'go'
SELECT * FROM sessions WHERE token = 't4'
SELECT * FROM sessions WHERE rowid = 4
SELECT p.slug FROM users u JOIN posts p ON p.author = u.id WHERE u.email = 'u6@x'
SELECT p.slug FROM posts p, users u WHERE u.id = p.author AND u.name = 'n6'
SELECT u.email FROM posts p INNER JOIN users u ON u.id = p.author WHERE p.id IN (1,70)
SELECT t.* FROM users u JOIN posts p ON p.author = u.id JOIN post_tags pt ON pt.post = p.id JOIN tags t ON t.name = pt.tag WHERE u.id = 9
SELECT u.id, count(s.token) FROM users u LEFT JOIN sessions s ON s.user = u.id WHERE u.id IN (2,50) GROUP BY u.id
SELECT 1, sqlite_version() > '3'
SELECT count(*) FROM sqlite_master
INSERT INTO users(email) VALUES(?) -- args: ["new@x"]
INSERT INTO users(email) VALUES('NEW@x') -- fails
INSERT INTO users(id, email) VALUES(5, 'other@x') -- fails
INSERT INTO users(email) VALUES('p@x'),('q@x') RETURNING id
INSERT INTO users(email) VALUES('r@x'),('u1@x') -- fails
INSERT OR IGNORE INTO users(email) VALUES('u1@x'),('s@x')
INSERT INTO users(email, name) VALUES('u8@x', 'eight') ON CONFLICT(email) DO UPDATE SET name = excluded.name RETURNING *
INSERT INTO users(id, email) VALUES(8, 'z@x') ON CONFLICT DO NOTHING
INSERT INTO users(id, email) VALUES(8, 'z@x') ON CONFLICT(id) DO UPDATE SET email = 'u9@x' -- fails
INSERT INTO posts(author, slug) VALUES(3, 'b') -- fails
INSERT INTO posts(author, slug) VALUES(4, 'b')
INSERT INTO posts(author, slug) VALUES(999, 'b') -- fails
INSERT INTO posts(author, slug) VALUES(6, 'b') ON CONFLICT(author, slug) DO UPDATE SET hits = hits + 1
INSERT INTO tags VALUES('go', 1) ON CONFLICT DO UPDATE SET uses = uses + 1
INSERT INTO post_tags VALUES(1, 'sql')
INSERT INTO post_tags VALUES(1, 'sql') -- fails
INSERT INTO post_tags VALUES(1, 'nope') -- fails
INSERT INTO posts(author, slug) SELECT id, 'c' FROM users WHERE name = 'n5'
REPLACE INTO sessions VALUES('t3', 4)
REPLACE INTO users(id, email) VALUES(10, 'u11@x')
UPDATE users SET name = ?, deleted_at = ? WHERE id = ? AND deleted_at IS NULL -- args: ["x",{"time":"2024-01-01T00:00:00Z"},12]
UPDATE users SET email = 'u14@x' WHERE id = 13 -- fails
UPDATE users SET id = 500 WHERE id = 25
UPDATE users SET id = 17 WHERE id = 16 -- fails
UPDATE users SET name = 'none' WHERE id = 9999
UPDATE posts SET hits = hits + 1 WHERE author = 21 RETURNING id, hits
UPDATE posts SET author = 999 WHERE id = 2 -- fails
UPDATE tags SET name = 'golang' WHERE name = 'go'
DELETE FROM tags WHERE name = 'sql' -- fails
DELETE FROM tags WHERE name = 'idle'
DELETE FROM users WHERE id = 18
DELETE FROM users WHERE email = 'u19@x' RETURNING id
DELETE FROM users WHERE name = 'n0'
DELETE FROM sessions WHERE token IN ('t1', 't2', 'nope')
BEGIN
INSERT INTO users(email) VALUES('tx@x')
INSERT INTO posts(author, slug) VALUES(last_insert_rowid(), 'a')
SELECT p.* FROM users u JOIN posts p ON p.author = u.id WHERE u.email = 'tx@x'
UPDATE users SET name = 'moved' WHERE id = 22
SELECT id FROM users WHERE name = 'n1'
SELECT id FROM users WHERE name = 'moved'
DELETE FROM users WHERE id = 23
INSERT INTO users(email) VALUES('u23@x')
COMMIT
SELECT last_insert_rowid(), changes(), total_changes()
