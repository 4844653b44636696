package main

import (
	"crypto/rand"
	"errors"
	"fmt"
	"strings"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/display"
	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/rawsql"
	"github.com/pmcdb/pmcdb/internal/protocol/client"
)

var errIncomplete = errors.New("the dump has all that could be read, and that may not be all there was")

// runSalvage copies what can be read into a database in memory, and dumps that.
func runSalvage(cmd *cobra.Command, name string) error {
	// With so small a limit, the copy stores no index that it can do without.
	memory := "file:" + rand.Text() + "?mode=memory&cache=shared&max_group=1"
	return withDatabase(cmd, name, salvaging, func(damaged database) error {
		return withDatabase(cmd, memory, mayCreate, func(sound database) error {
			tables, err := damaged.Salvage(cmd.Context(), sound.DB)
			if err == nil {
				err = runDump(cmd, sound)
			}
			if err != nil {
				return err
			}
			return reportSalvage(cmd, tables)
		})
	})
}

func reportSalvage(cmd *cobra.Command, tables []client.Salvaged) (incomplete error) {
	for _, t := range tables {
		cmd.PrintErrf("table %q: %s\n", t.Table, describeSalvage(t))
		if t.Missing != 0 || t.Unproven || len(t.Conflicts) > 0 {
			incomplete = errIncomplete
		}
		for _, row := range t.Conflicts {
			var values []string
			for _, v := range row.Values() {
				values = append(values, rawsql.Literal(v))
			}
			if err := say(cmd, display.Line(fmt.Sprintf("-- set aside from %q: %s", t.Table, strings.Join(values, ",")))); err != nil {
				return err
			}
		}
	}
	return incomplete
}

func describeSalvage(t client.Salvaged) string {
	rows := func(n int64) string { return english.Plural(int(n), "row", "") }
	parts := []string{fmt.Sprintf("read %s, %d of them from other indexes' copies", rows(t.Rows), t.Copies)}
	switch {
	case t.Missing < 0:
		parts = append(parts, "its counters are damaged, so rows may be missing, and its AUTOINCREMENT counter is lost")
	case t.Missing == 0:
		parts = append(parts, "none is missing")
	default:
		parts = append(parts, rows(t.Missing)+" missing")
	}
	if t.Unproven {
		parts = append(parts, "some could not be proven current")
	}
	if n := len(t.Conflicts); n > 0 {
		parts = append(parts, rows(int64(n))+" with a repeated unique key set aside, as comments at the end")
	}
	return strings.Join(parts, "; ")
}
