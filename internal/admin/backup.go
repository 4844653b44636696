package admin

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/pmcdb/pmcdb/internal/atomicfile"
	"github.com/pmcdb/pmcdb/internal/client"
	"github.com/pmcdb/pmcdb/internal/connect"
	"github.com/pmcdb/pmcdb/internal/dsn"
	"github.com/pmcdb/pmcdb/internal/scheme"
)

// Backup writes one snapshot of a database to a new file.
func Backup(ctx context.Context, cfg dsn.Config, secrets connect.Secrets, path string) error {
	if cfg.Kind == dsn.Memory {
		return errors.New("a database in memory has no key that could open its backup")
	}
	cfg.MustExist = true
	h, err := connect.Open(ctx, cfg, secrets)
	if err != nil {
		return err
	}
	defer h.Close()
	err = atomicfile.CreateFrom(path, func(w io.Writer) error { return h.DB.Backup(ctx, w) })
	if errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("%s already exists, and a backup never overwrites: name a new file", path)
	}
	return err
}

// Restore loads a backup into a new or empty database. source holds the keys
// of the database that was backed up; nil means the target's own.
func Restore(ctx context.Context, cfg dsn.Config, secrets connect.Secrets, path string, source *connect.Vault) error {
	if cfg.ReadOnly {
		return errReadOnly
	}
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	keys, err := backupKeys(cfg, secrets, source)
	if err != nil {
		return err
	}
	h, err := connect.Open(ctx, cfg, secrets)
	if err != nil {
		return err
	}
	defer h.Close()
	switch err := h.DB.Restore(ctx, bufio.NewReader(f), keys); {
	case errors.Is(err, client.ErrNotEmpty):
		return fmt.Errorf("%w, and a restore never overwrites: name a new one", err)
	case errors.Is(err, client.ErrWrongKey):
		return fmt.Errorf("cannot open %s: %w; %s", path, err, keyAdvice)
	case err != nil:
		return fmt.Errorf("restoring %s: %w", path, err)
	}
	return nil
}

const keyAdvice = "name the key file or profile of the database that was backed up, with --key"

// backupKeys fails before a new database is made whose new key could not open any backup.
func backupKeys(cfg dsn.Config, secrets connect.Secrets, source *connect.Vault) (client.KeySource, error) {
	if source == nil {
		_, err := connect.OpenVault(cfg, secrets)
		if errors.Is(err, connect.ErrMissingKey) {
			return nil, fmt.Errorf("there is no key for the backup in %s: %s", cfg.KeyPath(), keyAdvice)
		}
		return nil, err
	}
	contents, err := source.Load()
	return func(_ context.Context, generation uint32) (scheme.Keys, error) {
		keys, ok := contents.Keys.Find(generation)
		if !ok {
			return keys, fmt.Errorf("%s dates from before a rotation", source.Name)
		}
		return keys, nil
	}, err
}
