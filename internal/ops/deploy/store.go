package deploy

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/servers/iws"
	"github.com/pmcdb/pmcdb/servers/postgres"
	"github.com/pmcdb/pmcdb/servers/s3"
	"github.com/pmcdb/pmcdb/servers/sss"
)

// storeLocation returns the given store, or else the folder's.
func (f *Folder) storeLocation(given string) (string, error) {
	if location := cmp.Or(given, f.config.Store); location != "" {
		return location, checkLocation(location)
	}
	// Replicas with a file each would answer for different databases.
	host := cluster.Host(f.addresses()[0])
	if slices.ContainsFunc(f.addresses(), func(a string) bool { return cluster.Host(a) != host }) {
		return "", fmt.Errorf("the %s has replicas on several hosts, which must share one store: name it with --store", f.role)
	}
	return f.defaultStore(), nil
}

func (f *Folder) defaultStore() string { return f.path(f.role.String() + ".db") }

// schemeOf returns a URL's scheme, or "" for the path of a SQLite file.
func schemeOf(location string) string {
	scheme, _, isURL := strings.Cut(location, "://")
	if !isURL {
		return ""
	}
	return scheme
}

// checkLocation keeps a mistyped URL, or libpq's keywords, from becoming the
// name of a file, password and all.
func checkLocation(location string) error {
	if schemeOf(location) == "" && mistypedURL.MatchString(location) {
		return errors.New("the store is neither a URL nor a plain path: the forms are postgres://user@host/database and s3://bucket/prefix")
	}
	return nil
}

var mistypedURL = regexp.MustCompile(`^(\w{2,}[:=]|postgres$|postgresql$|s3$)`)

func openSSSStore(ctx context.Context, location string) (sss.Store, error) {
	switch schemeOf(location) {
	case "":
		return sss.OpenSQLite(location)
	case "postgres", "postgresql":
		return postgres.OpenSSS(ctx, location)
	case "s3":
		return s3.Open(ctx, location)
	}
	return nil, errors.New("want a postgres:// or s3:// URL, or the path of a SQLite file")
}

func openIWSStore(ctx context.Context, location string) (iws.Store, error) {
	switch schemeOf(location) {
	case "":
		return iws.OpenSQLite(location)
	case "postgres", "postgresql":
		return postgres.OpenIWS(ctx, location)
	}
	return nil, errors.New("the iws needs transactions: want a postgres:// URL, or the path of a SQLite file")
}

func storeError(location string, err error) error {
	return fmt.Errorf("the store %s: %w", redact(location), err)
}

// redact drops the parts of a URL that may hold a password.
func redact(location string) string {
	if schemeOf(location) == "" {
		return location
	}
	u, err := url.Parse(location)
	if err != nil {
		return schemeOf(location) + "://..."
	}
	return (&url.URL{Scheme: u.Scheme, Host: u.Host, Path: u.Path}).String()
}
