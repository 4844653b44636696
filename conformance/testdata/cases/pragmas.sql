-- The PRAGMAs that tools use, and the ones that only pmcdb heeds.
CREATE TABLE p(id INTEGER PRIMARY KEY, name VARCHAR(20) NOT NULL DEFAULT 'x' UNIQUE, g AS (id + 1))
CREATE TABLE c(id INTEGER, p INTEGER REFERENCES p ON DELETE CASCADE, note TEXT, PRIMARY KEY(id, p))
CREATE INDEX c_note ON c(note DESC, id) WHERE id > 0
CREATE INDEX c_id ON c(id)
INSERT INTO p(name) VALUES('a'),('B'),('c')
INSERT INTO c VALUES(1,1,'n'),(2,9,'n'),(3,2,'m')
PRAGMA user_version = 7
PRAGMA application_id = 1234
-- open: scan=deny
PRAGMA user_version
PRAGMA main.application_id
SELECT * FROM pragma_user_version
PRAGMA table_info(p)
PRAGMA table_xinfo('p')
PRAGMA table_info(nope)
SELECT * FROM pragma_table_info(?) -- args: ["c"]
PRAGMA index_list(c)
PRAGMA index_info(c_note)
PRAGMA index_xinfo(sqlite_autoindex_c_1)
PRAGMA foreign_key_list(c)
SELECT schema, name, type, ncol, wr, strict FROM pragma_table_list ORDER BY 1, 2
SELECT m.name, i.name FROM sqlite_schema m JOIN pragma_index_list(m.name) i ORDER BY 1, 2
SELECT seq, name FROM pragma_database_list WHERE name = 'main'
SELECT count(*) FROM sqlite_temp_master
PRAGMA encoding
PRAGMA foreign_keys
PRAGMA busy_timeout
PRAGMA busy_timeout = 250
PRAGMA recursive_triggers
PRAGMA cache_size = -4000
PRAGMA cache_size
PRAGMA synchronous = NORMAL
PRAGMA synchronous
PRAGMA no_such_pragma
BEGIN
PRAGMA user_version = 8
ROLLBACK
PRAGMA user_version
BEGIN
PRAGMA user_version = 9
COMMIT
PRAGMA query_only = ON
SELECT * FROM p WHERE id = 1
DELETE FROM p WHERE id = 1 -- fails
PRAGMA query_only
PRAGMA query_only = OFF
UPDATE p SET name = 'A' WHERE id = 1
-- open: _case_sensitive_like=1
PRAGMA user_version
SELECT id FROM p WHERE name LIKE 'b'
PRAGMA foreign_key_check
PRAGMA foreign_key_check(c)
PRAGMA integrity_check
PRAGMA quick_check(p)
PRAGMA reverse_unordered_selects = ON
SELECT id FROM c
PRAGMA reverse_unordered_selects = OFF
PRAGMA legacy_alter_table = ON
ALTER TABLE p RENAME TO q
ALTER TABLE q RENAME TO p
PRAGMA pmcdb_lambda = 'c_id:3'
PRAGMA pmcdb_lambda = 'sqlite_autoindex_p_1:all'
PRAGMA pmcdb_lambda = 'c_note:off'
INSERT INTO c VALUES(4,1,'n')
SELECT * FROM c WHERE note = 'n' AND id > 0
-- open: scan=deny
SELECT * FROM c WHERE id = 4
SELECT * FROM p WHERE name = 'B'
-- open:
PRAGMA pmcdb_lambda = 'c_note:2'
-- open: scan=deny
SELECT * FROM c WHERE note = 'n' AND id > 0
-- open: _query_only=1
SELECT * FROM c
CREATE TABLE z(a) -- fails
INSERT INTO c VALUES(5,1,'n') -- fails
