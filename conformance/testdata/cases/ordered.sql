-- Ranges, ordering and pagination through ordered indexes.
CREATE TABLE t(id INTEGER PRIMARY KEY, n INTEGER, s TEXT, c TEXT COLLATE NOCASE, x, note TEXT)
CREATE INDEX t_n ON t(n)
CREATE INDEX t_s ON t(s DESC)
CREATE INDEX t_c ON t(c)
CREATE INDEX t_x ON t(x, n)
CREATE TABLE w(k TEXT PRIMARY KEY, v) WITHOUT ROWID
PRAGMA pmcdb_ordered = 't_n'
WITH RECURSIVE q(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM q WHERE i < 700) INSERT INTO t SELECT i * 2, iif(i % 11, iif(i % 2, 50, i * 37 % 101), NULL), printf('k%03d', i * 7 % 500), char(65 + i % 26 + i % 2 * 32) || (i % 9), CASE i % 5 WHEN 0 THEN i WHEN 1 THEN i / 4.0 WHEN 2 THEN 't' || i WHEN 3 THEN CAST(i AS BLOB) END, iif(i % 90, NULL, 'rare') FROM q
INSERT INTO w SELECT s, id FROM t GROUP BY s
PRAGMA pmcdb_ordered = 't'
PRAGMA pmcdb_ordered = 't_s'
PRAGMA pmcdb_ordered = 't_c'
PRAGMA pmcdb_ordered = 't_x'
PRAGMA pmcdb_ordered = 'w'
-- open: scan=deny
SELECT * FROM t WHERE id < 9
SELECT * FROM t WHERE id >= ? -- args: [1390]
SELECT * FROM t WHERE 100 < id AND id <= '110'
SELECT * FROM t WHERE id BETWEEN 20.5 AND 30.5
SELECT * FROM t WHERE id BETWEEN 30 AND 20
SELECT id FROM t WHERE n > NULL
SELECT id FROM t WHERE n < 3
SELECT id FROM t WHERE n BETWEEN 50 AND 51
SELECT id FROM t WHERE n = 7
SELECT id FROM t WHERE s > 'k495'
SELECT id FROM t WHERE c >= 'y' AND c < 'Z3'
SELECT id, x FROM t WHERE x > 680 AND x < 't11'
SELECT id, x FROM t WHERE x > x'3930'
SELECT min(id) FROM t
SELECT max(id) FROM t
SELECT min(n) FROM t
SELECT max(s) FROM t
SELECT min(c) FROM t
SELECT max(x) FROM t
SELECT max(n) FROM t WHERE n < 50
SELECT id FROM t ORDER BY id LIMIT 5
SELECT id FROM t ORDER BY id DESC LIMIT ? OFFSET ? -- args: [5,300]
SELECT id, n FROM t ORDER BY n LIMIT 70
SELECT id, n FROM t ORDER BY n DESC LIMIT 5 OFFSET 200
SELECT id, s FROM t ORDER BY s LIMIT 5
SELECT id, c FROM t ORDER BY c DESC LIMIT 9
SELECT id, x FROM t ORDER BY x LIMIT 4 OFFSET 138
SELECT id FROM t WHERE note = 'rare' ORDER BY id LIMIT 3
SELECT id FROM t WHERE note = 'none' ORDER BY id DESC LIMIT 3
SELECT id FROM t WHERE id > ? ORDER BY id LIMIT 20 -- args: [600]
SELECT id, n FROM t WHERE (n, id) > (50, 1300) ORDER BY n, id LIMIT 30
SELECT id FROM t WHERE s GLOB 'k12*'
SELECT id FROM t WHERE c LIKE 'b1%'
SELECT * FROM w WHERE k > 'k490' ORDER BY k LIMIT 4
UPDATE t SET n = n + 200 WHERE n > 95
DELETE FROM t WHERE id BETWEEN 200 AND 900
INSERT INTO t(n, s) VALUES(-1, 'a'),(999, 'z')
SELECT id, n FROM t ORDER BY n DESC LIMIT 5
SELECT id FROM t WHERE id > 190 ORDER BY id LIMIT 8
BEGIN
DELETE FROM t WHERE id < 100
UPDATE t SET id = 1 WHERE id = 1000
SELECT id FROM t ORDER BY id LIMIT 4
SELECT min(n) FROM t
COMMIT
-- open:
VACUUM
ALTER TABLE t DROP COLUMN note
-- open: scan=deny
SELECT * FROM t WHERE n < 5
-- One unique index finds both a row's rival, by its whole key, and its children, by the first part.
-- open: ordered=all
CREATE TABLE twice(id INTEGER PRIMARY KEY, up INTEGER REFERENCES twice ON DELETE CASCADE, n, UNIQUE(up, n))
INSERT INTO twice VALUES (1, NULL, 0), (2, 1, 5), (3, 1, 6), (4, 3, 5)
-- open: _fk=1&scan=deny
INSERT INTO twice VALUES (7, 1, 5) -- fails
DELETE FROM twice WHERE id = 3
EXPLAIN PRIVACY DELETE FROM twice WHERE id = 1 -- shows: rounded size
