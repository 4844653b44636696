package conn

import (
	"context"
	"slices"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
	"github.com/pmcdb/pmcdb/internal/sql/schema"
)

// Costs are in tenths of a microsecond, roughly, on an embedded database. They use
// only sizes that the servers know, so the choice tells them nothing new.
const (
	callCost           = 150
	searchedRecordCost = 2
	scannedRecordCost  = 15
	// fewLookups are always made as lookups.
	fewLookups = 8
)

func scanCost(counters client.Counters) int64 {
	return 2*callCost + scannedRecordCost*counters.Indexes[0].Records
}

// sizeOfIndex returns the public size of a table's index in the snapshot.
func (tx *transaction) sizeOfIndex(t *schema.Table, x *schema.Index) client.IndexSize {
	stored := tx.remote.Catalog().Table(t.ID)
	if stored == nil {
		return client.IndexSize{}
	}
	sizes := tx.tables[t.ID].counters.Indexes
	if i := slices.IndexFunc(stored.Indexes, func(other client.Index) bool { return other.ID == x.ID }); 0 <= i && i < len(sizes) {
		return sizes[i]
	}
	return client.IndexSize{}
}

// cheaperToScan reports whether a table is better fetched whole than by a number of
// lookups with a total cost.
func (c *Conn) cheaperToScan(h *holding, lookups int, cost int64) bool {
	return !c.config.DenyScan && !h.complete && lookups > fewLookups && cost > scanCost(h.counters) &&
		c.tx.bytes+2*h.counters.Indexes[0].Bytes < c.memoryShare()
}

func lookupCost(size client.IndexSize) int64 {
	return callCost + searchedRecordCost*size.Records/max(size.Groups, 1)
}

// nodeCost is the cost of fetching one node of an ordered index, which shuffles its group.
func nodeCost(x *schema.Index, counters client.Counters) int64 {
	const groupBytesPerLambda, bytesPerUnit = 6 << 10, 200
	group := counters.Indexes[0].Bytes
	if x.Lambda != client.LambdaAll {
		group = min(group, int64(x.Lambda)*groupBytesPerLambda)
	}
	return callCost + group/bytesPerUnit
}

// scanWhereCheaper scans the tables on which this batch, with the transaction's
// earlier lookups, would cost more than a scan. So a transaction pays at most about
// twice what the better choice, made at its start, would have cost.
func (c *Conn) scanWhereCheaper(ctx context.Context, batch []probe) (scanned bool, err error) {
	counts := map[*schema.Table]int{}
	var index *schema.Index
	var cost int64
	for _, p := range batch {
		h, err := c.tx.holding(ctx, p.table)
		if err != nil {
			return false, err
		}
		if p.index != index {
			index, cost = p.index, lookupCost(c.tx.sizeOfIndex(p.table, p.index))
		}
		h.cost += cost
		counts[p.table]++
		if c.cheaperToScan(h, len(h.probed)+counts[p.table], h.cost) {
			if err := c.scan(ctx, p.table); err != nil {
				return false, err
			}
		}
		scanned = scanned || h.complete
	}
	return scanned, nil
}
