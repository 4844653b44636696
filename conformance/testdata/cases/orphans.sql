-- SQLite counts foreign-key violations up and down, so rows that were orphans already can decide a later write.
CREATE TABLE a(id INTEGER PRIMARY KEY, up INTEGER REFERENCES a)
INSERT INTO a VALUES(1,10),(2,9),(3,9),(6,10),(7,NULL),(8,8)
CREATE TABLE b(id TEXT PRIMARY KEY, up INTEGER REFERENCES b ON DELETE SET NULL, v)
INSERT INTO b VALUES(9,'ab',0),(10,9,0)
CREATE TABLE c(id INTEGER PRIMARY KEY, up REFERENCES c DEFERRABLE INITIALLY DEFERRED)
INSERT INTO c VALUES(1,5)
CREATE TABLE lost(id INTEGER PRIMARY KEY, p REFERENCES nowhere)
INSERT INTO lost VALUES(1,1)
-- open: _fk=1&scan=deny
SELECT * FROM lost WHERE id = 1
INSERT INTO a VALUES(10,404) -- fails
INSERT INTO a(up) VALUES(10),(6),(7) -- fails
UPDATE OR REPLACE b SET v = 1, up = 9 WHERE up = 'ab'
INSERT INTO c VALUES(5,404)
-- A failed statement leaves nothing, even where SQLite keeps no journal for it.
-- open:
CREATE TABLE d(id INTEGER PRIMARY KEY, n NUMERIC UNIQUE, up REFERENCES d(n) ON DELETE CASCADE)
INSERT INTO d VALUES(1,4,NULL),(2,11,NULL),(3,9,'11.0')
CREATE TABLE e(id INTEGER PRIMARY KEY AUTOINCREMENT, d TEXT NOT NULL REFERENCES a ON DELETE CASCADE)
INSERT INTO e VALUES(1,7),(5,7)
UPDATE e SET id = 9 WHERE id = 5
CREATE TABLE loose(x, y, FOREIGN KEY(x, y) REFERENCES odd(id, v))
CREATE TABLE odd(id INTEGER PRIMARY KEY, v)
INSERT INTO odd VALUES(1,1)
-- open: _fk=1
DELETE FROM d WHERE n IN (4,11) -- may fail
INSERT OR IGNORE INTO e(d) VALUES(NULL)
SELECT * FROM sqlite_sequence
INSERT INTO odd VALUES(2,2)
INSERT INTO odd VALUES(2,2) -- fails
INSERT INTO odd VALUES(4,4)
BEGIN
INSERT OR ROLLBACK INTO odd VALUES(5,5)
COMMIT
DROP TABLE a
DROP TABLE e
VACUUM
SELECT name FROM sqlite_master
-- A row that names itself in another type is a violation, which one old orphan must not cancel.
-- open:
CREATE TABLE own(id INTEGER PRIMARY KEY, up TEXT REFERENCES own) WITHOUT ROWID
INSERT INTO own VALUES(5,8)
CREATE TABLE nulled(id INTEGER PRIMARY KEY, name UNIQUE, up REFERENCES nulled ON DELETE SET NULL DEFERRABLE INITIALLY DEFERRED)
INSERT INTO nulled VALUES(1,'a',4),(2,'b',4)
CREATE TABLE head(id INTEGER PRIMARY KEY, up INTEGER REFERENCES head DEFERRABLE INITIALLY DEFERRED)
CREATE TABLE tail(id INTEGER PRIMARY KEY, head INTEGER REFERENCES head DEFERRABLE INITIALLY DEFERRED)
INSERT INTO tail VALUES(1,7)
PRAGMA pmcdb_lambda = 'tail(head):off'
-- open: _fk=1&scan=deny
INSERT INTO own VALUES(8,8) -- may fail
-- SQLite leaves out the check of a new row where REPLACE may set its key to NULL.
INSERT OR REPLACE INTO nulled(name, up) VALUES('c',404),('d',NULL) -- may fail
-- Orphans count even where no index finds them.
-- open: _fk=1
INSERT INTO head VALUES(7,404)
-- DROP TABLE deletes its rows first. That sets changes(), if only to 0, and can fail halfway.
CREATE TABLE vacant(id INTEGER PRIMARY KEY, up REFERENCES vacant)
INSERT INTO tail VALUES(2,7),(3,7)
DROP TABLE vacant
CREATE TABLE chain(id INTEGER PRIMARY KEY, up INTEGER REFERENCES chain ON DELETE CASCADE)
INSERT INTO chain VALUES(1,NULL),(2,1),(3,NULL)
CREATE TRIGGER chain_gone AFTER DELETE ON chain BEGIN SELECT RAISE(FAIL, 'no'); END
DROP TABLE chain -- fails
SELECT * FROM chain
-- A row that is its own parent, and whose key is set to what it was.
CREATE TABLE loop(id INTEGER PRIMARY KEY, a TEXT, b, up REFERENCES loop ON UPDATE SET NULL)
CREATE INDEX loop_up ON loop(b + 1, up)
INSERT INTO loop VALUES(6,0,0,6),(7,0,0,6),(8,0,0,8)
CREATE TABLE owner(id INTEGER PRIMARY KEY)
CREATE TABLE pet(id INTEGER PRIMARY KEY, owner INTEGER REFERENCES owner ON DELETE SET NULL DEFERRABLE INITIALLY DEFERRED)
INSERT INTO owner VALUES(1),(2)
INSERT INTO pet VALUES(1,1)
CREATE TRIGGER evict BEFORE INSERT ON pet BEGIN DELETE FROM owner WHERE id = new.id; END
-- open: _fk=1&scan=deny
UPDATE loop SET id = id WHERE id = 8
UPDATE loop SET id = id WHERE id = 6 -- fails
-- The check that SQLite leaves out, where a trigger may set the key to NULL.
INSERT INTO pet VALUES(2,404) -- may fail
-- A row that becomes its own parent counts against the orphans in the order in which SQLite visits them.
-- open:
CREATE TABLE selfish(id REAL, a INTEGER UNIQUE, b TEXT REFERENCES selfish(a) ON DELETE SET NULL ON UPDATE SET NULL DEFERRABLE INITIALLY DEFERRED, c INTEGER CHECK(c IS NOT 3) UNIQUE, PRIMARY KEY(id, a)) WITHOUT ROWID
PRAGMA pmcdb_ordered = 'sqlite_autoindex_selfish_1'
INSERT INTO selfish VALUES (1, 5, 'B', 1), (5, 6, '1', 2), (2, 0, 10, -7), (9, 10, '11 ', 0), (7, 'a ', 6, ''), (9, 11, 0, 5), (3, 7, 7, NULL)
-- open: _fk=1&scan=deny
UPDATE OR REPLACE selfish SET b = a, id = 7 WHERE a < 36 -- may fail
