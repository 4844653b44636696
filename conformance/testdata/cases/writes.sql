-- Writes that depend on rows their text does not name.
CREATE TABLE team(id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, wins INTEGER DEFAULT 0 CHECK(wins >= 0))
CREATE TABLE player(id INTEGER PRIMARY KEY AUTOINCREMENT, team INTEGER REFERENCES team ON DELETE CASCADE, nick TEXT)
INSERT INTO team(name) VALUES('red'),('blue'),('green')
INSERT INTO player(team,nick) VALUES(1,'a'),(1,'b'),(2,'c')
-- open: _foreign_keys=on&scan=deny
INSERT INTO team(name) VALUES('red') -- fails
INSERT INTO team(name) VALUES('red') RETURNING id -- fails
INSERT INTO team(name) VALUES('gold') RETURNING id, wins
INSERT INTO team(name) VALUES('red') ON CONFLICT(name) DO UPDATE SET wins = wins + 1
UPDATE team SET name = 'bl' || 'ue' WHERE id = 3 -- fails
UPDATE team SET wins = -1 WHERE name = 'red' -- fails
INSERT INTO player(team,nick) VALUES(9,'orphan') -- fails
INSERT INTO player(team,nick) VALUES(3,'d')
DELETE FROM team WHERE name = 'red'
SELECT * FROM player WHERE team = 1
-- open: _foreign_keys=on
INSERT OR REPLACE INTO team(id,name) VALUES(3,'blue')
DELETE FROM team WHERE id = 4
-- open: _foreign_keys=on&scan=deny
INSERT INTO team(name) VALUES('next')
-- open: _foreign_keys=on
INSERT INTO player(team) VALUES(3)
BEGIN
SAVEPOINT s
DELETE FROM team WHERE id = 3
SELECT * FROM team WHERE name = 'blue'
ROLLBACK TO s
SELECT * FROM team WHERE name = 'blue'
INSERT OR FAIL INTO team(name) VALUES('kept'),('blue'),('never') -- fails
SELECT last_insert_rowid(), changes(), count(*) FROM player
COMMIT
CREATE TABLE log(what TEXT)
CREATE TRIGGER note AFTER INSERT ON team BEGIN INSERT INTO log VALUES(new.name); END
INSERT INTO team(name) VALUES(?); INSERT INTO team(name) VALUES(?) -- args: ["one","two"]
-- open:
SELECT * FROM team
SELECT * FROM player
SELECT * FROM log
SELECT * FROM sqlite_sequence
CREATE UNIQUE INDEX team_wins ON team(wins) -- fails
ALTER TABLE team ADD COLUMN motto TEXT DEFAULT 'go'
ALTER TABLE team DROP COLUMN wins
ALTER TABLE team RENAME TO club
-- open:
SELECT * FROM club WHERE name = 'one'
SELECT type, name, tbl_name, sql FROM sqlite_master
