package main

import (
	"cmp"
	"fmt"
	"io"
	"os"
	"regexp"
	"strconv"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

const (
	defaultWidth = 80
	// leastColumn is the narrowest that a column of descriptions gets before it moves below its names.
	leastColumn = 30
)

func printHelp(cmd *cobra.Command, _ []string) {
	out := cmd.OutOrStdout()
	fmt.Fprint(out, wrap(joinParagraphs(cmp.Or(cmd.Long, cmd.Short))+"\n\n"+cmd.UsageString(), widthOf(out)))
}

func widthOf(w io.Writer) int {
	if file, ok := w.(*os.File); ok {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			return width
		}
	}
	if width, err := strconv.Atoi(os.Getenv("COLUMNS")); err == nil && width > 0 {
		return width
	}
	return defaultWidth
}

var softBreak = regexp.MustCompile(`(?m)^(\S.*)\n(\S)`)

// joinParagraphs makes one line of each paragraph that is not indented.
func joinParagraphs(text string) string {
	for softBreak.MatchString(text) {
		text = softBreak.ReplaceAllString(text, "$1 $2")
	}
	return strings.TrimSpace(text)
}

// row matches a line that has a name, such as a flag's, and then a description.
var row = regexp.MustCompile(`^( +\S.*?  +|  [a-z]+ )([A-Za-z].*)$`)

// wrap breaks lines that are wider than width. Descriptions stay in their
// column, and commands stay fit for a shell.
func wrap(text string, width int) string {
	var out strings.Builder
	for line := range strings.Lines(text) {
		line = strings.TrimRight(line, " \n")
		parts := row.FindStringSubmatch(line)
		switch {
		case len(line) <= width:
			out.WriteString(line + "\n")
		case !strings.HasPrefix(line, " "):
			fill(&out, "", line, "", "", width)
		case parts == nil || parts[1] == "  rdapid ":
			command := strings.TrimLeft(line, " ")
			fill(&out, line[:len(line)-len(command)], command, "      ", ` \`, width)
		case width-len(parts[1]) >= leastColumn:
			fill(&out, parts[1], parts[2], strings.Repeat(" ", len(parts[1])), "", width)
		default:
			const indent = "          "
			out.WriteString(strings.TrimRight(parts[1], " ") + "\n")
			fill(&out, indent, parts[2], indent, "", width)
		}
	}
	return out.String()
}

// fill writes words after start, and those that do not fit on further lines after indent.
func fill(out *strings.Builder, start, words, indent, continuation string, width int) {
	line, space := start, ""
	for word := range strings.FieldsSeq(words) {
		if space != "" && word != `\` && len(line+space+word+continuation) > width {
			out.WriteString(line + continuation + "\n")
			line, space = indent, ""
		}
		line, space = line+space+word, " "
	}
	out.WriteString(line + "\n")
}
