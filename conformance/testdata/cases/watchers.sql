-- SQLite runs some writes otherwise on a table with a trigger. The driver's watchers must not show.
-- A wrong type undoes its statement, except that inside a transaction SQLite keeps the earlier rows.
CREATE TABLE typed(id INTEGER PRIMARY KEY, a INT, b ANY, n TEXT NOT NULL DEFAULT '') STRICT
INSERT INTO typed(a) VALUES(1),('x') -- fails
INSERT INTO typed(id, a, b) VALUES(1,1,10),(2,2,'x'),(3,3,3)
UPDATE typed SET a = b WHERE id IN (1,2) -- fails
CREATE TABLE bare(a INT) STRICT
INSERT INTO bare VALUES(1),('x') -- fails
INSERT INTO bare VALUES(2)
BEGIN
INSERT INTO bare VALUES(3),('x') -- fails
COMMIT
CREATE TEMP TABLE mine(a INT) STRICT
INSERT INTO mine VALUES(1),('x') -- fails
SELECT * FROM mine
-- It is no error in a row that is passed over.
INSERT OR IGNORE INTO typed(id, a, n) VALUES(4,'x',NULL),(5,5,'ok')
INSERT INTO typed(id, a) VALUES(1,'x') ON CONFLICT DO NOTHING
-- Each row sees the rowid of the one before.
CREATE TABLE chain(id INTEGER PRIMARY KEY, before)
INSERT INTO chain VALUES(1,0)
INSERT INTO chain(before) SELECT last_insert_rowid() FROM typed
INSERT INTO chain(before) VALUES(last_insert_rowid()),(last_insert_rowid())
-- Keys and columns that are generated from a rowid which SQLite has yet to choose.
CREATE TABLE p(id INTEGER PRIMARY KEY, v, g AS (id + v) UNIQUE)
CREATE TABLE c(p INTEGER REFERENCES p ON DELETE CASCADE)
INSERT INTO p(id, v) VALUES(1,5),(2,0)
INSERT INTO c VALUES(1)
CREATE TABLE picked(id INTEGER PRIMARY KEY, j, g AS (json_extract(j, '$[' || "id" || ']')))
INSERT INTO picked(id, j) VALUES(1,'[5,6,7]')
-- open: _fk=1
INSERT OR REPLACE INTO p(v) VALUES(3)
INSERT INTO picked(j) VALUES('[5,6,7]')
-- A clash that only the order of rowids has must not roll anything back.
CREATE TABLE queue(id INTEGER PRIMARY KEY, grp NOT NULL ON CONFLICT IGNORE, pos UNIQUE ON CONFLICT ROLLBACK)
CREATE INDEX queue_grp ON queue(grp)
INSERT INTO queue VALUES(1,'b',1),(2,'a',2),(3,'c',30),(4,'d',40)
CREATE TABLE counted(id INTEGER PRIMARY KEY AUTOINCREMENT, u UNIQUE)
INSERT INTO counted VALUES(1,'a')
UPDATE counted SET id = 2 WHERE id = 1
-- open: scan=deny
UPDATE OR ROLLBACK queue SET pos = pos + 1 WHERE grp IN ('a','b')
BEGIN
INSERT INTO queue VALUES(5,'e',50)
UPDATE queue SET pos = pos + 1 WHERE grp IN ('a','b')
COMMIT
BEGIN
INSERT INTO queue VALUES(6,'f',60)
UPDATE queue SET pos = 40 WHERE grp = 'a' -- fails
COMMIT -- fails
INSERT INTO typed(id, a) VALUES(9,'x') -- fails
INSERT INTO p(id, v) VALUES(9, json('x')) -- fails
-- An ignored row uses up a rowid.
INSERT OR IGNORE INTO counted(id, u) VALUES(0,'b'),(NULL,'b'),(NULL,'c')
-- A temporary trigger can end a row's triggers before the watcher's turn.
-- open:
CREATE TEMP TRIGGER quiet AFTER INSERT ON chain BEGIN SELECT RAISE(IGNORE); END
INSERT INTO bare VALUES(4)
INSERT INTO chain(before) VALUES('new')
-- A REPLACE that does not apply leaves an UPDATE in the order of its index.
-- open:
CREATE TABLE lane(id INTEGER PRIMARY KEY ON CONFLICT REPLACE, grp, pos UNIQUE)
CREATE INDEX lane_grp ON lane(grp)
CREATE TABLE car(lane INTEGER REFERENCES lane)
INSERT INTO lane VALUES(1,'b',1),(2,'a',2),(3,'c',30)
-- open: _fk=1
UPDATE lane SET pos = pos + 1 WHERE grp IN ('a','b')
-- A generated column has the wrong type only for the rowid -1.
CREATE TABLE bill(id INTEGER PRIMARY KEY, u TEXT UNIQUE, no INT AS ('2026' || id)) STRICT
INSERT INTO bill(u) VALUES('a'),('b')
INSERT INTO bill(u) VALUES('a') -- fails
INSERT INTO bill(u) VALUES('c')
-- A conflict comes ahead of a later row's error.
CREATE TABLE d(v UNIQUE)
INSERT INTO d VALUES(0)
BEGIN
INSERT INTO d VALUES(9)
INSERT OR ROLLBACK INTO d VALUES(1),(0),(json('{')) -- fails
COMMIT -- fails
INSERT OR FAIL INTO d VALUES(1),(0),(json('{')) -- fails
INSERT OR FAIL INTO typed(id, a) VALUES(6,6),(1,'x') -- fails
CREATE TABLE docs(doc)
INSERT INTO docs VALUES('[11,12]'),('{')
BEGIN
INSERT INTO bare SELECT j.value FROM docs, json_each(docs.doc) j -- fails
COMMIT
-- Rows follow each other's rowids inside a trigger too.
CREATE TABLE pairs(id INTEGER PRIMARY KEY, before)
INSERT INTO pairs VALUES(100,0)
CREATE TRIGGER twice AFTER INSERT ON docs BEGIN INSERT INTO pairs(before) VALUES(last_insert_rowid()),(last_insert_rowid()); END
INSERT INTO docs VALUES('[]')
-- A column that cannot be computed for a stored row is refused at once, and the transaction goes on.
BEGIN
INSERT INTO d VALUES(20)
ALTER TABLE docs ADD first AS (doc ->> 0) -- refused: malformed JSON.*guard the expression
ALTER TABLE docs ADD first AS (CASE WHEN json_valid(doc) THEN doc ->> 0 END)
COMMIT
-- A table that lookups have emptied takes the rowids of the one that is copied into it.
CREATE TABLE fresh(a, b)
CREATE INDEX fresh_a ON fresh(a)
CREATE TABLE stale(a, b)
CREATE INDEX stale_a ON stale(a)
INSERT INTO fresh(rowid, a, b) VALUES(10,1,1),(20,2,2)
INSERT INTO stale VALUES(5,5),(6,6)
BEGIN
DELETE FROM stale WHERE a = 5
INSERT INTO stale SELECT * FROM fresh
DELETE FROM stale WHERE a IN (1,2,6)
INSERT INTO stale SELECT * FROM fresh
COMMIT
INSERT INTO stale VALUES(7,7)
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n LIMIT 50) INSERT INTO stale SELECT 7, i FROM n
BEGIN
DELETE FROM stale WHERE a IN (1,2,7)
INSERT INTO stale SELECT * FROM fresh
COMMIT
INSERT INTO stale VALUES(8,8)
-- A rival for the rowid comes before a wrong type, and in a transaction SQLite may keep the earlier rows.
-- open:
CREATE TABLE exact(twice INT AS (n * 2), id INTEGER PRIMARY KEY, n INT, up INT REFERENCES exact) STRICT
INSERT INTO exact VALUES (1, 1, NULL), (2, 2, 1), (3, 3, 1), (4, 4, 1)
-- open: _fk=1&scan=deny
INSERT INTO exact VALUES (2, 'x', 1) -- fails
INSERT INTO exact(n, rowid) VALUES (5, 5), (?, ?) -- args: ["x", "3"] -- fails
WITH w(v) AS (SELECT 4) INSERT INTO exact(id, n) SELECT v, 'x' FROM w -- fails
INSERT INTO exact VALUES (9, 'x', 1) -- fails
BEGIN
INSERT OR REPLACE INTO exact(n) VALUES (5), ('x') -- fails
INSERT OR FAIL INTO exact(id, n) VALUES (20, 5), (2, 'x') -- fails
SELECT * FROM exact WHERE id IN (5, 20)
COMMIT
-- Foreign keys are judged as without watchers, also where the write calls random().
INSERT INTO exact VALUES (30, random() % 1, 404) -- fails
SELECT last_insert_rowid()
INSERT INTO exact VALUES (random() % 1 + 31, 0, 31)
-- An UPDATE follows its index although the table has both a foreign key and a REPLACE of its own.
-- open:
CREATE TABLE shifted(k INT UNIQUE, n INT UNIQUE, other UNIQUE ON CONFLICT REPLACE)
CREATE TABLE pointing(k REFERENCES shifted(k))
INSERT INTO shifted VALUES (2, 1, 0), (1, 2, 1)
-- open: _fk=1&scan=deny
UPDATE OR IGNORE shifted SET n = n + 1 WHERE k IN (1, 2) RETURNING k, n
