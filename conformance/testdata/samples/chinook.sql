-- open: scan=deny&_fk=1
SELECT * FROM Track WHERE AlbumId = 1
SELECT al.Title, t.Name, g.Name FROM Artist ar JOIN Album al ON al.ArtistId = ar.ArtistId JOIN Track t ON t.AlbumId = al.AlbumId JOIN Genre g ON g.GenreId = t.GenreId WHERE ar.ArtistId = 22
SELECT i.InvoiceDate, sum(l.UnitPrice * l.Quantity) FROM Invoice i JOIN InvoiceLine l USING(InvoiceId) WHERE i.CustomerId = 5 GROUP BY i.InvoiceId
SELECT e.LastName, b.LastName FROM Employee e LEFT JOIN Employee b ON b.EmployeeId = e.ReportsTo WHERE e.EmployeeId IN (1, 7)
INSERT INTO Track(Name, AlbumId, MediaTypeId, GenreId, Milliseconds, UnitPrice) VALUES('New', 1, 1, 1, 1000, 0.99)
INSERT INTO PlaylistTrack VALUES(1, 3402) -- fails
INSERT INTO PlaylistTrack VALUES(2, 3504)
UPDATE Track SET GenreId = 2 WHERE AlbumId = 1
DELETE FROM Artist WHERE ArtistId = 1 -- fails
DELETE FROM InvoiceLine WHERE InvoiceId = 3
DELETE FROM Invoice WHERE InvoiceId = 3
-- open: _fk=1
SELECT c.Country, round(sum(i.Total), 2), rank() OVER (ORDER BY sum(i.Total) DESC) FROM Customer c JOIN Invoice i USING(CustomerId) GROUP BY 1
SELECT Name FROM Artist a WHERE NOT EXISTS (SELECT 1 FROM Album WHERE ArtistId = a.ArtistId) AND Name LIKE 'A%'
SELECT t.Name FROM Track t JOIN PlaylistTrack p ON p.TrackId = t.TrackId WHERE p.PlaylistId = 1
CREATE VIEW Sales AS SELECT GenreId, count(*) AS n FROM InvoiceLine JOIN Track USING(TrackId) GROUP BY 1
SELECT * FROM Sales WHERE GenreId = 2
PRAGMA foreign_key_check
