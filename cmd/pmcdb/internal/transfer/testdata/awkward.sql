-- A database with all that a careless copy loses.
PRAGMA user_version = -7;
PRAGMA application_id = 1234;

CREATE TABLE any_value (v, seen DATETIME, ok BOOLEAN);
INSERT INTO any_value (rowid, v, seen, ok) VALUES
  (-5, NULL, 'garbage', 7), (3, '', '2024-01-02T03:04:05+01:00', 'yes'), (4, x'', 1700000000, 0),
  (10, x'00ff', NULL, NULL), (11, CAST(x'610062' AS TEXT), NULL, NULL), (12, CAST(x'ff80' AS TEXT), NULL, NULL),
  (13, 'it''s' || char(13, 10) || ';', NULL, NULL), (14, 0.1 + 0.2, NULL, NULL), (15, 9e999, NULL, NULL),
  (16, 5e-324, NULL, NULL), (17, 1.0, NULL, NULL), (18, '1', NULL, NULL),
  (9223372036854775807, -9223372036854775808, NULL, NULL);

CREATE TABLE child (id INTEGER PRIMARY KEY AUTOINCREMENT, parent TEXT REFERENCES parent);
CREATE TABLE parent (name TEXT PRIMARY KEY, n INT, twice INT AS (2 * n) STORED, half AS (n / 2.0), note TEXT);
INSERT INTO parent (rowid, name, n, note) VALUES (8, 'b', 1, 'x'), (20, 'a', 2, 'y'), (21, NULL, 3, 'z');
INSERT INTO child VALUES (1, 'a'), (2, 'nobody'), (90, 'b');
DELETE FROM child WHERE id = 90;
ALTER TABLE child ADD COLUMN added DEFAULT 'later';

CREATE TABLE pair (a TEXT COLLATE NOCASE, b INT, c ANY, PRIMARY KEY (b DESC, a)) WITHOUT ROWID, STRICT;
INSERT INTO pair VALUES ('x', 1, '007'), ('Y', 2, 1.5);
CREATE TABLE not_alias (id INTEGER PRIMARY KEY DESC);
INSERT INTO not_alias (rowid, id) VALUES (6, 100);
CREATE TABLE "odd ""name""" ("rowid" TEXT, [select]);
INSERT INTO "odd ""name""" (_rowid_, "rowid", [select]) VALUES (42, 'shadow', 1);

CREATE TABLE log (what);
CREATE TRIGGER child_logged AFTER INSERT ON child BEGIN INSERT INTO log VALUES ('child;'); END;
CREATE UNIQUE INDEX parent_note ON parent (lower(note)) WHERE n > 1;
CREATE VIEW names AS SELECT name FROM parent;
CREATE TRIGGER names_insert INSTEAD OF INSERT ON names BEGIN SELECT 1; END;
ANALYZE parent;
CREATE INDEX child_parent ON child (parent) -- ends in a comment
