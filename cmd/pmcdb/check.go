package main

import (
	"errors"
	"fmt"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/pmcdb/pmcdb/internal/protocol/client"
)

func init() { register(newCheckCommand) }

func newCheckCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "check DSN",
		GroupID: groupData,
		Short:   "Verify all stored data",
		Long: `Download everything, and verify every run, the padding, and that each table's
indexes agree. Problems are listed, and the exit status is then 1.`,
		Example: "  pmcdb check app.db",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			err := withDatabase(cmd, args[0], mustExist, func(db database) error { return runCheck(cmd, db) })
			if errors.Is(err, client.ErrIntegrity) {
				return withHint(err, "keep the stores as they are, and load the latest backup into a new database with 'pmcdb restore'")
			}
			return err
		},
	}
}

func runCheck(cmd *cobra.Command, db database) error {
	r, err := db.Check(cmd.Context())
	for _, problem := range r.Problems {
		if err := say(cmd, problem); err != nil {
			return err
		}
	}
	if err != nil {
		return err
	}
	count := func(n int64, noun string) string { return english.Plural(int(n), noun, "") }
	return say(cmd, fmt.Sprintf("ok: %s, %s, %s, %s, %s, %s", count(r.Tables, "table"), english.Plural(int(r.Indexes), "index", "indexes"),
		count(r.Groups, "group"), count(r.Runs, "run"), count(r.Records, "record"), count(r.Rows, "row")))
}
