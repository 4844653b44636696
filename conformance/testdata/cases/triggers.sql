-- Triggers fire for the user's writes, once, and never for rows that are only fetched.
CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT UNIQUE, stock INTEGER DEFAULT 0, edits INTEGER DEFAULT 0)
CREATE TABLE sale(id INTEGER PRIMARY KEY, item INTEGER REFERENCES item ON DELETE CASCADE, n INTEGER)
CREATE TABLE audit(id INTEGER PRIMARY KEY AUTOINCREMENT, what TEXT)
CREATE TABLE tally(name TEXT PRIMARY KEY, n INTEGER) WITHOUT ROWID
CREATE TRIGGER item_in AFTER INSERT ON item BEGIN INSERT INTO audit(what) VALUES('in;' || new.name); END
CREATE TRIGGER item_out BEFORE DELETE ON item BEGIN INSERT INTO audit(what) VALUES('out ' || old.name || (SELECT count(*) FROM sale)); END
CREATE TRIGGER item_edit AFTER UPDATE OF stock ON item BEGIN UPDATE item SET edits = edits + 1 WHERE id = new.id; END
CREATE TRIGGER sale_check BEFORE INSERT ON sale BEGIN SELECT CASE WHEN new.n = 0 THEN RAISE(IGNORE) WHEN new.n < 0 THEN RAISE(ROLLBACK, 'negative') WHEN new.n > (SELECT stock FROM item WHERE id = new.item) THEN RAISE(ABORT, 'no stock') END; END
CREATE TRIGGER sale_in AFTER INSERT ON sale BEGIN UPDATE item SET stock = stock - new.n WHERE id = new.item; INSERT INTO tally VALUES('sales', 1) ON CONFLICT DO UPDATE SET n = n + 1; END
CREATE TRIGGER sale_out AFTER DELETE ON sale BEGIN UPDATE tally SET n = n - 1; END
CREATE TRIGGER unknown BEFORE INSERT ON sale WHEN NOT EXISTS (SELECT 1 FROM item WHERE id = new.item) BEGIN SELECT RAISE(ROLLBACK, 'unknown item'); END
CREATE VIEW shop AS SELECT name, stock FROM item
CREATE TRIGGER shop_in INSTEAD OF INSERT ON shop BEGIN INSERT INTO item(name, stock) VALUES(new.name, new.stock); END
CREATE TRIGGER shop_up INSTEAD OF UPDATE ON shop BEGIN UPDATE item SET stock = new.stock WHERE name = old.name; END
INSERT INTO item(name, stock) VALUES('pen',10),('ink',5),('pad',1),('cap',3)
-- open: _fk=1
SELECT * FROM item WHERE id = 1
INSERT INTO sale(item, n) VALUES(1,3),(2,0),(2,2)
SELECT last_insert_rowid(), changes(), total_changes()
INSERT INTO sale(item, n) VALUES(1,1),(3,2) -- fails
BEGIN
INSERT INTO sale(item, n) VALUES(1,1)
INSERT INTO sale(item, n) VALUES(4,1)
COMMIT
BEGIN
INSERT INTO sale(item, n) VALUES(1,1)
INSERT INTO sale(item, n) VALUES(1,-1) -- fails
ROLLBACK -- fails
INSERT INTO shop VALUES('nib', 4)
INSERT INTO shop VALUES('pen', 4) -- fails
UPDATE shop SET stock = 9 WHERE name = 'pad'
DELETE FROM shop -- fails
DELETE FROM item WHERE id = 2
REPLACE INTO item(name) VALUES('pad')
-- open: _fk=1&_recursive_triggers=1
REPLACE INTO item(name) VALUES('cap')
CREATE TABLE chain(id INTEGER PRIMARY KEY, seen DEFAULT 0)
INSERT INTO chain(id) VALUES(1),(2),(3),(4),(6)
CREATE TRIGGER walk AFTER UPDATE ON chain BEGIN UPDATE chain SET seen = new.seen + 1 WHERE id = new.id + 1; END
UPDATE chain SET seen = 1 WHERE id = 1
CREATE TEMP TABLE seen(name)
CREATE TEMP TRIGGER watch AFTER INSERT ON main.item BEGIN INSERT INTO seen VALUES(new.name); END
CREATE TEMP TRIGGER watch_out AFTER DELETE ON main.item BEGIN INSERT INTO seen VALUES('-' || old.name); END
SELECT * FROM item
INSERT INTO item(name) VALUES('tip')
DELETE FROM item WHERE name = 'nib'
SELECT * FROM item WHERE id = 1
SELECT * FROM seen
DROP TRIGGER item_in
INSERT INTO item(name) VALUES('quiet')
-- open:
INSERT INTO item(name) VALUES('still quiet')
VACUUM
