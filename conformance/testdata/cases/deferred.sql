-- SQLite commits only at a count of exactly zero, and adopting old orphans can take the count below it.
CREATE TABLE parent(id INTEGER PRIMARY KEY)
INSERT INTO parent VALUES(1)
CREATE TABLE child(id INTEGER PRIMARY KEY, p INTEGER REFERENCES parent DEFERRABLE INITIALLY DEFERRED)
INSERT INTO child VALUES(1,5),(2,5),(3,6),(4,7)
CREATE TABLE prompt(id INTEGER PRIMARY KEY, p INTEGER REFERENCES parent)
INSERT INTO prompt VALUES(1,8)
CREATE TABLE node(id INTEGER PRIMARY KEY, up INTEGER REFERENCES node DEFERRABLE INITIALLY DEFERRED)
INSERT INTO node VALUES(1,5),(2,5)
-- open: _fk=1&scan=deny
-- With a change to the schema. The refusal leaves the transaction open.
BEGIN
CREATE TABLE extra(x)
INSERT INTO child VALUES(10,404)
INSERT INTO parent VALUES(5)
COMMIT -- fails
SELECT * FROM child WHERE id = 10
ROLLBACK
SELECT name FROM sqlite_master
-- With a temporary table, and mended after the refusal.
CREATE TEMP TABLE notes(x)
SAVEPOINT outermost
INSERT INTO notes VALUES(1)
SAVEPOINT inner
INSERT INTO child VALUES(10,404)
INSERT INTO parent VALUES(5)
RELEASE outermost -- fails
ROLLBACK TO inner
INSERT INTO child VALUES(11,1)
RELEASE outermost
SELECT * FROM notes
-- Below zero, SQLite goes on looking for orphans: -1, -2, then -1.
BEGIN
INSERT INTO child VALUES(10,404)
INSERT INTO parent VALUES(5)
INSERT INTO parent VALUES(6)
INSERT INTO child VALUES(12,405)
COMMIT -- fails
ROLLBACK
-- The same where one statement goes below zero, with some of its rows or with all.
BEGIN
INSERT INTO node VALUES(3,404),(5,NULL)
INSERT INTO parent VALUES(6)
INSERT INTO child VALUES(12,405)
COMMIT -- fails
ROLLBACK
-- open: _fk=1
BEGIN
SELECT count(*) FROM node
INSERT INTO node VALUES(3,404),(5,NULL)
INSERT INTO parent VALUES(6)
INSERT INTO child VALUES(12,405)
COMMIT -- fails
ROLLBACK
-- Keys that only the pragma defers have a count of their own, and the sum decides.
BEGIN
PRAGMA defer_foreign_keys = ON
INSERT INTO prompt VALUES(2,404)
INSERT INTO parent VALUES(7)
COMMIT
-- In temporary tables alone.
CREATE TEMP TABLE tree(id INTEGER PRIMARY KEY, up INTEGER REFERENCES tree DEFERRABLE INITIALLY DEFERRED)
PRAGMA foreign_keys = OFF
INSERT INTO tree VALUES(1,5),(2,5)
PRAGMA foreign_keys = ON
BEGIN
INSERT INTO tree VALUES(3,404),(5,NULL)
COMMIT -- fails
ROLLBACK
SELECT * FROM tree
-- Set outside a transaction, the pragma lasts for one, however little that does.
PRAGMA defer_foreign_keys = ON
SELECT * FROM parent WHERE id = 1
BEGIN
INSERT INTO prompt VALUES(3,404) -- fails
ROLLBACK
PRAGMA defer_foreign_keys = ON
SELECT * FROM tree
PRAGMA defer_foreign_keys
PRAGMA defer_foreign_keys = ON
ROLLBACK -- fails
PRAGMA defer_foreign_keys
-- An update whose cascade fails has adopted its orphans by then.
-- open:
CREATE TABLE team(id INTEGER PRIMARY KEY)
CREATE TABLE player(id INTEGER PRIMARY KEY, team INTEGER REFERENCES team ON UPDATE CASCADE DEFERRABLE INITIALLY DEFERRED)
CREATE TRIGGER loyal BEFORE UPDATE ON player BEGIN SELECT RAISE(FAIL, 'no'); END
INSERT INTO team VALUES(1),(2)
INSERT INTO player VALUES(1,1),(2,9)
-- open: _fk=1&scan=deny
UPDATE team SET id = 9 WHERE id = 1 -- fails
