package deploy

import (
	"errors"
	"fmt"
	"net"
)

// listen binds the given address, or else the first of the role's own that is
// on this host and free. So every replica can start from the same command.
func listen(folder *Folder, address string) (net.Listener, error) {
	candidates := folder.addresses()
	if address != "" {
		candidates = []string{address}
	}
	var failures error
	for _, candidate := range candidates {
		listener, err := net.Listen("tcp", candidate)
		if err == nil {
			return listener, nil
		}
		failures = errors.Join(failures, err)
	}
	return nil, fmt.Errorf("%w\nif the %s is not running already, name a local address with --listen", failures, folder.role)
}
