package scheme

import "slices"

// OpenMatches is the paper's RcdDec. It takes the unmasked records that a
// search for h.Values[position] returned, in any order, and appends the value's
// live items to dst. It fails unless they are exactly the value's τ records.
// It decrypts in place, and the items may share the records' memory.
func (c *Codec) OpenMatches(dst []Item, h *Header, position int, records []byte, identify Identify) ([]Item, error) {
	tau := h.Tau()
	if len(records) != tau*h.Width {
		return nil, damaged("a search returned the wrong number of records")
	}
	v := &h.Values[position]
	token := c.Token(v.Label)
	c.prepare(h, 0, tau)
	defer c.forget()
	for ; len(records) > 0; records = records[h.Width:] {
		ordinal := int(ordinalOf(records))
		if Token(records) != token || ordinal >= tau || c.slots[ordinal] != nil {
			return nil, damaged("a search returned a wrong or repeated record")
		}
		c.slots[ordinal] = records[:h.Width]
	}
	return c.openValue(dst, h, v, 0, c.slots, identify)
}

// OpenRuns takes the stored runs of a group from one on, and appends their
// items to dst, sorted by label. Tombstones remain only for earlier runs' items.
// It fails unless every value has exactly its share of the records.
// It decrypts in place, and the items may share the runs' memory.
func (c *Codec) OpenRuns(dst []Item, h *Header, from int, runs [][]byte, identify Identify) ([]Item, error) {
	// The slots of the value at position i start at starts[i].
	starts := slices.Grow(c.starts[:0], len(h.Values)+1)[:len(h.Values)+1]
	c.starts, starts[0] = starts, 0
	for i := range h.Values {
		starts[i+1] = starts[i] + h.Tau() - h.held(&h.Values[i], from)
	}
	if !slices.EqualFunc(runs, h.Runs[from:], func(b []byte, r Run) bool { return len(b) == r.Records*h.Width }) {
		return nil, damaged("a run has the wrong length")
	}
	c.prepare(h, from, starts[len(h.Values)])
	defer c.forget()
	for i, run := range runs {
		stream := c.Instance.secret.Stream(h.Runs[from+i].Seed)
		stream.XOR(run, run, 0)
		if err := c.place(h, from+i, run); err != nil {
			return nil, err
		}
	}
	for i := range h.Values {
		var err error
		if dst, err = c.openValue(dst, h, &h.Values[i], from, c.slots[starts[i]:starts[i+1]], identify); err != nil {
			return nil, err
		}
	}
	return dst, nil
}

// prepare derives the keys of the runs from one on, and makes empty slots.
func (c *Codec) prepare(h *Header, from, slots int) {
	c.aeads = slices.Grow(c.aeads[:0], len(h.Runs))[:len(h.Runs)]
	for r := from; r < len(h.Runs); r++ {
		c.aeads[r] = c.runCipher(&h.Runs[r].Seed)
	}
	c.slots = slices.Grow(c.slots[:0], slots)[:slots]
}

// forget keeps an idle codec from holding on to records.
func (c *Codec) forget() { clear(c.slots) }

// place puts each record of a run in the slot of its value and ordinal. There
// are as many slots as records, so if none is taken twice, all get filled.
func (c *Codec) place(h *Header, run int, records []byte) error {
	for ; len(records) > 0; records = records[h.Width:] {
		position, present := h.Find(c.labelOfToken(records))
		v, ordinal := &h.Values[position], int(ordinalOf(records))
		if !present || int(v.Since) > run || ordinal < h.held(v, run) || ordinal >= h.Runs[run].Tau {
			return damaged("a run holds a record that does not belong in it")
		}
		slot := &c.slots[c.starts[position+1]-(h.Tau()-ordinal)]
		if *slot != nil {
			return damaged("a run holds a record twice")
		}
		*slot = records[:h.Width]
	}
	return nil
}

// openValue opens a value's last records, given in the order of their ordinals.
func (c *Codec) openValue(dst []Item, h *Header, v *Value, from int, records [][]byte, identify Identify) ([]Item, error) {
	start := len(dst)
	for run := max(from, int(v.Since)); run < len(h.Runs); run++ {
		n := h.Runs[run].Tau - h.held(v, run)
		for i, record := range records[:n] {
			body, err := c.aeads[run].Open(record[bodyOffset:bodyOffset], c.recordNonce(record), record[bodyOffset:], nil)
			if err != nil {
				return nil, damaged("a record does not open")
			}
			records[i] = body
		}
		var whole bool
		if dst, whole = (&streamReader{bodies: records[:n]}).readItems(dst, v.Label); !whole {
			return nil, damaged("a value's records are malformed")
		}
		records = records[n:]
	}
	items, left := cancel(dst[start:], identify)
	if from == 0 && (left > 0 || len(items) != int(v.Rows)) {
		return nil, damaged("a value's records disagree with its header")
	}
	return dst[:start+len(items)], nil
}

// cancel applies the tombstones among one value's items, which are oldest
// first, in place. The left tombstones that found nothing to cancel lead the result.
func cancel(items []Item, identify Identify) (_ []Item, left int) {
	if !slices.ContainsFunc(items, isTombstone) {
		return items, 0
	}
	pending := map[ID][]int{}
	for i := len(items) - 1; i >= 0; i-- {
		item := &items[i]
		if item.Kind == Tombstone {
			var id ID
			copy(id[:], item.Data)
			pending[id] = append(pending[id], i)
			left++
		} else if left > 0 {
			id := identify(*item)
			if waiting := pending[id]; len(waiting) > 0 {
				item.Kind, items[waiting[0]].Kind, pending[id] = cancelled, cancelled, waiting[1:]
				left--
			}
		}
	}
	items = slices.DeleteFunc(items, func(item Item) bool { return item.Kind == cancelled })
	if left > 0 {
		slices.SortFunc(items, compareItems)
	}
	return items, left
}

func isTombstone(item Item) bool { return item.Kind == Tombstone }
