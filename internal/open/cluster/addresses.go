// Package cluster says where a deployment's servers are, and connects to them.
package cluster

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"

	"github.com/pmcdb/pmcdb/servers/wire"
)

// Roles are the three servers.
var Roles = []wire.Role{wire.RoleSSS, wire.RoleIWS, wire.RoleRSS}

// ParseRole returns the server with a name such as "sss".
func ParseRole(name string) (wire.Role, error) {
	for _, role := range Roles {
		if name == role.String() {
			return role, nil
		}
	}
	return 0, fmt.Errorf("%q is no server: want sss, iws or rss", name)
}

// Addresses lists each server's replicas as HOST:PORT.
type Addresses struct {
	SSS []string `json:"sss"`
	IWS []string `json:"iws"`
	RSS []string `json:"rss"`
}

// Of returns the list for one of the Roles.
func (a *Addresses) Of(role wire.Role) *[]string {
	switch role {
	case wire.RoleSSS:
		return &a.SSS
	case wire.RoleIWS:
		return &a.IWS
	default:
		return &a.RSS
	}
}

// Validate checks that each server has an address, and each address one server.
func (a *Addresses) Validate() error {
	seen := map[string]bool{}
	for _, role := range Roles {
		if len(*a.Of(role)) == 0 {
			return fmt.Errorf("the %s has no address", role)
		}
		for _, address := range *a.Of(role) {
			if err := checkAddress(address); err != nil {
				return fmt.Errorf("bad %s address %q: %w", role, address, err)
			}
			if seen[address] {
				return fmt.Errorf("the address %s is given twice: each server needs its own", address)
			}
			seen[address] = true
		}
	}
	return nil
}

var hostName = regexp.MustCompile(`^\w([\w-]*\w)?(\.\w([\w-]*\w)?)*$`)

func checkAddress(address string) error {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return errors.New("want HOST:PORT")
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 {
		return errors.New("the port must be a number from 1 to 65535")
	}
	if ip, err := netip.ParseAddr(host); err == nil && ip.Zone() == "" || hostName.MatchString(host) {
		return nil
	}
	return errors.New("want the name or IP address at which others reach the host")
}

// Host returns the host of a valid address.
func Host(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return host
}

// Add lists a replica, unless it is listed already.
func (a *Addresses) Add(role wire.Role, address string) error {
	if list := a.Of(role); !slices.Contains(*list, address) {
		*list = append(*list, address)
	}
	return a.Validate()
}

// Remove takes a replica off the list, unless it is the last.
func (a *Addresses) Remove(role wire.Role, address string) error {
	list := a.Of(role)
	if len(*list) == 1 && (*list)[0] == address {
		return fmt.Errorf("%s is the last replica of the %s: add another first", address, role)
	}
	*list = slices.DeleteFunc(*list, func(listed string) bool { return listed == address })
	return nil
}
