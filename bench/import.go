package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/dustin/go-humanize"
)

const maxImportMemory = 3 << 29

// measureImport imports plain SQLite's database, and then the same rows as CSV.
func (b *bench) measureImport(f *field) error {
	b.heading("`pmcdb import` of %s rows", humanize.Comma(int64(f.rows)))
	b.header("From", "Time", "Peak memory", "Under "+byteSize(maxImportMemory))
	first, second, csv := f.path("from-sqlite"), f.path("from-csv"), filepath.Join(f.dir, "orders.csv")
	if err := b.timeImport("SQLite", first, f.path(plain)); err != nil {
		return err
	}
	file, err := os.Create(csv)
	if err != nil {
		return err
	}
	defer file.Close()
	export := exec.CommandContext(b.ctx, b.program("pmcdb"), "shell", first, ".mode csv-raw", ".headers on", "SELECT * FROM orders")
	export.Stdout, export.Stderr = file, os.Stderr
	if err := export.Run(); err != nil {
		return fmt.Errorf("exporting CSV: %w", err)
	}
	return b.timeImport("CSV", second, csv, "--index", "o_custkey")
}

func (b *bench) timeImport(format string, args ...string) error {
	start := time.Now()
	_, state, err := b.pmcdb(append([]string{"import"}, args...)...)
	if err != nil {
		return err
	}
	took := time.Since(start)
	peak, err := peakMemory(state)
	if err == nil {
		b.row(format, duration(took), byteSize(peak), verdict(peak < maxImportMemory))
	}
	return err
}
