-- ALTER TABLE in all forms, DROP, indexes on full tables, and DDL in transactions.
CREATE TABLE "odd ""name"""([a b] TEXT PRIMARY KEY, `select` INTEGER, "é" DEFAULT (1 + 1))
INSERT INTO "odd ""name"""([a b], `select`) VALUES('k', 1)
CREATE TABLE t(id INTEGER PRIMARY KEY, a TEXT, b INTEGER, c REAL)
CREATE TABLE t(x) -- fails
CREATE TABLE IF NOT EXISTS t(x)
CREATE TABLE sqlite_mine(x) -- fails
INSERT INTO t VALUES(1,'x',10,1),(2,'y',20,2),(3,'x',30,NULL)
CREATE TABLE child(t INTEGER REFERENCES t ON DELETE CASCADE)
INSERT INTO child VALUES(1),(2)
CREATE VIEW v AS SELECT id, a FROM t
CREATE INDEX t_c ON t(c)
-- open:
CREATE UNIQUE INDEX t_a ON t(a) -- fails
CREATE INDEX t_a ON t(a)
ALTER TABLE t ADD COLUMN d TEXT NOT NULL DEFAULT 'old'
ALTER TABLE t ADD COLUMN e NOT NULL -- fails
ALTER TABLE t ADD COLUMN e DEFAULT 0 CHECK(e > b) -- fails
ALTER TABLE t ADD COLUMN e DEFAULT CURRENT_TIME -- fails
ALTER TABLE t ADD COLUMN e UNIQUE -- fails
ALTER TABLE t ADD COLUMN e AS (id * 100)
ALTER TABLE t ADD COLUMN up INTEGER REFERENCES t
ALTER TABLE t DROP COLUMN b
ALTER TABLE t DROP COLUMN a -- fails
ALTER TABLE t RENAME COLUMN a TO name
ALTER TABLE t RENAME TO things
CREATE INDEX things_d ON things(d)
-- open: scan=deny&_fk=1
SELECT * FROM things WHERE name = 'x'
SELECT * FROM things WHERE c = 2
SELECT * FROM things WHERE d = 'old'
SELECT * FROM things WHERE up = 1
SELECT * FROM "odd ""name""" WHERE "a b" = 'k'
DELETE FROM things WHERE id = 2
-- open:
SELECT * FROM v
CREATE TABLE copy AS SELECT * FROM things WHERE name = 'x'
SELECT changes(), last_insert_rowid()
CREATE TABLE exact(id INTEGER PRIMARY KEY, name TEXT, c REAL, d TEXT, e, up)
INSERT INTO exact SELECT * FROM copy
BEGIN
CREATE TABLE gone(id INTEGER PRIMARY KEY)
INSERT INTO gone VALUES(1)
DROP TABLE copy
ALTER TABLE things RENAME TO other
ALTER TABLE other ADD COLUMN z DEFAULT 1
SELECT * FROM other WHERE id = 1
ROLLBACK
SELECT * FROM gone -- fails
SELECT * FROM copy
SELECT * FROM things WHERE id = 1
-- The rebuild that SQLite's manual and the ORMs use.
BEGIN
UPDATE things SET c = 7 WHERE id = 3
CREATE TABLE fresh(id INTEGER PRIMARY KEY, name TEXT NOT NULL, c TEXT UNIQUE)
INSERT INTO fresh SELECT id, name, c FROM things
DROP VIEW v
DROP TABLE things
ALTER TABLE fresh RENAME TO things
CREATE INDEX t_a ON things(name)
SELECT * FROM things WHERE c = '7.0'
COMMIT
-- Two tables swap names, and a dropped name is used again.
BEGIN
ALTER TABLE copy RENAME TO tmp
ALTER TABLE exact RENAME TO copy
ALTER TABLE tmp RENAME TO exact
DELETE FROM copy WHERE id = 1
DROP TABLE child
CREATE TABLE child(t INTEGER REFERENCES things ON DELETE CASCADE)
INSERT INTO child VALUES(3)
SAVEPOINT s
DROP TABLE things
CREATE TABLE things(z)
ROLLBACK TO s
INSERT INTO things(name) VALUES('kept')
COMMIT
-- open: scan=deny
SELECT * FROM things WHERE name IN ('x', 'kept')
SELECT * FROM child WHERE t = 3
CREATE TABLE made_without_scans(id INTEGER PRIMARY KEY, u UNIQUE)
DROP INDEX t_a
DROP TABLE IF EXISTS nope
DROP TABLE nope -- fails
-- open:
CREATE TABLE seq(id INTEGER PRIMARY KEY AUTOINCREMENT)
INSERT INTO seq VALUES(5)
DROP TABLE seq
CREATE VIEW broken AS SELECT * FROM nowhere
-- open:
SELECT * FROM sqlite_sequence
SELECT * FROM broken -- fails
DELETE FROM sqlite_master -- fails
