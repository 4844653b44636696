-- The next rowid, AUTOINCREMENT, WITHOUT ROWID, STRICT and generated columns.
CREATE TABLE r(v)
CREATE TABLE a(id INTEGER PRIMARY KEY AUTOINCREMENT, v UNIQUE)
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 300) INSERT INTO r SELECT i FROM n
INSERT INTO a(v) VALUES(1),(2),(3)
-- open:
DELETE FROM r WHERE rowid > 20
INSERT INTO r VALUES('after a long delete')
UPDATE r SET rowid = -5 WHERE rowid = 21
INSERT INTO r VALUES('after a move')
INSERT INTO r(rowid, v) VALUES(1000, 'jump'),(NULL, 'next')
BEGIN
DELETE FROM r WHERE rowid IN (1000, 1001)
INSERT INTO r VALUES('in a transaction')
ROLLBACK
INSERT INTO r VALUES('after a rollback')
DELETE FROM r WHERE rowid > 0
-- open:
INSERT INTO r VALUES('after a negative one')
DELETE FROM r
INSERT INTO r VALUES('first again')
DELETE FROM a WHERE id = 3
-- open: scan=deny
INSERT INTO a(v) VALUES(4)
INSERT OR IGNORE INTO a(v) VALUES(4)
INSERT INTO a(v) VALUES(5)
INSERT INTO a(v) VALUES(6),(1) -- fails
SELECT last_insert_rowid(), * FROM sqlite_sequence
UPDATE sqlite_sequence SET seq = 100 WHERE name = 'a'
-- open:
INSERT INTO a(v) VALUES(7)
DELETE FROM sqlite_sequence
-- open:
INSERT INTO a(v) VALUES(8)
ALTER TABLE a RENAME TO b
INSERT INTO b VALUES(9223372036854775807, 'last')
-- open:
INSERT INTO b(v) VALUES(9) -- fails
SELECT * FROM sqlite_sequence
CREATE TABLE descending(id INTEGER PRIMARY KEY DESC, v)
CREATE TABLE narrow(id INT PRIMARY KEY, v)
CREATE TABLE shadow(rowid TEXT, oid TEXT, v)
INSERT INTO descending VALUES(5,'a'),(NULL,'b'),('x','c')
INSERT INTO narrow VALUES(5,'a'),(NULL,'b'),(NULL,'c')
INSERT INTO shadow VALUES('2','1','a'),('1','2','b')
CREATE TABLE w(a TEXT COLLATE NOCASE, v, b INTEGER, u UNIQUE, PRIMARY KEY(b DESC, a)) WITHOUT ROWID
INSERT INTO w VALUES('x',1,1,10),('y',2,1,20),('x',3,2,NULL)
CREATE TABLE s(id INTEGER PRIMARY KEY, n INT, r REAL, t TEXT, b BLOB, x ANY UNIQUE) STRICT
INSERT INTO s VALUES(1,'12',3,4,x'00','5'),(2,NULL,NULL,NULL,NULL,5)
CREATE TABLE g(twice AS (n * 2) UNIQUE, id INTEGER PRIMARY KEY, n INTEGER, label TEXT AS ('n' || n) STORED, rest)
CREATE INDEX g_label ON g(label)
INSERT INTO g(n, rest) VALUES(1,'a'),(2,'b'),(NULL,'c')
-- open: scan=deny
SELECT rowid, * FROM descending WHERE id = 5
SELECT rowid, * FROM narrow WHERE id = 5
SELECT * FROM shadow WHERE _rowid_ = 1
SELECT * FROM w WHERE b = 1
SELECT * FROM w WHERE b = 1 AND a = 'X'
INSERT INTO w VALUES('X',9,1,30) -- fails
INSERT INTO w VALUES(NULL,9,1,30) -- fails
INSERT INTO w VALUES('z',9,3,30)
REPLACE INTO w VALUES('X',9,1,20)
UPDATE w SET a = 'X' WHERE b = 2
UPDATE w SET b = 4 WHERE u = 30
SELECT * FROM w WHERE b IN (1,2,3,4)
DELETE FROM w WHERE b = 4 AND a = 'Z'
SELECT * FROM s WHERE x = '5'
SELECT * FROM s WHERE x = 5
INSERT INTO s(n) VALUES('twelve') -- fails
INSERT INTO s(x) VALUES(5.0) -- fails
SELECT * FROM g WHERE twice = 4
SELECT * FROM g WHERE label = 'n1'
INSERT INTO g(n) VALUES(2) -- fails
UPDATE g SET n = 5 WHERE label = 'n1' RETURNING *
SELECT * FROM g WHERE label IN ('n1','n5')
UPDATE g SET twice = 1 WHERE id = 1 -- fails
-- open:
SELECT * FROM shadow WHERE rowid = 1
SELECT rowid FROM w -- fails
