package deploy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"github.com/pmcdb/pmcdb/internal/atomicfile"
	"github.com/pmcdb/pmcdb/servers/iws"
	"github.com/pmcdb/pmcdb/servers/sss"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// MoveStore copies a stopped server's store to an unused one, and makes that the
// folder's store. from is the present store, if the folder does not name it. It
// is left as it was, and MoveStore returns its name.
func MoveStore(ctx context.Context, dir, from, to string) (old string, err error) {
	f, err := ReadFolder(dir)
	if err != nil {
		return "", err
	}
	if f.role == wire.RoleRSS {
		return "", errors.New("the rss stores nothing")
	}
	briefly, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	unlock, err := atomicfile.LockDir(briefly, dir)
	if errors.Is(err, context.DeadlineExceeded) {
		return "", fmt.Errorf("the %s is running: stop all its replicas first", f.role)
	} else if err != nil {
		return "", err
	}
	defer unlock()
	from = cmp.Or(from, f.config.Store, f.defaultStore())
	if err := cmp.Or(checkLocation(from), checkLocation(to)); err != nil {
		return "", err
	}
	if _, err := os.Stat(from); err != nil && schemeOf(from) == "" {
		return "", fmt.Errorf("there is no store to move: %w; name it with --from", err)
	}
	if schemeOf(to) == "" {
		if to, err = filepath.Abs(to); err != nil {
			return "", err
		}
	}
	if f.role == wire.RoleSSS {
		err = copyStore(ctx, from, to, openSSSStore, sss.Copy)
	} else {
		err = copyStore(ctx, from, to, openIWSStore, iws.Copy)
	}
	if err != nil {
		return "", err
	}
	f.config.Store = to
	return redact(from), f.save()
}

func copyStore[S io.Closer](ctx context.Context, from, to string,
	open func(context.Context, string) (S, error), transfer func(ctx context.Context, to, from S) error,
) error {
	source, err := open(ctx, from)
	if err != nil {
		return storeError(from, err)
	}
	defer source.Close()
	target, err := open(ctx, to)
	if err != nil {
		return storeError(to, err)
	}
	return errors.Join(transfer(ctx, target, source), target.Close())
}
