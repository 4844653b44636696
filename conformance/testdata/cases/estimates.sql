-- SQLite's plans, and so the order of rows, depend on when it last read its schema. The driver's own rollbacks must not make it read that again.
CREATE TABLE t(id INTEGER PRIMARY KEY, a, b)
CREATE INDEX t_a ON t(a)
INSERT INTO t VALUES(1,9,0),(2,NULL,0),(3,4,0),(4,7,0),(5,2,0),(6,NULL,0),(7,11,0),(8,12,0)
CREATE TABLE u(id INTEGER PRIMARY KEY, name UNIQUE)
INSERT INTO u VALUES(1,'a'),(2,'b'),(3,'c')
ANALYZE
SELECT * FROM t WHERE a < 8 OR a IS NULL
-- A rename raises the estimate of every table with an index.
ALTER TABLE t RENAME COLUMN b TO c
SELECT * FROM t WHERE a < 8 OR a IS NULL
BEGIN
INSERT OR IGNORE INTO u VALUES(4,'a')
SELECT * FROM t WHERE a < 8 OR a IS NULL
COMMIT
SELECT * FROM t WHERE a < 8 OR a IS NULL
-- A trial is undone in a transaction that has changed the schema.
BEGIN
ALTER TABLE t RENAME COLUMN c TO d
INSERT OR IGNORE INTO u VALUES(4,'b')
SELECT * FROM t WHERE a < 8 OR a IS NULL
-- The user's own rollback does make SQLite read it.
ROLLBACK
SELECT * FROM t WHERE a < 8 OR a IS NULL
-- Watchers that a rollback brings back fire again, also for statements compiled without them.
INSERT INTO u VALUES(5,'e')
BEGIN
SELECT count(*) FROM u
INSERT INTO u VALUES(?,?) -- args: [6, "f"]
ROLLBACK
INSERT INTO u VALUES(?,?) -- args: [6, "c"] -- fails
-- After a failed ALTER, SQLite forgets to reread its schema at the rollback, and notices only when it runs a statement.
CREATE TABLE log(x)
INSERT INTO log VALUES(0)
CREATE TRIGGER logged AFTER DELETE ON t BEGIN INSERT INTO log VALUES(old.id); END
BEGIN
DROP TRIGGER logged
ALTER TABLE t DROP COLUMN a -- fails
ROLLBACK
DELETE FROM t WHERE id = 1
SELECT * FROM log
