package servertest

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// The toy schema: two tables with an index each.
const (
	TableA = 0xa0
	IndexA = 0xa1
	TableB = 0xb0 << 56
	IndexB = 0xb1 << 56
)

// Catalog returns the toy schema.
func Catalog() *wire.Catalog {
	return &wire.Catalog{Sealed: []byte("catalog"), Tables: []*wire.Table{
		{Id: TableA, Indexes: []uint64{IndexA}}, {Id: TableB, Indexes: []uint64{IndexB}},
	}}
}

var (
	key    = mask.Key{3}
	secret = mask.NewSecret(key)
)

// Client is one caller. Its records are a token, a serial number and filler, in
// the clear under their masks.
type Client struct {
	*Node
	Ctx context.Context //nolint:containedctx // names the caller
}

// As returns a client of the node.
func (n *Node) As(role wire.Role, user string) Client {
	return Client{n, wire.WithCaller(n.t.Context(), wire.Caller{Role: role, User: user})}
}

// Admin returns the admin's client.
func (n *Node) Admin() Client { return n.As(wire.RoleAdmin, "admin") }

// Create installs the key and commits the toy schema.
func (n *Node) Create() Client {
	n.t.Helper()
	c := n.Admin()
	Must(c.IWS.SetKey(c.Ctx, &wire.KeyChange{Key: key[:]}))(n.t)
	w := c.Lock()
	w.Request.Catalog = Catalog()
	Must(w.Commit())(n.t)
	return c
}

// AddUser adds a user to both servers, and returns their client.
func (n *Node) AddUser(name string, grants ...*wire.Grant) Client {
	n.t.Helper()
	for _, directory := range []wire.Directory{n.SSS, n.IWS} {
		Must(directory.ChangeUser(n.Admin().Ctx, &wire.UserChange{Name: name, Add: true, Grant: grants}))(n.t)
	}
	return n.As(wire.RoleUser, name)
}

// Write is a commit in the making.
type Write struct {
	Client
	Snapshot *wire.Snapshot
	Request  *wire.CommitRequest
	Pieces   []*wire.Piece
}

// TryLock takes the write lock without waiting.
func (c Client) TryLock() (*Write, error) {
	snapshot, err := c.IWS.Begin(c.Ctx, &wire.BeginRequest{Lock: true})
	return c.write(snapshot), err
}

func (c Client) write(snapshot *wire.Snapshot) *Write {
	return &Write{Client: c, Snapshot: snapshot, Request: &wire.CommitRequest{Epoch: snapshot.GetLease().GetEpoch()}}
}

// Lock takes the write lock.
func (c Client) Lock() *Write {
	c.t.Helper()
	return Must(c.TryLock())(c.t)
}

// Record returns the plain record with a serial number, whose value is serial mod values.
func Record(serial, values, width int) []byte {
	record := make([]byte, width)
	fillRecord(record, serial, values)
	return record
}

func fillRecord(record []byte, serial, values int) {
	token := tokenOf(serial % values)
	copy(record, token[:])
	binary.LittleEndian.PutUint64(record[mask.BlockSize:], uint64(serial))
	record[len(record)-1] = byte(serial) | 1
}

func tokenOf(value int) (token mask.Token) {
	binary.LittleEndian.PutUint64(token[:], uint64(value)+1)
	return token
}

// Run adds a run of the records numbered from first.
func (w *Write) Run(table uint64, first, records, values, width int) *wire.Run {
	data := make([]byte, records*width)
	for serial := range records {
		fillRecord(data[serial*width:][:width], first+serial, values)
	}
	seed := mask.NewSeed()
	stream := secret.Stream(seed)
	stream.XOR(data, data, 0)
	id := uint64(mask.Epoch(w.Request.GetEpoch()).Run(uint32(len(w.Pieces))))
	w.Pieces = append(w.Pieces, &wire.Piece{Run: id, Table: table, Data: data})
	return &wire.Run{Id: id, Records: uint32(records), Width: uint32(width), Seed: seed[:]}
}

// Put adds a group.
func (w *Write) Put(index uint64, prefix mask.Prefix, header string, runs ...*wire.Run) *Write {
	w.Request.Puts = append(w.Request.Puts, &wire.Group{Index: index, Prefix: uint64(prefix), Header: []byte(header), Runs: runs})
	return w
}

// Stage sends the runs, in pieces of an awkward size.
func (w *Write) Stage() error {
	var messages []*wire.StageRequest
	for _, run := range w.Pieces {
		for data := range slices.Chunk(run.GetData(), 700_001) {
			messages = append(messages, &wire.StageRequest{Pieces: []*wire.Piece{{Run: run.GetRun(), Table: run.GetTable(), Data: data, More: true}}})
		}
		messages[len(messages)-1].Pieces[0].More = false
	}
	if len(messages) == 0 {
		messages = append(messages, &wire.StageRequest{})
	}
	messages[0].Epoch, messages[0].NoSync = w.Request.GetEpoch(), w.Request.GetNoSync()
	return Err(w.SSS.Stage(w.Ctx, wire.Messages(messages...)))
}

