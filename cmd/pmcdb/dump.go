package main

import (
	"database/sql"

	"github.com/spf13/cobra"

	"github.com/pmcdb/pmcdb/cmd/pmcdb/internal/transfer"
)

func init() { register(newDumpCommand) }

func newDumpCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "dump DSN",
		GroupID: groupData,
		Short:   "Print the database as SQL, in plaintext",
		Long: `Print one snapshot of the database as SQL, from which plain SQLite builds an
equal database. The output is plaintext: for an encrypted copy use "pmcdb backup".`,
		Example: "  pmcdb dump app.db | sqlite3 plain.db",
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			ctx := cmd.Context()
			return withDatabase(cmd, args[0], mustExist, func(db database) error {
				return db.withConn(ctx, func(conn *sql.Conn) error { return transfer.Dump(ctx, conn, cmd.OutOrStdout()) })
			})
		},
	}
}
