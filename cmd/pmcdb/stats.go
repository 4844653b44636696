package main

import (
	"github.com/spf13/cobra"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/cost"
)

func init() { register(newStatsCommand) }

func newStatsCommand() *cobra.Command {
	var asJSON bool
	cmd := &cobra.Command{
		Use:     "stats DSN",
		GroupID: groupData,
		Short:   "Show what privacy costs, index by index",
		Long: `Show what privacy costs: for each index its groups, its distinct values, how many
of them the smallest group has to hide a lookup among, its real rows, the dummies
that pad them, and its size. Also show the database's format.`,
		Example: "  pmcdb stats app.db\n  pmcdb stats pmcdb:admin.profile --json",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withDatabase(cmd, args[0], mustExist, func(db database) error {
				indexes, err := db.Stats(cmd.Context())
				if err != nil {
					return err
				}
				catalog, err := db.Catalog(cmd.Context())
				if err != nil {
					return err
				}
				if asJSON {
					return cost.WriteJSON(cmd.OutOrStdout(), catalog.Format(), indexes)
				}
				return cost.WriteTable(cmd.OutOrStdout(), catalog.Format(), indexes)
			})
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	return cmd
}
