package deploy

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"

	"github.com/pmcdb/pmcdb/internal/identity/pki"
	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// peers are a server's connections to the servers that it calls. They lead
// only to addresses in its own folder, never to one that a request names.
type peers struct {
	self func() *pki.Identity
	// balanced has a connection for each role that this server calls.
	balanced map[wire.Role]*cluster.Conn
	// issuers has a connection for each replica of the IWS, if there are several.
	issuers   map[string]*cluster.Conn
	addresses []string
	iws       routedIWS
}

// callees lists whom each server calls.
var callees = map[wire.Role][]wire.Role{
	wire.RoleSSS: {wire.RoleIWS, wire.RoleRSS},
	wire.RoleRSS: {wire.RoleIWS},
}

func dialPeers(folder *Folder, self func() *pki.Identity) (*peers, error) {
	p := &peers{self: self, balanced: map[wire.Role]*cluster.Conn{}, issuers: map[string]*cluster.Conn{}}
	for _, role := range callees[folder.role] {
		conn, err := cluster.Dial(self, role, *folder.config.Servers.Of(role))
		if err != nil {
			return nil, errors.Join(err, p.Close())
		}
		p.balanced[role] = conn
	}
	if conn := p.balanced[wire.RoleIWS]; conn != nil {
		p.iws.IWS = wire.NewIWSRemote(conn)
	}
	if err := p.update(folder.config.Servers); err != nil {
		return nil, errors.Join(err, p.Close())
	}
	return p, nil
}

// update takes up a new list of replicas. It is for one goroutine at a time.
func (p *peers) update(servers cluster.Addresses) error {
	for role, conn := range p.balanced {
		conn.SetAddresses(*servers.Of(role))
	}
	if p.iws.IWS == nil || slices.Equal(p.addresses, servers.IWS) {
		return nil
	}
	routed, err := p.route(servers.IWS)
	if err != nil {
		return err
	}
	p.iws.routed.Store(&routed)
	p.addresses = servers.IWS
	for address, conn := range p.issuers {
		if !slices.Contains(servers.IWS, address) {
			delete(p.issuers, address)
			err = errors.Join(err, conn.Close())
		}
	}
	return err
}

func (p *peers) route(addresses []string) (wire.IWS, error) {
	if len(addresses) == 1 {
		return p.iws.IWS, nil
	}
	var replicas []wire.IWS
	for _, address := range addresses {
		if p.issuers[address] == nil {
			conn, err := cluster.Dial(p.self, wire.RoleIWS, []string{address})
			if err != nil {
				return nil, err
			}
			p.issuers[address] = conn
		}
		replicas = append(replicas, wire.NewIWSRemote(p.issuers[address]))
	}
	return wire.RouteTickets(p.iws.IWS, replicas...), nil
}

func (p *peers) Close() (err error) {
	for _, conn := range p.balanced {
		err = errors.Join(err, conn.Close())
	}
	for _, conn := range p.issuers {
		err = errors.Join(err, conn.Close())
	}
	return err
}

// routedIWS sends calls with tickets through a router that can be replaced.
type routedIWS struct {
	wire.IWS
	routed atomic.Pointer[wire.IWS]
}

func (r *routedIWS) PreShuffle(ctx context.Context, req *wire.PreShuffleRequest, send wire.Send[wire.Pads]) error {
	return (*r.routed.Load()).PreShuffle(ctx, req, send)
}

func (r *routedIWS) NonceBlind(ctx context.Context, req *wire.NonceBlindRequest, send wire.Send[wire.Witnesses]) error {
	return (*r.routed.Load()).NonceBlind(ctx, req, send)
}
