-- A schema that can roll a transaction back does so only where SQLite would.
CREATE TABLE item(id INTEGER PRIMARY KEY, name TEXT UNIQUE, code UNIQUE ON CONFLICT ROLLBACK)
CREATE TABLE sale(id INTEGER PRIMARY KEY, item INTEGER, n NOT NULL ON CONFLICT ROLLBACK, note DEFAULT 'or rollback')
CREATE TRIGGER known BEFORE INSERT ON sale WHEN NOT EXISTS (SELECT 1 FROM item WHERE id = new.item) BEGIN SELECT RAISE(ROLLBACK, 'unknown item'); END
CREATE TRIGGER small AFTER INSERT ON sale WHEN new.n > 99 BEGIN SELECT RAISE(FAIL, 'too many'); END
INSERT INTO item VALUES(1,'pen','p'),(2,'ink','i'),(3,'pad','a'),(4,'cap','c')
INSERT INTO sale(item, n) VALUES(1,1)
-- open:
BEGIN
INSERT INTO sale(item, n) VALUES(2,1),(3,1) RETURNING *
SELECT last_insert_rowid(), changes(), total_changes()
SAVEPOINT a
INSERT INTO sale(item, n) VALUES(4,1),(1,100),(9,1) -- fails
SELECT * FROM sale WHERE id IN (4,5,6,7)
ROLLBACK TO a
INSERT INTO sale(item, n) VALUES(4,2)
SELECT sql FROM sqlite_master
COMMIT
BEGIN
INSERT INTO item VALUES(5,'nib','n')
INSERT INTO item VALUES(6,'pen','x'),(7,'tip','n') -- fails
INSERT OR ROLLBACK INTO item VALUES(8,'mat','m')
COMMIT
BEGIN
INSERT INTO sale(item, n) VALUES(1,3)
INSERT INTO sale(item, n) VALUES(2,3),(9,1) -- fails
COMMIT -- fails
BEGIN
INSERT INTO item VALUES(9,'box','i') -- fails
COMMIT -- fails
BEGIN
INSERT OR ROLLBACK INTO item VALUES(9,'ink','z') -- fails
COMMIT -- fails
INSERT INTO sale(item, n) VALUES(1,NULL) -- fails
-- A trigger must not end the transaction for a row that a stored rival keeps out.
-- open:
CREATE TABLE seat(id INTEGER PRIMARY KEY, name UNIQUE, price)
CREATE TRIGGER priced AFTER INSERT ON seat WHEN new.price < 0 OR new.id = 1 BEGIN SELECT RAISE(ROLLBACK, 'no price'); END
INSERT INTO seat VALUES(2,'a',1),(3,'b',1),(4,'c',1),(5,'d',1)
-- open: scan=deny
BEGIN
INSERT INTO seat(name, price) VALUES('e',1)
INSERT OR IGNORE INTO seat(name, price) VALUES('f',1),('a',-1),('g',1)
INSERT INTO seat(name, price) VALUES('b',-1) ON CONFLICT(name) DO UPDATE SET price = 7
INSERT INTO seat(name, price) VALUES('c',1),('h',-1) -- fails
COMMIT
BEGIN
INSERT INTO seat(name, price) VALUES('i',1)
INSERT OR IGNORE INTO seat(name, price) VALUES('d',-1),('j',-1) -- fails
COMMIT -- fails
-- An UPDATE of a view that reads a table, and writes none.
CREATE VIEW seats AS SELECT * FROM seat
CREATE TRIGGER fixed INSTEAD OF UPDATE ON seats BEGIN SELECT RAISE(ROLLBACK, 'fixed'); END
BEGIN
UPDATE seats SET price = 0 WHERE id = 404
UPDATE seats SET price = 0 WHERE id = 2 -- fails
COMMIT -- fails
