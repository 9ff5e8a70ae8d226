package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/rdapid/rdapid/rdap/synth"
)

const defaultSeed = 1

func newGenerateCommand() *cobra.Command {
	var options synth.Options
	cmd := &cobra.Command{
		Use:   "generate --domains N",
		Short: "Write a synthetic registry as JSON Lines",
		Long: `Writes a made-up registry with all five object classes, under reserved names and
addresses. A domain takes about 2.5 KB, or 3.7 KB with --thick. The same seed
gives the same bytes.`,
		Example: `  rdapid generate --domains 1000 > sample.jsonl
  rdapid generate --domains 1000000 --references | rdapid serve -`,
		Args: needArgs(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if options.Domains < 1 {
				return usagef("--domains needs a number of 1 or more")
			}
			return synth.Write(interruptibleWriter{cmd.Context(), cmd.OutOrStdout()}, options)
		},
	}
	cmd.Flags().IntVar(&options.Domains, "domains", 0, "write `N` domains, and the other objects that go with them")
	cmd.Flags().Uint64Var(&options.Seed, "seed", defaultSeed, "any number `S`; another gives other data")
	cmd.Flags().BoolVar(&options.Thick, "thick", false, "give each domain three contacts, and meet the gTLD profile")
	cmd.Flags().BoolVar(&options.References, "references", false, "like --thick, but domains refer to their contacts, registrar and nameservers")
	return cmd
}

// interruptibleWriter fails once its context has ended.
type interruptibleWriter struct {
	ctx context.Context
	w   io.Writer
}

func (w interruptibleWriter) Write(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	return w.w.Write(p)
}
