package view

import (
	"slices"

	"github.com/pmcdb/pmcdb/servers/wire"
)

// A Lookup is one search, pieced together from its messages.
type Lookup struct {
	Group     *wire.Group // as the IWS described it
	Blind     []byte      // seen by the IWS
	Query     *wire.Query // seen by the SSS
	Positions []uint32    // of the records that the SSS found to match
}

// Lookups returns the searches that reached the SSS, in order. The view must
// come from one connection, whose requests and replies take turns.
func (v View) Lookups() []*Lookup {
	var (
		all, batch []*Lookup
		asked      []*wire.Lookup
		byTicket   = map[string]*Lookup{}
	)
	for _, e := range v {
		switch m := e.Message.(type) {
		case *wire.LookupRequest:
			asked = m.GetLookups()
		case *wire.LookupReply:
			for i, o := range m.GetOpenings() {
				byTicket[string(o.GetTicket())] = &Lookup{Group: o.GetGroup(), Blind: asked[i].GetBlind()}
			}
		case *wire.SearchRequest:
			batch = nil
			for _, q := range m.GetQueries() {
				l := Lookup{}
				if opened := byTicket[string(q.GetTicket())]; opened != nil {
					l = *opened
				}
				l.Query = q
				batch = append(batch, &l)
			}
			all = append(all, batch...)
		case *wire.SearchReply:
			for _, found := range m.GetMatches() {
				l := batch[found.GetQuery()]
				l.Positions = append(l.Positions, found.GetPositions()...)
			}
		}
	}
	return all
}

// Written returns the groups that the view's commits wrote.
func (v View) Written() []*wire.Group {
	var groups []*wire.Group
	for m := range Messages[*wire.CommitRequest](v) {
		for _, put := range m.GetPuts() {
			// A page of a hash tree has no runs, and follows from the groups below it.
			if len(put.GetRuns()) > 0 {
				groups = append(groups, put)
			}
		}
	}
	return groups
}

// WithRecords leaves out the groups that have no runs. Most of those are the pages of a hash
// tree, which follow from the other groups and so tell the IWS nothing more.
func WithRecords(groups []*wire.Group) []*wire.Group {
	return slices.DeleteFunc(slices.Clone(groups), func(g *wire.Group) bool { return len(g.GetRuns()) == 0 })
}
