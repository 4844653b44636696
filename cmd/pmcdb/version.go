package main

import (
	"fmt"
	"runtime"
	"runtime/debug"

	"github.com/mattn/go-sqlite3"
	"github.com/spf13/cobra"
)

func init() { register(newVersionCommand) }

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "version",
		Short:   "Print the version of pmcdb",
		Example: "  pmcdb version",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(cmd.OutOrStdout(), "pmcdb", version())
			return err
		},
	}
}

// version describes this build. The go command records the module's version:
// the tag or a pseudo-version under "go install" and "go build", and "(devel)"
// where it has no history to go by, as under "go run".
func version() string {
	module := "(devel)"
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		module = info.Main.Version
	}
	sqlite, _, _ := sqlite3.Version()
	return fmt.Sprintf("%s (SQLite %s, %s, %s/%s)", module, sqlite, runtime.Version(), runtime.GOOS, runtime.GOARCH)
}
