package app

import (
	"database/sql"
	"errors"
	"time"
)

const tables = `
CREATE TABLE "tenants" ("id" integer PRIMARY KEY AUTOINCREMENT, "created_at" datetime, "updated_at" datetime, "name" text NOT NULL);
CREATE TABLE "users" ("id" integer PRIMARY KEY AUTOINCREMENT, "created_at" datetime, "updated_at" datetime, "deleted_at" datetime,
	"tenant_id" integer NOT NULL REFERENCES "tenants"("id"), "email" text NOT NULL, "name" text NOT NULL COLLATE NOCASE);
CREATE TABLE "tickets" ("id" integer PRIMARY KEY AUTOINCREMENT, "created_at" datetime, "updated_at" datetime, "deleted_at" datetime,
	"tenant_id" integer NOT NULL REFERENCES "tenants"("id"), "user_id" integer NOT NULL REFERENCES "users"("id"),
	"reference" text NOT NULL, "status" text NOT NULL, "priority" integer NOT NULL, "title" text NOT NULL, "body" text NOT NULL);
CREATE TABLE "comments" ("id" integer PRIMARY KEY AUTOINCREMENT, "created_at" datetime,
	"ticket_id" integer NOT NULL REFERENCES "tickets"("id") ON DELETE CASCADE, "body" text NOT NULL);
CREATE TABLE "sessions" ("token" text PRIMARY KEY, "user_id" integer NOT NULL REFERENCES "users"("id"), "expires_at" datetime NOT NULL);`

const indexes = `
CREATE UNIQUE INDEX "idx_users_email" ON "users"("email");
CREATE INDEX "idx_users_name" ON "users"("name");
CREATE UNIQUE INDEX "idx_tickets_reference" ON "tickets"("reference");
CREATE INDEX "idx_tickets_tenant_id_created_at" ON "tickets"("tenant_id", "created_at");
CREATE INDEX "idx_tickets_user_id" ON "tickets"("user_id");
CREATE INDEX "idx_tickets_status" ON "tickets"("status");
CREATE INDEX "idx_tickets_created_at" ON "tickets"("created_at");
CREATE INDEX "idx_comments_ticket_id" ON "comments"("ticket_id");
CREATE INDEX "idx_sessions_expires_at" ON "sessions"("expires_at");`

const insertTicket = `INSERT INTO "tickets" ("created_at", "updated_at", "deleted_at", "tenant_id", "user_id", "reference", "status", "priority", "title", "body")
	VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`

// A table says how one of the tables is filled.
type table struct {
	name   string
	count  func(Size) int
	row    func(source) []any
	insert string
}

var contents = []table{
	{"tenants", Size.tenants, source.tenantRow, `INSERT INTO "tenants" ("created_at", "updated_at", "name") VALUES (?, ?, ?)`},
	{"users", Size.users, source.userRow, `INSERT INTO "users" ("created_at", "updated_at", "deleted_at", "tenant_id", "email", "name") VALUES (?, ?, ?, ?, ?, ?)`},
	{"tickets", Size.tickets, source.ticketRow, insertTicket},
	{"comments", Size.comments, source.commentRow, `INSERT INTO "comments" ("created_at", "ticket_id", "body") VALUES (?, ?, ?)`},
	{"sessions", Size.sessions, source.sessionRow, `INSERT INTO "sessions" ("token", "user_id", "expires_at") VALUES (?, ?, ?)`},
}

// Load migrates an empty database and fills it. Its time leaves out making the rows.
func (s Size) Load(db *sql.DB) (time.Duration, error) {
	const batch = 100_000 // bounds a transaction's memory
	var r recorder
	err := r.timed(func() error { _, err := db.Exec(tables + indexes); return err })
	for _, t := range contents {
		for first := 1; first <= t.count(s) && err == nil; first += batch {
			rows := make([][]any, min(batch, t.count(s)-first+1))
			for i := range rows {
				rows[i] = t.row(s.source(t.name, first+i))
			}
			err = r.timed(func() error { return insertAll(db, t.insert, rows) })
		}
	}
	return r.elapsed, err
}

func insertAll(db *sql.DB, text string, rows [][]any) error {
	return transact(db, func(tx *sql.Tx) error {
		insert, err := tx.Prepare(text)
		for i := 0; i < len(rows) && err == nil; i++ {
			_, err = insert.Exec(rows[i]...)
		}
		return err
	})
}

func transact(db *sql.DB, body func(*sql.Tx) error) error {
	tx, err := db.Begin()
	if err != nil {
		return err
	}
	if err := body(tx); err != nil {
		return errors.Join(err, tx.Rollback())
	}
	return tx.Commit()
}

// Digest identifies all rows of all tables.
func Digest(db *sql.DB) (uint64, error) {
	var r recorder
	for _, t := range contents {
		if err := r.query(db, `SELECT * FROM "`+t.name+`" ORDER BY rowid`); err != nil {
			return 0, err
		}
	}
	return r.digest, nil
}
