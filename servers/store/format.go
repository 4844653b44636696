package store

import (
	"context"
	"fmt"

	"github.com/pmcdb/pmcdb/servers/wire"
)

const (
	formatName    = "format"
	formatPattern = "pmcdb %s %d"
	formatVersion = 1
)

// Format returns the value that marks a new store of the server "SSS" or "IWS".
func Format(server string) Value {
	return Value{formatName, fmt.Appendf(nil, formatPattern, server, formatVersion)}
}

// CheckFormat refuses a store that this release of the server cannot use.
func CheckFormat(ctx context.Context, values Values, server string) error {
	data, err := values.Value(ctx, formatName)
	if err != nil {
		return err
	}
	var owner string
	var version int
	if _, err := fmt.Sscanf(string(data), formatPattern, &owner, &version); err != nil || owner != server {
		return fmt.Errorf("%w: this is not a store of the %s: its format is %.40q", wire.ErrCorrupt, server, data)
	}
	if version != formatVersion {
		return fmt.Errorf("%w: the %s store has format %d and this release reads %d; upgrade pmcdb",
			wire.ErrFormat, server, version, formatVersion)
	}
	return nil
}
