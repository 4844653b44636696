package privacy

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/view"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/internal/test/testenv"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// marker is in every name and text of markedScript, and is also its integer.
const marker = "QUOKKA42"

var markedScript = fmt.Sprintf(`
	CREATE TABLE %[1]s_table (%[1]s_id INTEGER PRIMARY KEY, %[1]s_text TEXT UNIQUE DEFAULT '%[1]s', %[1]s_blob BLOB);
	CREATE INDEX %[1]s_index ON %[1]s_table (%[1]s_blob);
	CREATE VIEW %[1]s_view AS SELECT '%[1]s', * FROM %[1]s_table;
	CREATE TRIGGER %[1]s_trigger AFTER DELETE ON %[1]s_table BEGIN SELECT '%[1]s'; END;
	INSERT INTO %[1]s_table VALUES (0x%[1]x, '%[1]s', x'%[1]x'), (1, '%[1]s out of line', replace(hex(zeroblob(9000)), '00', '%[1]s'));
	SELECT count(*) FROM %[1]s_table WHERE %[1]s_text IN ('%[1]s', '%[1]s absent', '%[1]s out of line');
	SELECT count(*) FROM %[1]s_view WHERE %[1]s_text LIKE '%%%[1]s';
	UPDATE %[1]s_table SET %[1]s_text = '%[1]s changed' WHERE %[1]s_id = 0x%[1]x;
	INSERT OR IGNORE INTO %[1]s_table (%[1]s_id) VALUES (1);
	DELETE FROM %[1]s_table WHERE %[1]s_id = 1;
	ALTER TABLE %[1]s_table RENAME TO %[1]s_renamed;
	ANALYZE; VACUUM`, marker)

// shows reports whether data holds a secret, raw or in a usual encoding.
func shows(data, secret []byte) bool {
	backwards := bytes.Clone(secret)
	slices.Reverse(backwards)
	for _, form := range [][]byte{
		secret, backwards, bytes.ToLower(secret), hex.AppendEncode(nil, secret), base64.RawStdEncoding.AppendEncode(nil, secret[:len(secret)/3*3]),
	} {
		if bytes.Contains(data, form) {
			return true
		}
	}
	return false
}

func TestNoServerSeesPlaintextOrS1(t *testing.T) {
	holds(t, func(w *world) error {
		w.run("%s", markedScript)
		keys := w.keys()
		var found []error
		for _, server := range cluster.Roles {
			seen := w.everything(server)
			if shows(seen, []byte(marker)) {
				found = append(found, fmt.Errorf("the %v sees plaintext", server))
			}
			if shows(seen, keys.S1[:]) {
				found = append(found, fmt.Errorf("the %v sees s1", server))
			}
			if server != wire.RoleIWS && shows(seen, keys.S2[:]) {
				found = append(found, fmt.Errorf("the %v sees s2", server))
			}
		}
		return errors.Join(found...)
	},
		gossip("the sss sees plaintext", "SSS.Search", func(*world, *wire.SearchRequest) []byte { return []byte(marker) }),
		gossip("the iws sees s1", "IWS.Begin", func(w *world, _ *wire.KeyChange) []byte { keys := w.keys(); return keys.S1[:] }),
		gossip("the rss sees s2", "IWS.PreShuffle", func(_ *world, m *wire.KeyChange) []byte { return m.GetKey() }),
		fake{"a file in the clear", "the iws sees plaintext", func(w *world) deploy.Hooks {
			return tapAll(func(e wire.Event) {
				if e.Method == "IWS.Commit" {
					w.must(os.WriteFile(filepath.Join(w.Folder(wire.RoleIWS), "store-wal"), []byte(marker), 0o600))
				}
			})
		}})
}

func TestLogsAndEmbeddedFilesHoldNoPlaintext(t *testing.T) {
	servers := testenv.Processes(t, testenv.Options{})
	testenv.DB(t, servers.DSN(), markedScript)
	for _, server := range cluster.Roles {
		if log := servers.Server(server).Log(); log == "" || shows([]byte(log), []byte(marker)) {
			t.Errorf("the %v logged %q", server, log)
		}
	}

	dir := t.TempDir()
	t.Setenv("SQLITE_TMPDIR", dir)
	testenv.DB(t, filepath.Join(dir, "app.db"), markedScript)
	if files, err := view.Files(dir); err != nil || len(files) == 0 || shows(files, []byte(marker)) {
		t.Errorf("an embedded database shows plaintext in its %d bytes: %v", len(files), err)
	}
}

func packed(positions []uint32) (b []byte) {
	for _, p := range positions {
		b = binary.LittleEndian.AppendUint32(b, p)
	}
	return b
}

