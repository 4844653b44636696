package main

import (
	"github.com/spf13/cobra"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/demo"
)

func init() { register(newDemoCommand) }

func newDemoCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "demo",
		GroupID: groupPrivacy,
		Short:   "Show what you get beside what each server sees",
		Long: `Demo starts the three servers on loopback, loads a small staff table, and runs
searches, an insert and a delete. For each it prints the answer, and what each
server saw, from the real messages. It needs no set-up and leaves no files.`,
		Example: "  pmcdb demo",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return demo.Run(cmd.Context(), cmd.OutOrStdout())
		},
	}
}
