// Package sss is the storage and search service. It keeps the masked records,
// has a group shuffled for every search, and matches the result against the
// IWS's witnesses. It never sees a seed, a pad or a permutation. Any number of
// services may share one store.
package sss

import (
	"context"
	"errors"
	"log/slog"
	"sync/atomic"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/internal/access"
	"github.com/pmcdb/pmcdb/servers/internal/buffer"
	"github.com/pmcdb/pmcdb/servers/internal/sqlstore"
	"github.com/pmcdb/pmcdb/servers/store"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// Store is where the SSS keeps its state.
type Store = store.Runs

// OpenSQLite opens or creates a store in a SQLite file, or in memory if path is empty.
func OpenSQLite(path string) (Store, error) { return sqlstore.OpenRuns(path) }

// DefaultPrepareBudget is the default of Config.PrepareBudget.
const DefaultPrepareBudget = 1 << 30

// Config describes a service.
type Config struct {
	// Store passes to the service, which closes it, even if New fails.
	Store Store
	// Database is recorded in a new store, and must match an existing one.
	Database mask.DatabaseID
	// IWS must reach the replica that issued a ticket; see wire.RouteTickets.
	// Neither it nor the RSS need be up yet.
	IWS wire.IWS
	RSS wire.RSS
	// InProcess says that calls to the IWS and RSS involve no waiting, so that
	// overlapping the small ones would gain nothing.
	InProcess bool
	// PrepareBudget bounds the bytes of big groups that are shuffled ahead of
	// their next search. Zero means the default, and a negative number none.
	PrepareBudget int64
	// ManualCollection leaves garbage alone until Collect is called.
	ManualCollection bool
	// Logger hears of failures in the background. The default discards them.
	Logger *slog.Logger
}

// Service implements wire.SSS.
type Service struct {
	store     Store
	users     access.Directory
	iws       wire.IWS
	rss       wire.RSS
	inProcess bool

	// paired is the IWS's version when the stores were last found to belong
	// together, or zero.
	paired    atomic.Uint64
	searching *buffer.Budget
	ahead     *preparer
	collector *collector
}

var _ wire.SSS = (*Service)(nil)

// New starts a service.
func New(ctx context.Context, config Config) (*Service, error) {
	s := &Service{
		store: config.Store, users: access.Directory{Store: config.Store},
		iws: config.IWS, rss: config.RSS, inProcess: config.InProcess,
		searching: buffer.NewBudget(wire.MaxGroup),
	}
	if err := s.adopt(ctx, config.Database); err != nil {
		return nil, errors.Join(err, s.store.Close())
	}
	s.ahead = newPreparer(config.PrepareBudget)
	s.collector = newCollector(s.collect, config)
	return s, nil
}

// Close stops the background work, collects once more if the service has
// written anything, and closes the store.
func (s *Service) Close() error {
	s.ahead.close()
	s.collector.close()
	return s.store.Close()
}

// asSSS is the context for a call to another server.
func asSSS(ctx context.Context) context.Context {
	return wire.WithCaller(ctx, wire.Caller{Role: wire.RoleSSS})
}

// ChangeUser implements wire.SSS.
func (s *Service) ChangeUser(ctx context.Context, change *wire.UserChange) (*wire.Empty, error) {
	return s.users.ChangeUser(ctx, change)
}

// Users implements wire.SSS.
func (s *Service) Users(ctx context.Context, req *wire.Empty) (*wire.UserList, error) {
	return s.users.Users(ctx, req)
}