// secretsIn collects what the protocol keeps from one server or another.
func secretsIn(v view.View) map[string]blocks {
	s := map[string]blocks{}
	add := func(kind string, data []byte) {
		if s[kind] == nil {
			s[kind] = blocks{}
		}
		s[kind].add(data)
	}
	for _, run := range staged(v) {
		add("a record", run)
	}
	add("a record", records(v, true))
	for _, g := range v.Written() {
		for _, run := range g.GetRuns() {
			add("a seed", run.GetSeed())
		}
	}
	for _, l := range v.Lookups() {
		add("a blind", l.Blind)
		add("a query", l.Query.GetBlinded())
	}
	for _, e := range v {
		switch m := e.Message.(type) {
		case *wire.LookupReply:
			for _, o := range m.GetOpenings() {
				add("a seed", o.GetSeed())
			}
		case *wire.Pads:
			for _, chunk := range m.GetChunks() {
				add("a pad", chunk.GetPads())
			}
		case *wire.Witnesses:
			add("a witness", m.GetWitnesses())
		}
	}
	return s
}

var keptFrom = map[wire.Role][]string{
	wire.RoleIWS: {"a record", "a query"},
	wire.RoleSSS: {"a seed", "a blind", "a pad"},
	wire.RoleRSS: {"a seed", "a blind", "a query", "a witness"},
}

// ownSecrets checks that no server has seen what is kept from it.
func (w *world) ownSecrets() error {
	var found []error
	secrets := secretsIn(w.history)
	for server, kinds := range keptFrom {
		seen := w.everything(server)
		for _, kind := range kinds {
			if len(secrets[kind]) == 0 {
				w.Fatalf("nobody saw %s", kind)
			}
			if secrets[kind].in(seen) {
				found = append(found, fmt.Errorf("the %v sees %s", server, kind))
			}
		}
	}
	return errors.Join(append(found, w.ownPositions())...)
}

// ownPositions compares whole lists, since a few positions can agree by chance.
func (w *world) ownPositions() error {
	const enough = 20
	sss, others := w.everything(wire.RoleSSS), append(w.everything(wire.RoleRSS), w.everything(wire.RoleIWS)...)
	for m := range view.Messages[*wire.Pads](w.history) {
		if order := first(m.GetChunks()).GetPositions(); len(order) >= enough && bytes.Contains(sss, packed(order)) {
			return errors.New("the sss sees a permutation")
		}
	}
	for _, l := range w.history.Lookups() {
		if len(l.Positions) >= enough && bytes.Contains(others, packed(l.Positions)) {
			return errors.New("another server sees the matches")
		}
	}
	return nil
}

func TestEachServerSeesOnlyItsOwnSecrets(t *testing.T) {
	const witnesses, pads, shuffle = "IWS.NonceBlind", "IWS.PreShuffle", "RSS.Shuffle"
	holds(t, func(w *world) error {
		w.insert("heavy", 20, 0)
		w.insert("light", 1, 0)
		w.search("light")
		w.search("heavy", "absent")
		w.run("SELECT count(note) FROM t; DELETE FROM t WHERE v = 'light'; VACUUM")
		return w.ownSecrets()
	},
		gossip("the iws sees a record", witnesses, func(_ *world, m *wire.StageRequest) []byte { return first(m.GetPieces()).GetData() }),
		gossip("the sss sees a seed", witnesses, func(_ *world, m *wire.LookupReply) []byte { return first(m.GetOpenings()).GetSeed() }),
		gossip("the sss sees a blind", witnesses, func(_ *world, m *wire.LookupRequest) []byte { return first(m.GetLookups()).GetBlind() }),
		gossip("the sss sees a permutation", shuffle, func(_ *world, m *wire.Pads) []byte { return packed(first(m.GetChunks()).GetPositions()) }),
		gossip("the rss sees a seed", pads, func(_ *world, m *wire.CommitRequest) []byte { return first(first(m.GetPuts()).GetRuns()).GetSeed() }),
		gossip("the rss sees a query", shuffle, func(_ *world, m *wire.SearchRequest) []byte { return first(m.GetQueries()).GetBlinded() }),
		gossip("another server sees the matches", shuffle, func(_ *world, m *wire.SearchReply) []byte { return packed(first(m.GetMatches()).GetPositions()) }))
}

// A prepared arrangement's seed passes through the SSS, XORed with another.
func TestAPreparedArrangementKeepsItsSeedFromTheSSS(t *testing.T) {
	w := start(t, "", nil)
	big(w)
	w.history = nil
	seen, seeds := w.search("light"), blocks{}
	opening := first(slices.Collect(view.Messages[*wire.LookupReply](seen))).GetOpenings()[0]
	shift := first(slices.Collect(view.Messages[*wire.Witnesses](seen))).GetSeedShift()
	if len(shift) == 0 {
		t.Fatal("the arrangement was not prepared ahead")
	}
	prepared := mask.Seed(opening.GetSeed()).Shift(shift)
	seeds.add(prepared[:])
	seeds.add(opening.GetSeed())
	if seeds.in(w.everything(wire.RoleSSS)) || seeds.in(w.everything(wire.RoleRSS)) {
		t.Error("the SSS or the RSS sees a seed")
	}
}
