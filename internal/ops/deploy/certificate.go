package deploy

import (
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/pmcdb/pmcdb/internal/identity/pki"
)

// expiryNotice is how long before its end a certificate is warned of, daily.
const expiryNotice = 30 * 24 * time.Hour

// certificate follows a server's certificate files, so that a renewal needs no restart.
type certificate struct {
	folder *Folder
	log    *slog.Logger

	mu       sync.Mutex
	seen     pki.Credentials
	identity *pki.Identity
	warned   time.Time
}

func newCertificate(folder *Folder, log *slog.Logger) (*certificate, error) {
	c := &certificate{folder: folder, log: log}
	_, err := c.reload()
	return c, err
}

// current returns the newest identity that was valid when it was read.
func (c *certificate) current() *pki.Identity {
	c.mu.Lock()
	defer c.mu.Unlock()
	if changed, err := c.reload(); changed && err != nil {
		c.log.Error("keeping the old certificate", "error", err)
	} else if changed {
		c.log.Info("certificate reloaded", "expires", c.identity.Expires)
	}
	if time.Until(c.identity.Expires) < expiryNotice && time.Since(c.warned) > 24*time.Hour {
		c.warned = time.Now()
		c.log.Warn("the certificate expires soon: ask the admin for 'pmcdb cert renew'", "expires", c.identity.Expires)
	}
	return c.identity
}

func (c *certificate) reload() (changed bool, err error) {
	credentials, err := c.folder.Credentials()
	changed, c.seen = credentials != c.seen, credentials
	if err != nil || !changed && c.identity != nil {
		return changed, err
	}
	identity, err := credentials.Identity()
	if err == nil && identity.Role != c.folder.role {
		err = fmt.Errorf("it is for the role %s, not %s", identity.Role, c.folder.role)
	}
	if err != nil {
		return true, fmt.Errorf("%s: %w", c.folder.path(certificateFile), err)
	}
	c.identity = identity
	return true, nil
}
