-- Queries that only copy columns out of a row are answered without SQLite. Those nearly like them must not be.
CREATE TABLE t(a TEXT, id INTEGER PRIMARY KEY, r REAL, d DATETIME, b BOOLEAN)
CREATE TABLE bare(x, y)
CREATE VIEW turned AS SELECT r, id AS k, a FROM t
INSERT INTO t VALUES('one', 1, 1, '2024-03-01 10:00:00', 7), (NULL, -2, 2.5, 'garbage', 0), (x'00', 0, NULL, 5, NULL)
INSERT INTO bare VALUES(1, 'x'), (2.0, x'')
ALTER TABLE t ADD COLUMN late REAL DEFAULT 3
-- open: scan=deny
SELECT * FROM t WHERE id = ? -- args: [1]
SELECT * FROM t WHERE id = ? -- args: [-2]
SELECT * FROM t WHERE id = ? -- args: [0]
SELECT * FROM t WHERE id = ? -- args: [9]
SELECT * FROM t WHERE id = ? -- args: ["1"]
SELECT * FROM t WHERE id = ? -- args: [1.5]
SELECT * FROM t WHERE id = ? -- args: [null]
SELECT late, rowid, a, a FROM t WHERE rowid = ?2 -- args: [0, 1]
SELECT a, ? FROM t WHERE id = ? -- args: [0, 1]
SELECT a FROM t WHERE id = ? AND b = ? -- args: [1, 0]
SELECT a FROM t WHERE id = ? LIMIT 0 -- args: [1]
SELECT a FROM t WHERE id = -? -- args: [2]
SELECT * FROM turned WHERE k = :k -- args: [{"name": "k", "value": -2}]
SELECT y, x, _rowid_ FROM bare WHERE rowid = ? -- args: [2]
