package app

import (
	"context"
	"database/sql"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A Crowd is what many goroutines did at once.
type Crowd struct {
	// First is the time until every reader had its first result, and Digest identifies those.
	First  time.Duration
	Digest uint64
	// Pages and Commits were finished in the Window after that.
	Pages, Commits int64
	Window         time.Duration
}

// Burst has so many goroutines look up one ticket each.
func (s Size) Burst(db *sql.DB, goroutines int) (Crowd, error) {
	return together(goroutines, func(n int, r *recorder) error {
		return r.query(db, byID, s.source("burst", n).oneTicket()...)
	})
}

func together(goroutines int, read func(n int, r *recorder) error) (Crowd, error) {
	var group errgroup.Group
	var digest atomic.Uint64
	start := time.Now()
	for n := range goroutines {
		group.Go(func() error {
			var r recorder
			err := read(n, &r)
			digest.Add(r.digest)
			return err
		})
	}
	err := group.Wait()
	return Crowd{First: time.Since(start), Digest: digest.Load()}, err
}

// Page has readers page through tenants' tickets beside a writer that updates tickets.
// Several readers hold a connection each. A single one shares its connection with the writer.
// With fromLatest each begins at the latest tickets of all tenants, for which pmcdb
// downloads the table. Without it every page is a search for one tenant.
func (s Size) Page(db *sql.DB, readers int, window time.Duration, fromLatest bool) (Crowd, error) {
	connections := []querier{db}
	if readers > 1 {
		db.SetMaxOpenConns(readers + 1)
		connections = nil
		for range readers {
			conn, err := db.Conn(context.Background())
			if err != nil {
				return Crowd{}, err
			}
			defer conn.Close()
			connections = append(connections, conn)
		}
	} else {
		db.SetMaxOpenConns(1)
	}
	page := func(reader, n int, r *recorder) error {
		if n == 0 && fromLatest {
			return r.query(connections[reader], latest)
		}
		return r.query(connections[reader], tenantPage, s.source("paging", n*readers+reader).page()...)
	}
	crowd, err := together(readers, func(reader int, r *recorder) error { return page(reader, 0, r) })
	if err != nil {
		return crowd, err
	}

	var group errgroup.Group
	var pages, commits atomic.Int64
	start := time.Now()
	repeat := func(count *atomic.Int64, do func(n int, r *recorder) error) {
		group.Go(func() error {
			var r recorder
			for n := 1; n == 1 || time.Since(start) < window; n++ {
				if err := do(n, &r); err != nil {
					return err
				}
				count.Add(1)
			}
			return nil
		})
	}
	// Contenders commit different numbers of updates. Each is followed by one that undoes
	// it, so that they still end with the same rows.
	repeat(&commits, func(n int, r *recorder) error {
		const shift = `UPDATE "tickets" SET "priority" = "priority" + ? WHERE "id" = ?`
		ticket := s.source("writer", n).uniform(s.tickets())
		if err := r.exec(db, shift, 1, ticket); err != nil {
			return err
		}
		return r.exec(db, shift, -1, ticket)
	})
	for reader := range readers {
		repeat(&pages, func(n int, r *recorder) error { return page(reader, n, r) })
	}
	err = group.Wait()
	crowd.Pages, crowd.Commits, crowd.Window = pages.Load(), 2*commits.Load(), time.Since(start)
	return crowd, err
}
