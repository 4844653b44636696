package main

import (
	"fmt"
	"log"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/pmcdb/pmcdb/bench/workload"
)

// A line is one row of the main table, with embedded pmcdb's targets as multiples of plain SQLite.
type line struct {
	title     string
	op        workload.Op
	must, aim float64
	grows     bool // the part named growth compares it across sizes
}

// The scan follows the writes, and so verifies them.
var lines = []line{
	{"Bulk load, one transaction", workload.Load, 3, 1.5, false},
	{"Lookup by primary key", workload.ByKey, 3, 1.5, true},
	{"Lookup by O_CUSTKEY", workload.ByCustomer, 3, 1.5, true},
	{"Insert one row, committed", workload.Insert, 4, 2, true},
	{"Update one row, committed", workload.Update, 4, 2, true},
	{"Delete one row, committed", workload.Delete, 4, 2, true},
	{"`SELECT *`, all rows read", workload.Scan, 3, 1.5, false},
	{"`count` and `sum` of all rows", workload.Aggregate, 0, 0, false},
}

var sizeLine = line{title: "Bytes on disk, after VACUUM", must: 4.5, aim: 3.5}

// measureTable loads the field, and measures as many lines as the wanted parts need.
func (b *bench) measureTable(f *field) error {
	header := []string{""}
	for _, c := range f.contenders {
		header = append(header, titles[c.name])
	}
	b.heading("ORDERS, %s rows", humanize.Comma(int64(f.rows)))
	b.header(append(header, "Must", "Aim", "Embedded")...)
	b.embedded[f.rows] = map[string]time.Duration{}
	for _, l := range lines {
		if !b.wants("table") && l.op != workload.Load && (!l.grows || !b.wants("growth")) {
			continue
		}
		times, err := b.measureLine(f, l)
		if err != nil {
			return err
		}
		b.embedded[f.rows][l.title] = times[embedded]
		printLine(b, f, l, times, duration)
	}
	if err := b.verifySearches(f); err != nil {
		return err
	}
	if !b.wants("table") {
		return nil
	}
	return b.measureSize(f)
}

func (b *bench) measureLine(f *field, l line) (map[string]time.Duration, error) {
	log.Printf("%d rows: %s", f.rows, l.op)
	request, rounds := workload.Request{Op: l.op}, b.rounds
	switch l.op {
	case workload.Load:
		rounds = 1
	case workload.Scan, workload.Aggregate:
		rounds = min(rounds, 3)
	case workload.ByKey, workload.ByCustomer:
		if _, err := b.race(f.contenders, "", request, 1); err != nil { // to warm up
			return nil, err
		}
	default:
		request.Limit = max(1, f.rows/100/rounds) // The table must keep its size.
	}
	return b.race(f.contenders, fmt.Sprintf("%s-%d", l.op, f.rows), request, rounds)
}

// measureSize leaves out the three processes, whose stores are those of embedded pmcdb.
func (b *bench) measureSize(f *field) error {
	log.Printf("%d rows: vacuum", f.rows)
	sizes := map[string]int64{}
	for _, c := range f.contenders {
		if c.name == remote {
			continue
		}
		err := c.exec("VACUUM")
		if err == nil {
			err = c.exec("PRAGMA wal_checkpoint(TRUNCATE)")
		}
		if err == nil {
			sizes[c.name], err = c.size()
		}
		if err != nil {
			return err
		}
	}
	printLine(b, f, sizeLine, sizes, byteSize)
	return nil
}

func printLine[T ~int64](b *bench, f *field, l line, figures map[string]T, format func(T) string) {
	cells := []string{l.title}
	for _, c := range f.contenders {
		switch figure, measured := figures[c.name]; {
		case !measured:
			cells = append(cells, "")
		case c.name == plain:
			cells = append(cells, format(figure))
		default:
			cells = append(cells, relative(figure, figures[plain], format))
		}
	}
	if l.must == 0 {
		b.row(append(cells, "", "", "")...)
		return
	}
	got := ratio(figures[embedded], figures[plain])
	outcome := judge(got, l.must, l.aim)
	if rival, ok := figures[sqlcipher]; ok && (l.op == workload.ByKey || l.op == workload.ByCustomer) {
		outcome += "; faster than SQLCipher: " + verdict(figures[embedded] < rival)
	}
	b.row(append(cells, fmt.Sprintf("%g×", l.must), fmt.Sprintf("%g×", l.aim), outcome)...)
}
