package app

import (
	"database/sql"
	"fmt"
	"slices"
	"time"
)

// A Statement is one everyday thing that the application does.
type Statement struct {
	Name, Title string
	// Read means that only reading is timed. Changes means that the data is different
	// afterwards, so that each repetition may run only once.
	Read, Changes bool
	run           step
}

type step func(db *sql.DB, r *recorder, s source) error

const (
	live       = `"tickets"."deleted_at" IS NULL`
	tickets    = `SELECT * FROM "tickets" WHERE ` + live
	byID       = tickets + ` AND "tickets"."id" = ? ORDER BY "tickets"."id" LIMIT 1`
	latest     = tickets + ` ORDER BY "created_at" DESC LIMIT 20`
	tenantPage = tickets + ` AND "tenant_id" = ? AND "created_at" < ? ORDER BY "created_at" DESC LIMIT 20`
	update     = `UPDATE "tickets" SET "status" = ?, "updated_at" = ? WHERE "id" = ?`
)

// Statements are in the order in which they are measured. Inserts come after the reads
// that expect the loaded tickets to be the latest.
var Statements = []Statement{
	read("id", "A ticket by id", byID, source.oneTicket),
	read("unique", "A ticket by its unique reference", tickets+` AND "reference" = ? ORDER BY "tickets"."id" LIMIT 1`,
		func(s source) []any { return []any{reference(s.uniform(s.tickets()))} }),
	read("user-page", "A user's newest 20", tickets+` AND "user_id" = ? ORDER BY "id" DESC LIMIT 20`,
		func(s source) []any { return []any{s.userOf(s.tenant())} }),
	read("latest", "The latest 20", latest, func(source) []any { return nil }),
	read("tenant-page", "A tenant's page, by time", tenantPage, source.page),
	read("status-page", "The fifth page of a status", tickets+` AND "status" = ? ORDER BY "id" DESC LIMIT 20 OFFSET 80`,
		func(s source) []any { return []any{s.status()} }),
	read("range", "One day's tickets", tickets+` AND "created_at" >= ? AND "created_at" < ? ORDER BY "created_at"`,
		func(s source) []any { return s.period(1) }),
	read("prefix", "Users by a name's prefix", `SELECT * FROM "users" WHERE "name" LIKE ? AND "users"."deleted_at" IS NULL ORDER BY "name", "id" LIMIT 20`,
		func(s source) []any { return []any{s.word(1) + "%"} }),
	read("count", "Count all tickets", `SELECT count(*) FROM "tickets"`, func(source) []any { return nil }),
	read("tenant-count", "Count a tenant's tickets", `SELECT count(*) FROM "tickets" WHERE "tenant_id" = ? AND `+live,
		func(s source) []any { return []any{s.tenant()} }),
	read("report", "Report on 30 days", `SELECT date("created_at") AS "day", count(*), sum("status" = 'open'), avg("priority") FROM "tickets"
		WHERE "created_at" >= ? AND "created_at" < ? AND `+live+` GROUP BY "day" ORDER BY "day"`,
		func(s source) []any { return s.period(30) }),
	read("join", "A ticket with its user and comments", `SELECT "tickets"."title", "users"."name", "comments"."body" FROM "tickets"
		JOIN "users" ON "users"."id" = "tickets"."user_id" LEFT JOIN "comments" ON "comments"."ticket_id" = "tickets"."id"
		WHERE "tickets"."id" = ? ORDER BY "comments"."id"`, source.oneTicket),
	read("join-page", "A page with users and tenants", `SELECT "tickets"."id", "tickets"."title", "users"."name", "tenants"."name" FROM "tickets"
		LEFT JOIN "users" ON "users"."id" = "tickets"."user_id" LEFT JOIN "tenants" ON "tenants"."id" = "tickets"."tenant_id"
		WHERE "tickets"."id" < ? AND `+live+` ORDER BY "tickets"."id" DESC LIMIT 20`, source.oneTicket),
	{Name: "transaction", Title: "Three reads in a transaction", Read: true, run: readInTransaction},
	{Name: "after-write", Title: "The latest 20, straight after an update", Read: true, Changes: true, run: readAfterWrite},
	{Name: "own-write", Title: "The same, inside the update's transaction", Read: true, Changes: true, run: readOwnWrite},
	write("insert", "Insert a ticket", insertTicket, source.newTicket),
	write("update", "Update a ticket's status", update, func(s source) []any { return s.change(s.uniform(s.tickets())) }),
	write("soft-delete", "Mark a ticket as deleted", `UPDATE "tickets" SET "deleted_at" = ? WHERE "id" = ?`,
		func(s source) []any { return []any{s.now(), s.uniform(s.tickets())} }),
	write("delete", "Delete a comment", `DELETE FROM "comments" WHERE "id" = ?`, func(s source) []any { return []any{1 + 17*s.n} }),
	write("sweep", "Sweep expired sessions", `DELETE FROM "sessions" WHERE "expires_at" <= ?`,
		func(s source) []any { return []any{moment(3 * (s.n + 1))} }),
}

