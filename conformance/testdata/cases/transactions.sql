-- Transactions and savepoints over rows that were fetched, changed or deleted.
CREATE TABLE t(id INTEGER PRIMARY KEY, k TEXT UNIQUE, g INTEGER)
CREATE INDEX t_g ON t(g)
INSERT INTO t VALUES(1,'a',1),(2,'b',1),(3,'c',2),(4,'d',2),(5,'e',3)
-- open: scan=deny
COMMIT -- fails
ROLLBACK -- fails
RELEASE nope -- fails
BEGIN DEFERRED TRANSACTION
BEGIN -- fails
SAVEPOINT one
SELECT * FROM t WHERE g = 1
ROLLBACK TO one
SELECT * FROM t WHERE g = 1
DELETE FROM t WHERE id = 1
SAVEPOINT two
UPDATE t SET g = 1, k = 'a' WHERE id = 3
SAVEPOINT "ONE"
DELETE FROM t WHERE g = 1
ROLLBACK TRANSACTION TO SAVEPOINT one
SELECT * FROM t WHERE g IN (1,2)
RELEASE two
ROLLBACK TO two -- fails
SELECT * FROM t WHERE k IN ('a','c')
END
-- The outermost savepoint is a transaction.
SAVEPOINT outer_
INSERT INTO t(k) VALUES('f')
SAVEPOINT inner_
INSERT INTO t(k) VALUES('g')
ROLLBACK TO inner_
RELEASE outer_
COMMIT -- fails
SAVEPOINT outer_
INSERT INTO t(k) VALUES('h')
ROLLBACK TO outer_
INSERT INTO t(k) VALUES('i')
COMMIT
-- Keys change hands, and a row comes back as it was.
BEGIN IMMEDIATE
UPDATE t SET k = NULL WHERE id = 4
UPDATE t SET k = 'd' WHERE id = 5
UPDATE t SET k = 'e' WHERE id = 4
UPDATE t SET id = 40 WHERE id = 4
SELECT * FROM t WHERE id = 4
INSERT INTO t VALUES(4,'new',2)
DELETE FROM t WHERE id = 2
SELECT * FROM t WHERE k = 'b'
INSERT INTO t VALUES(2,'b',1)
INSERT INTO t VALUES(9,'brief',1)
DELETE FROM t WHERE id = 9
VACUUM -- fails
COMMIT
BEGIN EXCLUSIVE; INSERT INTO t(k) VALUES('j'); INSERT INTO t(k) VALUES('j'); COMMIT -- fails
SELECT * FROM t WHERE k = 'j'
ROLLBACK
INSERT INTO t(k) VALUES('k'); INSERT INTO nope VALUES(1); INSERT INTO t(k) VALUES('l') -- fails
-- A connection that closes in a transaction loses it.
BEGIN
DELETE FROM t WHERE id = 2
-- open:
BEGIN
DELETE FROM t WHERE id = 3
UPDATE t SET g = 9 WHERE id = 5
SELECT * FROM t
SAVEPOINT s
DELETE FROM t
SELECT * FROM t WHERE id = 2
INSERT INTO t(k) VALUES('b')
ROLLBACK TO s
SELECT count(*) FROM t
COMMIT
