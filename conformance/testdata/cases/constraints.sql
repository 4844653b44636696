-- UNIQUE, CHECK, NOT NULL, conflict clauses, UPSERT and RETURNING.
CREATE TABLE t(id INTEGER PRIMARY KEY, a UNIQUE, b TEXT UNIQUE COLLATE RTRIM, n INTEGER NOT NULL DEFAULT 1 CONSTRAINT small CHECK(n < 100))
INSERT INTO t(a, b) VALUES(1,'x'),('1','y'),(x'31','z'),(NULL,NULL),(NULL,NULL),(2.5,'w')
CREATE TABLE pair(x INTEGER, y TEXT, z, PRIMARY KEY(x, y), UNIQUE(z, y) ON CONFLICT REPLACE)
INSERT INTO pair VALUES(1,'a',1),(1,'b',1),(2,'a',2),(NULL,'a',3),(NULL,'a',4)
CREATE TABLE soft(id INTEGER PRIMARY KEY ON CONFLICT IGNORE, v NOT NULL ON CONFLICT REPLACE DEFAULT 'd' UNIQUE)
INSERT INTO soft VALUES(1,'d'),(2,'e')
-- open: scan=deny
INSERT INTO t(a) VALUES(1.0) -- fails
INSERT INTO t(b) VALUES('x   ') -- fails
INSERT INTO t(b) VALUES(' x')
INSERT INTO t(n) VALUES(NULL) -- fails
INSERT INTO t(n) VALUES(100) -- fails
INSERT INTO t(id) VALUES('abc') -- fails
INSERT INTO t(id) VALUES('2') -- fails
INSERT INTO t(id, a, b) VALUES(1, '1', 'z') -- fails
INSERT INTO t(a, n) VALUES(50, 1),(1, 1),(51, 100) -- fails
INSERT INTO t DEFAULT VALUES
INSERT OR IGNORE INTO t(a, n) VALUES(1, 1),(60, 100),(61, NULL),(62, 2),(62, 3)
INSERT OR FAIL INTO t(a) VALUES(70),(2.5),(71) -- fails
SELECT changes(), last_insert_rowid()
SELECT id FROM t WHERE a IN (50, 70, 71)
INSERT OR REPLACE INTO t(id, a, b) VALUES(1, '1', 'z')
SELECT * FROM t WHERE id IN (1,2,3)
INSERT INTO t(a, b) VALUES(2.5, 'q') ON CONFLICT(b) DO NOTHING -- fails
INSERT INTO t(a, b) VALUES(2.5, 'z') ON CONFLICT(b) DO UPDATE SET n = 7 ON CONFLICT(a) DO UPDATE SET n = 8 RETURNING *
INSERT INTO t(a) VALUES(80),(80),(80) ON CONFLICT(a) DO UPDATE SET n = n + 1 WHERE n < 2 RETURNING id, n
INSERT INTO t(a) VALUES(80) ON CONFLICT(a) DO UPDATE SET b = 'w ' -- fails
INSERT INTO t(a) VALUES(80) ON CONFLICT(n) DO NOTHING -- fails
UPDATE OR IGNORE t SET a = 80 WHERE id = 1
UPDATE OR REPLACE t SET b = 'w' WHERE id = 1 RETURNING id
SELECT * FROM t WHERE a = 2.5
INSERT INTO pair VALUES('1','a',9) -- fails
INSERT INTO pair VALUES(NULL,'a',5)
INSERT INTO pair VALUES(3,'b',1)
SELECT rowid, * FROM pair WHERE x IN (1,3)
INSERT INTO soft VALUES(2,'f')
INSERT INTO soft VALUES(3,NULL) -- fails
BEGIN
INSERT INTO t(a) VALUES(90)
INSERT OR ROLLBACK INTO t(a) VALUES(62) -- fails
COMMIT -- fails
SELECT id FROM t WHERE a = 90
BEGIN
INSERT INTO t(a) VALUES(91)
INSERT OR ROLLBACK INTO t(a) VALUES(92)
INSERT INTO t(a) VALUES(93),(70) -- fails
COMMIT
-- open:
UPDATE t SET id = id + 1 -- fails
UPDATE OR FAIL t SET n = id * 10 -- fails
UPDATE t SET a = -a WHERE typeof(a) = 'integer' RETURNING a, (SELECT count(*) FROM pair)
UPDATE t SET (a, n) = (SELECT 1000, count(*) FROM pair) WHERE id = 4
UPDATE t SET n = p.z FROM pair p WHERE p.x = t.id
INSERT INTO t(a) SELECT a + 1 FROM t WHERE typeof(a) = 'integer' ON CONFLICT DO NOTHING
WITH gone AS (SELECT max(id) m FROM t) DELETE FROM t WHERE id IN gone
DELETE FROM soft
SELECT changes(), total_changes()
-- open: _ignore_check_constraints=1
INSERT INTO t(a, n) VALUES('big', 500)
-- open:
SELECT * FROM t WHERE a = 'big'
PRAGMA integrity_check
SELECT * FROM pragma_quick_check
