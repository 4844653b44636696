package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/pmcdb/pmcdb/internal/open/cluster"
	"github.com/pmcdb/pmcdb/internal/ops/deploy"
	"github.com/pmcdb/pmcdb/servers/wire"
)

func init() { register(newReplicaCommand) }

func newReplicaCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "replica",
		GroupID: groupDeploy,
		Short:   "Add or remove a replica's address",
		Long: `Each server's folder and each profile lists the replicas. These commands change
the list in each PATH: a server's folder, a profile, or the whole folder that init
wrote. Running servers and programs take up the change by themselves.`,
		Example: `  pmcdb replica add iws d.example:7002 prod`,
	}
	cmd.AddCommand(&cobra.Command{
		Use:     "add sss|iws|rss HOST:PORT PATH...",
		Short:   "List one more replica",
		Example: `  pmcdb replica add iws d.example:7002 prod alice.profile`,
		Args:    cobra.MinimumNArgs(3),
		RunE:    editReplicas((*cluster.Addresses).Add),
	}, &cobra.Command{
		Use:     "remove sss|iws|rss HOST:PORT PATH...",
		Short:   "Stop listing a replica",
		Example: `  pmcdb replica remove iws b.example:7002 prod alice.profile`,
		Args:    cobra.MinimumNArgs(3),
		RunE:    editReplicas((*cluster.Addresses).Remove),
	})
	return cmd
}

func editReplicas(edit func(*cluster.Addresses, wire.Role, string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		role, err := cluster.ParseRole(args[0])
		if err != nil {
			return usageError{err}
		}
		holders, err := deploy.FindHolders(args[2:], secrets(cmd))
		if err != nil {
			return err
		}
		for _, holder := range holders {
			list, err := holder.EditAddresses(cmd.Context(), func(a *cluster.Addresses) error { return edit(a, role, args[1]) })
			if err != nil {
				return err
			}
			if err := say(cmd, fmt.Sprintf("%s lists the %s at %s.", holder.Path, role, strings.Join(*list.Of(role), ", "))); err != nil {
				return err
			}
		}
		return nil
	}
}
