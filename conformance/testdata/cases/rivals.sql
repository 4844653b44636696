-- Rivals whose key cannot be read off the row that a statement names.
CREATE TABLE user(id INTEGER PRIMARY KEY, email TEXT, nick UNIQUE, n DEFAULT 0)
CREATE UNIQUE INDEX user_email ON user(lower(email))
INSERT INTO user(email, nick) VALUES('A@x','a'),('B@x','b'),('C@x','c'),('D@x','d')
CREATE TABLE flag(id INTEGER PRIMARY KEY, state INTEGER, who TEXT COLLATE NOCASE, nick UNIQUE)
CREATE UNIQUE INDEX flag_key ON flag(iif(state = '1' AND who = 'ME', 0, id + 1)) WHERE flag.state > 0
INSERT INTO flag VALUES(1,1,'me','a'),(2,2,'you','b'),(3,2,'you','c')
CREATE TABLE "New"(id INTEGER PRIMARY KEY, old TEXT)
CREATE UNIQUE INDEX new_old ON new(upper(old))
INSERT INTO new VALUES(1,'a'),(2,'b'),(3,'c')
CREATE TABLE part(id INTEGER PRIMARY KEY, a, b, code AS (a || b) UNIQUE, tag NOT NULL DEFAULT 'none' UNIQUE)
CREATE TABLE piece(id INTEGER PRIMARY KEY, part INTEGER REFERENCES part ON DELETE CASCADE)
INSERT INTO part VALUES(1,'x','1','t1'),(2,'x','2','t2'),(3,'y','3','none'),(4,'z','4','t4')
INSERT INTO piece VALUES(1,1),(2,2),(3,3),(4,4)
-- open: scan=deny&_fk=1
INSERT INTO user(email, nick) VALUES('a@X','b') ON CONFLICT(lower(email)) DO UPDATE SET n = n + 1 ON CONFLICT(nick) DO NOTHING
INSERT INTO user(email, nick) VALUES('b@X','c') ON CONFLICT DO UPDATE SET n = n + 10
BEGIN
SELECT * FROM user WHERE id = 4
INSERT INTO user(id, email) VALUES(4,'c@X') ON CONFLICT(lower(email)) DO UPDATE SET n = n + 100
UPDATE user SET email = 'a@X', nick = 'c' WHERE id = 4 -- fails
COMMIT
INSERT INTO flag VALUES(4,1,'Me','b') -- fails
INSERT INTO new VALUES(4,'d'),(5,'B') -- fails
UPDATE new SET old = iif(id = 1, 'z', 'C') WHERE id IN (1,2) -- fails
UPDATE OR REPLACE part SET b = '2' WHERE id = 1
-- open: _fk=1
INSERT OR REPLACE INTO part VALUES(9,'q','9',NULL)
SELECT * FROM piece
-- NOCASE stops at a NUL.
CREATE TABLE word(w TEXT COLLATE NOCASE UNIQUE)
INSERT INTO word VALUES('a' || char(0) || 'b'),('z')
INSERT INTO word VALUES('A' || char(0) || 'c') -- fails
