CREATE TABLE users(id INTEGER PRIMARY KEY AUTOINCREMENT, deleted_at DATETIME, tenant INTEGER NOT NULL, email TEXT, name TEXT COLLATE NOCASE, bio TEXT);
CREATE INDEX users_deleted ON users(deleted_at);
CREATE UNIQUE INDEX users_email ON users(lower(email)) WHERE deleted_at IS NULL;
CREATE INDEX users_name ON users(name);
CREATE INDEX users_tenant ON users(tenant, deleted_at, name);
CREATE TABLE posts(id INTEGER PRIMARY KEY, deleted_at DATETIME, user_id INTEGER REFERENCES users ON DELETE CASCADE, status TEXT,
  created INTEGER, score REAL, slug TEXT UNIQUE, editor TEXT, body TEXT);
CREATE INDEX posts_deleted ON posts(deleted_at);
CREATE INDEX posts_user ON posts(user_id, created);
CREATE INDEX posts_status ON posts(status, created DESC);
CREATE INDEX posts_created ON posts(created);
CREATE INDEX posts_score ON posts(score DESC, id);
CREATE TABLE tags(id INTEGER PRIMARY KEY, name TEXT UNIQUE);
CREATE TABLE post_tags(post_id INTEGER REFERENCES posts ON DELETE CASCADE, tag_id INTEGER REFERENCES tags, PRIMARY KEY(post_id, tag_id)) WITHOUT ROWID;
CREATE INDEX post_tags_tag ON post_tags(tag_id);
CREATE VIEW live AS SELECT * FROM posts WHERE deleted_at IS NULL;

CREATE TEMP VIEW n AS WITH RECURSIVE up(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM up LIMIT $POSTS) SELECT i FROM up;
INSERT INTO users SELECT i, iif(i % 40 = 0, '2025-01-01', NULL), i % 50, 'U' || i || '@x.org', 'name' || (i * 7 % 997), 'bio' FROM n LIMIT $POSTS / 10;
INSERT INTO posts SELECT i, iif(i % 200 = 0, '2025-01-01', NULL), i * 13 % ($POSTS / 10) + 1, iif(i % 10, 'live', 'draft'),
  i * 37 % $POSTS / 2, nullif(i * 7 % 1000, 3) / 10.0, 'post-' || i, 'U' || (i % 30) || '@X.org', printf('%.200c', 'x') FROM n;
INSERT INTO tags SELECT i, 'tag' || i FROM n LIMIT $POSTS / 10;
INSERT INTO post_tags SELECT i, i * 3 % ($POSTS / 10) + 1 FROM n;