// Commit stages and commits, and returns the new version.
func (w *Write) Commit() (uint64, error) {
	if err := w.Stage(); err != nil {
		return 0, err
	}
	reply, err := w.IWS.Commit(w.Ctx, wire.Messages(w.Request))
	return reply.GetVersion(), err
}

// Fill replaces IndexA's root by one run of 3 values with 4 records each,
// numbered from first, which is a multiple of 3.
func (c Client) Fill(first int) (uint64, error) {
	w, err := c.TryLock()
	if err != nil {
		return 0, err
	}
	return w.fill(first)
}

func (w *Write) fill(first int) (uint64, error) {
	w.Request.Counters = []*wire.Counters{{Table: TableA, Sealed: fmt.Append(nil, first)}}
	return w.Put(IndexA, mask.Root, fmt.Sprint(first), w.Run(TableA, first, 12, 3, 32)).Commit()
}

// Search is one lookup between its two round trips.
type Search struct {
	Opening *wire.Opening
	Query   *wire.Query
}

// Open asks the IWS for a ticket for each value in a group.
func (c Client) Open(version, index uint64, prefix mask.Prefix, values ...int) ([]Search, error) {
	req := &wire.LookupRequest{Version: version}
	for range values {
		blind := mask.NewBlind()
		req.Lookups = append(req.Lookups, &wire.Lookup{Index: index, Prefix: uint64(prefix), Blind: blind[:]})
	}
	reply, err := c.IWS.Lookup(c.Ctx, req)
	searches := make([]Search, len(reply.GetOpenings()))
	for i, opening := range reply.GetOpenings() {
		query := mask.Blind(req.GetLookups()[i].GetBlind()).Query(tokenOf(values[i]))
		searches[i] = Search{opening, &wire.Query{Ticket: opening.GetTicket(), Blinded: query[:], Runs: opening.GetGroup().GetRuns()}}
	}
	return searches, err
}

// Finish searches, and returns each query's records, unmasked, by serial number.
func (c Client) Finish(searches ...Search) ([][][]byte, error) {
	req, found := &wire.SearchRequest{}, make([][][]byte, len(searches))
	for _, search := range searches {
		req.Queries = append(req.Queries, search.Query)
	}
	err := c.SSS.Search(c.Ctx, req, func(reply *wire.SearchReply) error {
		for _, m := range reply.GetMatches() {
			opening := searches[m.GetQuery()].Opening
			_, width := wire.Layout(opening.GetGroup().GetRuns())
			stream := secret.Stream(mask.Seed(opening.GetSeed()).Shift(m.GetSeedShift()))
			stream.XORAt(m.GetRecords(), width, m.GetPositions())
			found[m.GetQuery()] = slices.AppendSeq(found[m.GetQuery()], slices.Chunk(m.GetRecords(), width))
		}
		return nil
	})
	for _, records := range found {
		slices.SortFunc(records, func(a, b []byte) int { return serialOf(a) - serialOf(b) })
	}
	return found, err
}

func serialOf(record []byte) int { return int(binary.LittleEndian.Uint64(record[mask.BlockSize:])) }

// First returns the least serial number of value 0 in IndexA's root, which is
// what Fill was given.
func (c Client) First(version uint64) (int, error) {
	searches, err := c.Open(version, IndexA, mask.Root, 0)
	if err != nil {
		return 0, err
	}
	found, err := c.Finish(searches...)
	if err != nil {
		return 0, err
	}
	if len(found[0]) != 4 {
		return 0, fmt.Errorf("%d records match, not 4", len(found[0]))
	}
	return serialOf(found[0][0]), nil
}

// Fetch returns the runs' bytes, joined.
func (c Client) Fetch(runs ...uint64) (data []byte, err error) {
	err = c.SSS.Fetch(c.Ctx, &wire.FetchRequest{Runs: runs}, func(reply *wire.FetchReply) error {
		for _, piece := range reply.GetPieces() {
			data = append(data, piece.GetData()...)
		}
		return nil
	})
	return data, err
}

// List returns an index's groups.
func (c Client) List(req *wire.ListRequest) (groups []*wire.Group, err error) {
	err = c.IWS.List(c.Ctx, req, func(batch *wire.GroupBatch) error {
		groups = append(groups, batch.GetGroups()...)
		return nil
	})
	return groups, err
}

// Collect collects garbage.
func (c Client) Collect(vacuum bool) error {
	return Err(c.SSS.Collect(c.Ctx, &wire.CollectRequest{Vacuum: vacuum}))
}

// StoredRuns counts the runs in the SSS's store.
func (n *Node) StoredRuns(t testing.TB) int {
	t.Helper()
	return len(Must(n.Runs.List(t.Context(), 0, math.MaxInt32))(t))
}
