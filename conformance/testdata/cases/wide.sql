-- Rows that spill into further records or are stored out of line, and heavy values.
CREATE TABLE doc(id INTEGER PRIMARY KEY, kind TEXT, body)
CREATE INDEX doc_kind ON doc(kind)
CREATE INDEX doc_body ON doc(body)
INSERT INTO doc VALUES(1,'a',''),(2,'a',printf('%.900c','x')),(3,'b',zeroblob(65536)),(4,'b',printf('%.70000c','y')),(5,'c',CAST(x'fffe00' AS TEXT))
CREATE TABLE flag(id INTEGER PRIMARY KEY, state TEXT)
CREATE INDEX flag_state ON flag(state)
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1500) INSERT INTO flag SELECT i, CASE WHEN i % 100 = 0 THEN 'rare' WHEN i % 3 THEN 'usual' END FROM n
-- open: scan=deny
SELECT * FROM doc WHERE kind IN ('a','b','c')
SELECT id FROM doc WHERE body = ? -- args: [{"blob":"fffe00"}]
UPDATE doc SET body = 'short' WHERE id = 4
UPDATE doc SET body = printf('%.200000c','z') WHERE id = 1
UPDATE doc SET kind = 'c' WHERE id = 3
SELECT id, length(body) FROM doc WHERE kind = 'c'
DELETE FROM doc WHERE id = 2
INSERT INTO flag(state) VALUES('usual')
INSERT INTO flag(state) VALUES('new')
UPDATE flag SET state = 'rare' WHERE id = 1
UPDATE flag SET state = 'usual' WHERE id = 1
UPDATE flag SET state = NULL WHERE id = 2
DELETE FROM flag WHERE id IN (4, 100)
INSERT INTO flag VALUES(4, 'usual')
SELECT state, count(*), sum(id) FROM flag WHERE state IN ('usual','rare','new') GROUP BY 1
DELETE FROM flag WHERE state = 'rare'
SELECT * FROM flag WHERE state = 'rare'
-- open:
VACUUM
-- open: scan=deny
SELECT count(*), sum(id) FROM flag WHERE state = 'usual'
SELECT * FROM doc WHERE kind IN ('a','b','c')
