-- Collations, and composite, partial and expression indexes.
CREATE TABLE t(id INTEGER PRIMARY KEY, s TEXT, c TEXT COLLATE NOCASE, n NUMERIC, r REAL, x, live INTEGER)
INSERT INTO t VALUES(1,'ab','ab',1,1,1,1),(2,'AB','AB','1.0',1.5,'1',0),(3,'ab ','Cd','x',-0.0,1.0,0),(4,'1','1',2,9007199254740993,x'31',1),(5,'01',NULL,NULL,1e999,NULL,NULL),(6,'1.0','é',3,0,-0.0,0)
CREATE INDEX t_s ON t(s COLLATE NOCASE DESC)
CREATE INDEX t_c ON t(c COLLATE BINARY, n)
CREATE UNIQUE INDEX t_live ON t(n) WHERE live = 1
CREATE INDEX t_r ON t(r)
CREATE INDEX t_x ON t(x)
CREATE UNIQUE INDEX t_expr ON t(hex(s) || '!')
CREATE UNIQUE INDEX t_bad ON t(lower(s)) -- fails
-- open: scan=deny
SELECT id FROM t WHERE s = 'Ab' COLLATE NOCASE
SELECT id FROM t WHERE c = 'ab' COLLATE BINARY
SELECT id FROM t WHERE r = 0
SELECT id FROM t WHERE r = '1.5'
SELECT id FROM t WHERE r = 9007199254740993
SELECT id FROM t WHERE r = 9007199254740992
SELECT id FROM t WHERE r = 1e999
SELECT id FROM t WHERE x = 1
SELECT id FROM t WHERE x = '1'
SELECT id FROM t WHERE x = 0
SELECT id FROM t WHERE id = 1.0 OR id = 2.5 OR id = ' 3 ' OR id = x'34' OR id = '5e0'
SELECT id FROM t WHERE n = 1 AND live = 1
INSERT INTO t(s, n, live) VALUES('n11', 1, 1) -- fails
INSERT INTO t(s, n, live) VALUES('n10', 1, 0)
UPDATE t SET live = 1 WHERE id = 2 -- fails
UPDATE t SET live = 1 WHERE id = 6
INSERT INTO t(s, n, live) VALUES('n31', 3, 1) ON CONFLICT(n) WHERE live = 1 DO UPDATE SET x = 'hit'
INSERT INTO t(s) VALUES('AB') -- fails
UPDATE t SET s = 'zz' WHERE id = 2
INSERT INTO t(s) VALUES('AB')
-- open:
SELECT id FROM t WHERE s = 'ab'
SELECT id FROM t WHERE s = 'ab' COLLATE RTRIM
SELECT id FROM t WHERE c = 'ab'
SELECT id FROM t WHERE c IN ('AB', 'cd')
SELECT id FROM t WHERE n = 1
SELECT id FROM t WHERE hex(s) || '!' = '4142!'
SELECT id FROM t WHERE s = CAST(1 AS INTEGER)
SELECT id FROM t WHERE x = CAST(1 AS TEXT)
SELECT id FROM t WHERE +x = 1
SELECT a.id, b.id FROM t a JOIN t b ON b.s = a.n WHERE a.id = 1
SELECT a.id, b.id FROM t a JOIN t b ON b.x = a.n WHERE a.id = 1
SELECT a.id, b.id FROM t a JOIN t b ON b.id = a.s WHERE a.id IN (4,5,6)
SELECT a.id, b.id FROM t a JOIN t b ON a.c = b.s WHERE a.id = 2
SELECT a.id, b.id FROM t a JOIN t b ON b.s = a.c WHERE a.id = 2
SELECT id FROM t WHERE s IN (SELECT n FROM t WHERE id = 1)
SELECT s FROM t WHERE s > '' COLLATE NOCASE
REINDEX
REINDEX t_s
ANALYZE
SELECT * FROM sqlite_stat1
-- open:
SELECT * FROM sqlite_stat1
SELECT id FROM t WHERE x = 1 AND r IN (0, 1)
EXPLAIN QUERY PLAN SELECT id FROM t a JOIN t b USING(id) WHERE a.x = 1 AND b.r = 1
DROP INDEX t_live
DROP INDEX t_live -- fails
INSERT INTO t(s, n, live) VALUES('last', 1, 1)
PRAGMA optimize
VACUUM
PRAGMA integrity_check
