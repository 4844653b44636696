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
INSERT INTO typed(id, a) VALUES(9,'x') ON CONFLICT DO NOTHING -- fails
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
