// Package deploy sets up a deployment's folders and runs its servers, with
// mutual TLS, health checks, logs and metrics. Programs that only use the
// driver never import it.
package deploy

import (
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"

	"github.com/pmcdb/pmcdb/internal/atomicfile"
	"github.com/pmcdb/pmcdb/internal/identity/keyfile"
	"github.com/pmcdb/pmcdb/internal/identity/pki"
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// The files that Init writes.
const (
	AdminProfile = "admin.profile"
	// certificateFile is public, and is all that the admin needs to renew it.
	certificateFile = "server.crt"
	configFile      = "server.json"
	caFile          = "ca.crt"
	keyFile         = "server.key"
	// storeKeyFile seals s2 in the IWS's store, so that the store's host cannot read it.
	storeKeyFile = "store.key"
)

var configFormat = keyfile.Header{Format: "pmcdb server configuration", Version: 1}

// config is the content of configFile.
type config struct {
	keyfile.Header
	Role     string            `json:"role"`
	Database string            `json:"database"`
	Servers  cluster.Addresses `json:"servers"`
	// Store is where the data has been moved, or empty.
	Store string `json:"store,omitempty"`
}

// A Folder is what one operator holds. Replicas have copies of it.
type Folder struct {
	dir      string
	role     wire.Role
	database mask.DatabaseID
	config   config
}

// ReadFolder reads a server's configuration.
func ReadFolder(dir string) (*Folder, error) {
	path := filepath.Join(dir, configFile)
	data, err := keyfile.Read(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("%s has no %s: name the sss, iws or rss folder that 'pmcdb init' wrote", dir, configFile)
	} else if err != nil {
		return nil, err
	}
	f := &Folder{dir: dir}
	if err := keyfile.Decode(keyfile.Document{Name: path, JSON: data}, configFormat, &f.config); err != nil {
		return nil, err
	}
	f.role, err = cluster.ParseRole(f.config.Role)
	if err := errors.Join(err, f.config.Servers.Validate(), decodeHex(f.database[:], f.config.Database)); err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return f, nil
}

func (f *Folder) save() error {
	data, err := keyfile.Encode(&f.config, "")
	if err != nil {
		return err
	}
	return atomicfile.Replace(f.path(configFile), data)
}

func (f *Folder) path(name string) string { return filepath.Join(f.dir, name) }

// addresses are those of the folder's own role.
func (f *Folder) addresses() []string { return *f.config.Servers.Of(f.role) }

// Credentials reads the server's certificate and key.
func (f *Folder) Credentials() (pki.Credentials, error) {
	ca, err1 := keyfile.Read(f.path(caFile))
	cert, err2 := keyfile.Read(f.path(certificateFile))
	key, err3 := keyfile.Read(f.path(keyFile))
	return pki.Credentials{CA: string(ca), Certificate: string(cert), Key: string(key)}, errors.Join(err1, err2, err3)
}

func (f *Folder) storeKey() (*[32]byte, error) {
	text, err := keyfile.Read(f.path(storeKeyFile))
	if err != nil {
		return nil, err
	}
	var key [32]byte
	if err := decodeHex(key[:], string(text)); err != nil {
		return nil, fmt.Errorf("%s: %w", f.path(storeKeyFile), err)
	}
	return &key, nil
}

func decodeHex(into []byte, text string) error {
	decoded, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(decoded) != len(into) {
		return fmt.Errorf("want %d hexadecimal digits", 2*len(into))
	}
	copy(into, decoded)
	return nil
}
