-- open: scan=deny
SELECT f.title FROM actor a JOIN film_actor fa ON fa.actor_id = a.actor_id JOIN film f ON f.film_id = fa.film_id WHERE a.last_name = 'KILMER'
SELECT r.rental_date, f.title FROM rental r JOIN inventory i ON i.inventory_id = r.inventory_id JOIN film f ON f.film_id = i.film_id WHERE r.customer_id = 9
SELECT sum(amount) FROM payment WHERE customer_id IN (1, 2)
-- open: _fk=1
SELECT * FROM customer_list WHERE ID = 7
INSERT INTO actor VALUES(201, 'NEW', 'FACE', '2001-01-01')
INSERT INTO film_actor VALUES(201, 1, '2001-01-01')
INSERT INTO film_actor VALUES(202, 1, '2001-01-01') -- fails
UPDATE actor SET actor_id = 300 WHERE actor_id = 1
UPDATE film SET rating = 'X' WHERE film_id = 1 -- fails
UPDATE rental SET return_date = '2006-03-01' WHERE customer_id = 5 RETURNING rental_id
DELETE FROM rental WHERE rental_id = 76
DELETE FROM country WHERE country_id = 1 -- fails
SELECT * FROM sales_by_store
