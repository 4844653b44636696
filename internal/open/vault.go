package open

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"sync"

	"github.com/pmcdb/pmcdb/internal/atomicfile"
	"github.com/pmcdb/pmcdb/internal/identity/keyfile"
	"github.com/pmcdb/pmcdb/internal/identity/profile"
	"github.com/pmcdb/pmcdb/internal/open/dsn"
)

// ErrMissingKey means that a database has data, and its key file is not there.
var ErrMissingKey = errors.New("the key file is missing")

// A Vault is the key file or the profile that opens a database. It follows
// changes to the file, such as a rotation by another process.
type Vault struct {
	// Name is the file as the user gave it, for messages.
	Name string
	// path is empty if the content came from Secrets.
	path   string
	remote bool

	mu         sync.Mutex
	stored     []byte
	passphrase string
	// opened is the plain form of stored, once it has been unlocked.
	opened *keyfile.Document
}

// Contents is what a Vault holds.
type Contents struct {
	Keys keyfile.Ring
	// Profile is nil for a key file. Update takes its keys from Keys.
	Profile *profile.Profile
	// Passphrase is empty if the file has none.
	Passphrase string
}

// Keys reads the key file or profile of a database, and contacts no server.
func Keys(cfg dsn.Config, secrets Secrets) (*Vault, error) {
	v := &Vault{remote: cfg.Kind == dsn.Remote, passphrase: secrets.passphrase()}
	switch {
	case cfg.Kind == dsn.Memory:
		return nil, errors.New("a database in memory has no key file")
	case v.remote && secrets.Profile != nil:
		v.Name, v.stored = "the given profile", secrets.Profile
	case !v.remote && secrets.Key != nil:
		v.Name, v.stored = "the given key", secrets.Key
	default:
		if err := v.readFirst(cfg); err != nil {
			return nil, err
		}
	}
	var err error
	if v.passphrase == "" && secrets.Prompt != nil && keyfile.Locked(v.stored) {
		v.passphrase, err = secrets.Prompt(v.Name)
	}
	return v, err
}

func (s Secrets) passphrase() string { return cmp.Or(s.Passphrase, os.Getenv(keyfile.PassphraseEnv)) }

func (v *Vault) readFirst(cfg dsn.Config) (err error) {
	if v.Name = cfg.Path; !v.remote {
		v.Name = cfg.KeyPath()
	} else if v.Name == "" {
		return errors.New(`"pmcdb:" must be followed by a profile, as in pmcdb:alice.profile`)
	}
	if v.path, err = filepath.Abs(v.Name); err != nil {
		return err
	}
	v.stored, err = keyfile.Read(v.Name)
	switch {
	case err == nil:
		return nil
	case v.remote:
		return fmt.Errorf("cannot read the profile: %w", err)
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w: %s needs %s; put it back, or give its place with key= or %s",
			ErrMissingKey, cfg.Path, v.Name, dsn.KeyFileEnv)
	}
	return fmt.Errorf("cannot read the key file: %w", err)
}

// digest stands for everything that decides whether the vault opens, and to what.
func (v *Vault) digest() [32]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%q%q%s", v.path, v.passphrase, v.stored))
}

// Load returns a copy of what the file holds now.
func (v *Vault) Load() (Contents, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.load()
}

func (v *Vault) load() (Contents, error) {
	if v.path != "" {
		stored, err := keyfile.Read(v.path)
		if err != nil {
			return Contents{}, err
		}
		if !bytes.Equal(stored, v.stored) {
			v.stored, v.opened = stored, nil
		}
	}
	if v.opened == nil {
		doc, err := keyfile.Unlock(v.Name, v.stored, v.passphrase)
		if err != nil {
			return Contents{}, err
		}
		v.opened = &doc
	}
	if v.remote {
		p, err := profile.Parse(*v.opened)
		if err != nil {
			return Contents{}, err
		}
		return Contents{p.Keys, p, v.opened.Passphrase}, nil
	}
	f, err := keyfile.Parse(*v.opened)
	if err != nil {
		return Contents{}, err
	}
	return Contents{Keys: f.Keys, Passphrase: v.opened.Passphrase}, nil
}

// Update rewrites the file, durably. Updates by several processes take turns,
// so that none loses a key that another has added.
func (v *Vault) Update(ctx context.Context, change func(*Contents) error) error {
	if v.path == "" {
		return fmt.Errorf("%s is not a file, so it cannot be changed", v.Name)
	}
	target, err := filepath.EvalSymlinks(v.path)
	if err != nil {
		return err
	}
	unlock, err := atomicfile.LockDir(ctx, filepath.Dir(target))
	if err != nil {
		return err
	}
	defer unlock()
	v.mu.Lock()
	defer v.mu.Unlock()
	contents, err := v.load()
	if err != nil {
		return err
	}
	if err := change(&contents); err != nil {
		return err
	}
	return v.store(contents)
}

func (v *Vault) store(c Contents) (err error) {
	doc := keyfile.Document{Name: v.Name, Passphrase: c.Passphrase}
	if v.remote {
		c.Profile.Keys = c.Keys
		doc.JSON, err = keyfile.Encode(c.Profile, "")
	} else {
		doc.JSON, err = keyfile.Encode(&keyfile.File{Header: keyfile.Format, Keys: c.Keys}, "")
	}
	if err != nil {
		return err
	}
	stored, err := keyfile.Lock(doc.JSON, c.Passphrase)
	if err != nil {
		return err
	}
	if err := atomicfile.Replace(v.path, stored); err != nil {
		return err
	}
	v.stored, v.opened, v.passphrase = stored, &doc, c.Passphrase
	return nil
}

// KeysIn is Keys for a path that may be a key file or a profile.
func KeysIn(path string, secrets Secrets) (*Vault, error) {
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	v, err := Keys(dsn.Config{Kind: dsn.Embedded, KeyFile: path}, secrets)
	if err != nil {
		return nil, err
	}
	if _, err = v.Load(); v.opened == nil {
		return nil, err
	}
	v.remote = profile.Is(*v.opened)
	_, err = v.Load()
	return v, err
}
