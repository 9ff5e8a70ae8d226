package main

import (
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/client"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
)

func newDeleteCommand() *cobra.Command {
	return talksToNode(&cobra.Command{
		Use:   "delete CLASS KEY...",
		Short: "Delete objects",
		Long: `Deletes objects of one CLASS: ` + strings.Join(classNames(), ", ") + `.

The KEY of a domain or nameserver is its name, in any spelling. That of the other
classes is the handle, or the range of one that has no handle. If some KEY is not
there, the others are still deleted and the exit status is 1.`,
		Example: `  rdapid delete domain old.example older.example
  rdapid delete ip 192.0.2.0-192.0.2.255`,
		Args: needArgs(2, -1),
		ValidArgsFunction: func(_ *cobra.Command, args []string, _ string) ([]string, cobra.ShellCompDirective) {
			if len(args) > 0 {
				return nil, cobra.ShellCompDirectiveNoFileComp
			}
			return classNames(), cobra.ShellCompDirectiveNoFileComp
		},
	}, runDelete)
}

func runDelete(cmd *cobra.Command, args []string, node *client.Client) error {
	class, err := rdap.ParseClass(args[0])
	if err != nil {
		return usageError{err}
	}
	var keys []string
	for _, typed := range args[1:] {
		key, err := rdap.ParseKey(class, typed)
		if err != nil {
			return usageError{err}
		}
		if !slices.Contains(keys, key) {
			keys = append(keys, key)
		}
	}

	var missing []string
	for _, key := range keys {
		found, err := node.Delete(cmd.Context(), adminapi.Name{Class: class.String(), Key: key})
		switch {
		case err != nil:
			return fmt.Errorf("deleting %s %s: %w", class, key, err)
		case found:
			fmt.Fprintln(cmd.OutOrStdout(), "deleted", class, key)
		default:
			missing = append(missing, key)
		}
	}
	if len(missing) > 0 {
		return fmt.Errorf("not found: %s %s%s", class, strings.Join(missing, ", "), adminapi.KeyHint(class))
	}
	return nil
}

func classNames() []string {
	var names []string
	for _, class := range rdap.Classes() {
		names = append(names, class.String())
	}
	return names
}
