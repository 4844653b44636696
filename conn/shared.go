package conn

import (
	"sync"

	"github.com/mattn/go-sqlite3"

	"github.com/pmcdb/pmcdb/internal/open/dsn"
	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/kept"
)

// Shared is what the connections of one sql.DB have in common. It is safe for concurrent use.
type Shared struct {
	config dsn.Config
	hook   func(*sqlite3.SQLiteConn) error
	budget *kept.Budget

	mu sync.Mutex
	// keepers has several entries only if each connection has a database of its own in memory,
	// or if a folder has been replaced.
	keepers map[*client.DB]*sharedKeeper
	// lasting is the database whose keeper stays while it has no connection.
	lasting *client.DB
	closed  bool
}

type sharedKeeper struct {
	*kept.Keeper
	holders int
}

// NewShared prepares for connections with one configuration. hook may be nil.
func NewShared(config dsn.Config, hook func(*sqlite3.SQLiteConn) error) *Shared {
	s := &Shared{config: config, hook: hook, keepers: map[*client.DB]*sharedKeeper{}}
	switch {
	case config.DenyScan: // so that what it refuses cannot depend on what is kept
	case config.Cache == dsn.ProcessCache:
		s.budget = kept.ProcessBudget
	case config.Cache > 0:
		s.budget = kept.NewBudget(config.Cache)
	}
	return s
}

// join returns the keeper for a new connection, which must leave.
func (s *Shared) join(db *client.DB) *kept.Keeper {
	s.mu.Lock()
	defer s.mu.Unlock()
	k := s.keepers[db]
	if k == nil {
		k = &sharedKeeper{Keeper: kept.New(kept.Options{Budget: s.budget, Room: s.config.MaxMemory / 2, SQLite: s.config.SQLiteOptions, Hook: s.hook})}
		s.keepers[db] = k
	}
	k.holders++
	if s.lasting != db && !s.closed && s.config.Kind != dsn.Memory {
		_ = s.release(s.lasting) // its last error concerns data that is gone
		s.lasting = db
		k.holders++
	}
	return k.Keeper
}

func (s *Shared) leave(db *client.DB) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.release(db)
}

func (s *Shared) release(db *client.DB) error {
	k := s.keepers[db]
	if k == nil {
		return nil
	}
	if k.holders--; k.holders > 0 {
		return nil
	}
	delete(s.keepers, db)
	return k.Close()
}

// Close lets the kept tables go with the last connection.
func (s *Shared) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	lasting := s.lasting
	s.lasting, s.closed = nil, true
	return s.release(lasting)
}
