package view

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"google.golang.org/protobuf/proto"

	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/internal/ops/loopback"
)

// Config says what to record. The zero value records everything.
type Config struct {
	// Skip, unless nil, picks messages that are not worth their memory.
	Skip func(proto.Message) bool
	// Hooks may wrap the servers. Their GRPC field is taken by the recorder.
	Hooks deploy.Hooks
}

// A Deployment is three recorded servers on loopback, in a temporary folder.
type Deployment struct {
	loopback.Layout
	servers  *loopback.Deployment
	recorder recorder
}

// Start runs a new, empty deployment.
func Start(ctx context.Context, config Config) (*Deployment, error) {
	dir, err := os.MkdirTemp("", "pmcdb-")
	if err != nil {
		return nil, err
	}
	d := &Deployment{recorder: recorder{skip: config.Skip}}
	config.Hooks.GRPC = d.recorder.interceptors
	if d.servers, err = loopback.Start(ctx, dir, config.Hooks); err != nil {
		return nil, errors.Join(err, os.RemoveAll(dir))
	}
	d.Layout = d.servers.Layout
	return d, nil
}

// Take returns the messages since the last call, and forgets them.
func (d *Deployment) Take() View { return d.recorder.take() }

// Files returns the contents of everything in a server's folder, write-ahead logs
// included, one after another. It takes no lock, so the server should be idle.
func Files(folder string) ([]byte, error) {
	var all []byte
	err := filepath.WalkDir(folder, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || !entry.Type().IsRegular() {
			return err
		}
		content, err := os.ReadFile(path)
		all = append(all, content...)
		return err
	})
	return all, err
}

// Close stops the servers and deletes their files and keys.
func (d *Deployment) Close() error {
	return errors.Join(d.servers.Close(), os.RemoveAll(d.Dir))
}
