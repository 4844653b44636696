CREATE TABLE team(id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT COLLATE NOCASE UNIQUE, logo BLOB);
CREATE TABLE player(team REFERENCES team, nick TEXT, score REAL, joined DATE, initial AS (substr(nick, 1, 1)));
CREATE UNIQUE INDEX player_nick ON player(lower(nick));
CREATE INDEX player_score ON player(score);
CREATE INDEX player_joined ON player(joined);
CREATE TABLE tag(word TEXT, team INTEGER, PRIMARY KEY(word, team)) WITHOUT ROWID;
CREATE VIEW roster AS SELECT name, nick FROM team JOIN player ON player.team = team.id;
CREATE TRIGGER tagging AFTER INSERT ON team BEGIN INSERT INTO tag VALUES('new', new.id); END;
PRAGMA user_version = 7;
PRAGMA pmcdb_ordered = 'player_score';
PRAGMA pmcdb_lambda = 'player_joined:off';
PRAGMA pmcdb_lambda = 'player(team):all';
INSERT INTO team(name, logo) VALUES('Red', x'00ff'), ('Blue', zeroblob(70000)), ('Åre', zeroblob(3000)), ('Gone', NULL);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200)
INSERT INTO player(team, nick, score, joined) SELECT 1 + i % 3, 'Nick' || i, nullif(i % 97, 0) / 2.0, date('2024-01-01', i || ' days') FROM n;
INSERT INTO player(team, nick, score) VALUES(2, 'Late', -1);
DELETE FROM player WHERE rowid = 5;
DELETE FROM team WHERE name = 'gone';
ANALYZE team;
