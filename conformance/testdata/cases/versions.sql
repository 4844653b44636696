-- What differs between versions of go-sqlite3 and SQLite. pmcdb follows the one that is linked.
-- Whether a number is the child of its text.
CREATE TABLE p(k TEXT PRIMARY KEY)
CREATE TABLE c(k REFERENCES p)
CREATE TABLE q(k TEXT COLLATE NOCASE PRIMARY KEY)
CREATE TABLE untyped(k REFERENCES q ON DELETE CASCADE ON UPDATE CASCADE)
CREATE TABLE numbered(k REAL REFERENCES q ON DELETE SET NULL)
CREATE TABLE r(k TEXT COLLATE RTRIM, n, PRIMARY KEY(k, n))
CREATE TABLE pair(k BLOB, n, FOREIGN KEY(k, n) REFERENCES r ON DELETE CASCADE)
INSERT INTO p VALUES('2'), ('x')
INSERT INTO c VALUES(2), ('x')
INSERT INTO q VALUES('7'), ('2.5'), ('1.0E+20'), ('INF'), ('-inf'), ('0.30000000000000004'), ('07')
INSERT INTO untyped VALUES(7), ('7'), (2.5), (1e20), (9e999), (-9e999), (0.1 + 0.2)
INSERT INTO numbered VALUES(2.5), (1e20), (9e999), (-9e999), (7)
INSERT INTO r VALUES('4  ', 1)
INSERT INTO pair VALUES(4, 1), ('4', 1)
-- open: _fk=1&scan=deny
DELETE FROM p WHERE k = '2' -- may fail
UPDATE q SET k = '8' WHERE k = '7' -- may fail
DELETE FROM q WHERE k = '07'
DELETE FROM q WHERE k = '2.5'
DELETE FROM q WHERE k = '1.0e+20'
DELETE FROM q WHERE k = 'inf'
DELETE FROM q WHERE k = '-inf'
DELETE FROM q WHERE k = '0.30000000000000004'
DELETE FROM r WHERE k = '4' AND n = 1
-- open: _fk=1
SELECT * FROM p
SELECT * FROM untyped
SELECT * FROM numbered
SELECT * FROM pair
-- What follows a script's last statement.
INSERT INTO p VALUES('3');;
INSERT INTO p VALUES('4'); /* done */
INSERT INTO p VALUES('5'); --
INSERT INTO p VALUES(?); ; /* done */ ; -- args: ["6"]
;; /* nothing */
SELECT * FROM p;;
SELECT * FROM p; /* done */
-- Declared types.
CREATE TABLE e(a TIMESTAMP WITH TIME ZONE, b timestamp  with time   zone, c TIMESTAMP WITHOUT TIME ZONE, d TIMESTAMPTZ, e "DaTe", f DATETIME(6), g BOOL, h Boolean, i "a ""b""", j DOUBLE PRECISION, k DECIMAL(5, 2))
INSERT INTO e SELECT v, v, v, v, v, v, v, v, v, v, v FROM (SELECT '2026-03-04 05:06:07+02:00' v UNION ALL VALUES (1), (1772600767000), (0.5), ('soon'), (x'00'), (NULL))
SELECT * FROM e
SELECT +a, max(h) FROM e
-- Where a mistake is.
SELECT nothing_here FROM p -- fails
SELECT 'é', FROM p -- fails
SELECT * FROM missing -- fails
  SELECT 1;   SELECT 'é';  SELECT nope(k) FROM p;  -- fails
INSERT INTO p VALUES(?); ;  INSERT INTO p VALUES(nope) -- args: ["9"] -- fails
INSERT INTO p VALUES('10'); INSERT INTO p VALUES('10') -- fails
CREATE TABLE f(x); CREATE INDEX f_y ON f(y) -- fails
BEGIN; PRAGMA foreign_keys ON -- fails
ROLLBACK
SELECT 1; SELECT abs(-9223372036854775807 - 1) -- fails
-- Too few arguments.
INSERT INTO p VALUES(?) -- fails
SELECT ?; SELECT ?3 -- args: [1, 2] -- fails
-- A mistake in a write to a table that has had its keys checked.
INSERT INTO q VALUES('watched')
UPDATE q SET k = 1 FROM p WHERE p.nope = 1 -- fails