func (s source) now() time.Time          { return moment(s.tickets() + 1 + s.n) }
func (s source) oneTicket() []any        { return []any{s.uniform(s.tickets())} }
func (s source) page() []any             { return []any{s.tenant(), moment(s.tickets()/2 + s.IntN(s.tickets()/2))} }
func (s source) change(ticket int) []any { return []any{s.status(), s.now(), ticket} }

func (s source) newTicket() []any {
	s.n += s.tickets() + 1
	return s.ticketRow()
}

func (s source) period(days int) []any {
	start := s.IntN(max(1, s.tickets()-days*ticketsPerDay))
	return []any{moment(start), moment(start + days*ticketsPerDay)}
}

func read(name, title, text string, arguments func(source) []any) Statement {
	return Statement{Name: name, Title: title, Read: true, run: func(db *sql.DB, r *recorder, s source) error {
		args := arguments(s)
		return r.timed(func() error { return r.query(db, text, args...) })
	}}
}

func write(name, title, text string, arguments func(source) []any) Statement {
	return Statement{Name: name, Title: title, Changes: true, run: func(db *sql.DB, r *recorder, s source) error {
		args := arguments(s)
		return r.timed(func() error { return r.exec(db, text, args...) })
	}}
}

func readInTransaction(db *sql.DB, r *recorder, s source) error {
	one, page := s.oneTicket(), s.page()
	return r.timed(func() error {
		return transact(db, func(tx *sql.Tx) error {
			if err := r.query(tx, byID, one...); err != nil {
				return err
			}
			if err := r.query(tx, tenantPage, page...); err != nil {
				return err
			}
			return r.query(tx, latest)
		})
	})
}

func readAfterWrite(db *sql.DB, r *recorder, s source) error { return updateAndRead(db, r, s) }

func readOwnWrite(db *sql.DB, r *recorder, s source) error {
	return transact(db, func(tx *sql.Tx) error { return updateAndRead(tx, r, s) })
}

// updateAndRead changes a ticket that the page shows, so that a stale page has another digest.
func updateAndRead(on querier, r *recorder, s source) error {
	if err := r.exec(on, update, s.change(s.tickets()-s.IntN(10))...); err != nil {
		return err
	}
	return r.timed(func() error { return r.query(on, latest) })
}

// An Outcome is what some repetitions of a statement took and returned.
type Outcome struct {
	Elapsed time.Duration
	Digest  uint64
	Rows    int
}

// Repeat runs the repetitions of a statement that are numbered from first on.
func (s Size) Repeat(db *sql.DB, name string, first, count int) (Outcome, error) {
	i := slices.IndexFunc(Statements, func(statement Statement) bool { return statement.Name == name })
	if i < 0 {
		return Outcome{}, fmt.Errorf("no statement is named %q", name)
	}
	var r recorder
	for n := first; n < first+count; n++ {
		if err := Statements[i].run(db, &r, s.source(name, n)); err != nil {
			return Outcome{}, fmt.Errorf("%s: %w", name, err)
		}
	}
	return Outcome{r.elapsed, r.digest, r.rows}, nil
}
