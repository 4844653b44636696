package sss

import (
	"fmt"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/mask"
	"github.com/pmcdb/pmcdb/servers/wire"
)

// matcher searches arrangements as they stream past, and keeps only the matches.
type matcher struct {
	queries   []*wire.Query
	first     int    // the number of queries[0] in the request
	witnesses []byte // those not yet used
	seedShift []byte

	found    []*wire.Matches // one for each query begun
	position int             // in the last of them; zero once it is complete
}

var errArrangement = fmt.Errorf("%w: the RSS's arrangement does not fit the group", wire.ErrCorrupt)

func (m *matcher) match(data []byte) error {
	for len(data) > 0 {
		if m.position == 0 {
			if len(m.found) == len(m.queries) {
				return errArrangement
			}
			m.found = append(m.found, &wire.Matches{Query: uint32(m.first + len(m.found)), SeedShift: m.seedShift})
		}
		query, found := m.queries[len(m.found)-1], m.found[len(m.found)-1]
		records, width := wire.Layout(query.GetRuns())
		n := min(len(data)/width, records-m.position)
		if n == 0 {
			return errArrangement
		}
		known := len(found.GetPositions())
		found.Positions = mask.Search(found.GetPositions(), data, m.witnesses[:n*mask.WitnessSize],
			mask.Query(query.GetBlinded()), m.position, width)
		found.Records = slices.Grow(found.GetRecords(), (len(found.GetPositions())-known)*width)
		for _, position := range found.GetPositions()[known:] {
			found.Records = append(found.Records, data[(int(position)-m.position)*width:][:width]...)
		}
		data, m.witnesses, m.position = data[n*width:], m.witnesses[n*mask.WitnessSize:], (m.position+n)%records
	}
	return nil
}

func (m *matcher) complete() error {
	if len(m.witnesses) > 0 {
		return errArrangement
	}
	return nil
}

// emit cuts the answer into messages by the number of matches alone, which is
// the same for every value of a group, and never by where they fell.
func (m *matcher) emit(send wire.Send[wire.SearchReply]) error {
	if len(m.queries) > 1 || len(m.found[0].GetRecords()) <= wire.ChunkSize {
		return send(&wire.SearchReply{Matches: m.found})
	}
	all := m.found[0]
	_, width := wire.Layout(m.queries[0].GetRuns())
	records := all.GetRecords()
	for positions := range slices.Chunk(all.GetPositions(), wire.ChunkSize/width) {
		n := len(positions) * width
		some := &wire.Matches{Query: all.GetQuery(), Positions: positions, Records: records[:n:n], SeedShift: all.GetSeedShift()}
		if err := send(&wire.SearchReply{Matches: []*wire.Matches{some}}); err != nil {
			return err
		}
		records = records[n:]
	}
	return nil
}
