package main

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestHelpFitsTheWidthAndLosesNoWord(t *testing.T) {
	walk(newRootCommand(), func(cmd *cobra.Command) {
		help := func(columns string) string {
			t.Setenv("COLUMNS", columns)
			var out strings.Builder
			if status := run(t.Context(), append(strings.Fields(cmd.CommandPath())[1:], "--help"), nil, &out, &out); status != exitDone {
				t.Fatalf("%s: exit status %d: %s", cmd.CommandPath(), status, &out)
			}
			return out.String()
		}
		words := func(text string) []string { return strings.Fields(strings.ReplaceAll(text, "\\\n", "\n")) }
		for columns, width := range map[string]int{"": defaultWidth, "60": 60, "120": 120} {
			text := help(columns)
			for line := range strings.Lines(text) {
				if oneWord := len(words(line)) == 1; len(line) > width+1 && !oneWord {
					t.Errorf("%s at %d columns: %q", cmd.CommandPath(), width, line)
				}
			}
			if !slices.Equal(words(text), words(help(strconv.Itoa(10000)))) {
				t.Errorf("%s at %d columns has other words:\n%s", cmd.CommandPath(), width, text)
			}
		}
	})
}

func TestWrapKeepsColumnsAndCommands(t *testing.T) {
	const text = `  --gzip   compress answers for the clients that accept it
  rdapid serve --data-dir data --secret-file secret
`
	const want = `  --gzip   compress answers for the clients
           that accept it
  rdapid serve --data-dir data \
      --secret-file secret
`
	if got := wrap(text, 44); got != want {
		t.Errorf("got:\n%s", got)
	}
}
