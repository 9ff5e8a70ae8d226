package ingest

import (
	"cmp"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

// maxGenerated is the most records that one $GENERATE may stand for.
const maxGenerated = 1 << 20

var (
	generateRange = regexp.MustCompile(`^(\d{1,10})-(\d{1,10})(?:/(\d{1,10}))?$`)
	// generateMark is an escape, a doubled $, or the counter: $ or ${offset,width,base}.
	generateMark = regexp.MustCompile(`\\.|\$\$|\$(?:\{([+-]?\d{1,10})(?:,(\d{1,3})(?:,([doxXnN]))?)?\})?`)
)

// generate follows BIND's "$GENERATE range owner [ttl] [class] type data".
func (p *zoneParser) generate(line int, args []string) error {
	if len(args) < 4 {
		return invalidRecord("$GENERATE needs a range, an owner, a type and data")
	}
	bounds := generateRange.FindStringSubmatch(args[0])
	if bounds == nil {
		return invalidRecord("%q is not a range for $GENERATE", excerpt(args[0]))
	}
	first, last, step := decimal(bounds[1]), decimal(bounds[2]), decimal(cmp.Or(bounds[3], "1"))
	if last < first || step == 0 || (last-first)/step >= maxGenerated {
		return invalidRecord("the range %q of $GENERATE must rise, in at most %d steps", args[0], maxGenerated)
	}
	record, err := p.readType(line, args[2:])
	if err != nil || !usesType(record.rrType) {
		return err
	}
	owner, data := newTemplate(args[1]), newTemplate(strings.Trim(strings.Join(record.data, " "), `"`))
	for n := first; n <= last && p.ctx.Err() == nil; n += step {
		record.owner, record.data = p.absolute(owner.fill(n)), strings.Fields(data.fill(n))
		if err := p.add(record); err != nil {
			return err
		}
	}
	return nil
}

// decimal reads what a pattern has shown to be a number, or nothing for 0.
func decimal(digits string) int64 {
	n, _ := strconv.ParseInt(digits, 10, 64)
	return n
}

// template is the owner or the data of a $GENERATE.
type template struct {
	text  string
	marks [][]int
}

func newTemplate(text string) template {
	return template{text, generateMark.FindAllStringSubmatchIndex(text, -1)}
}

func (t template) fill(n int64) string {
	var out strings.Builder
	copied := 0
	for _, mark := range t.marks {
		group := func(i int) string { return t.text[max(0, mark[2*i]):max(0, mark[2*i+1])] }
		if group(0)[0] == '\\' || group(0) == "$$" {
			continue // stays for the name to be refused, if it has a $
		}
		out.WriteString(t.text[copied:mark[0]])
		out.WriteString(formatCounter(n+decimal(group(1)), int(decimal(group(2))), cmp.Or(group(3), "d")))
		copied = mark[1]
	}
	return out.String() + t.text[copied:]
}

func formatCounter(n int64, width int, base string) string {
	switch {
	case n < 0:
		return fmt.Sprintf("(%d)", n) // no name, so it is refused
	case base != "n" && base != "N":
		return fmt.Sprintf("%0*"+base, width, n)
	}
	// Nibbles are labels, the lowest first. Their dots count toward the width.
	var text []byte
	for len(text) == 0 || n != 0 || len(text) < width {
		text = strconv.AppendInt(text, n&0xf, 16)
		if n >>= 4; n != 0 || len(text) < width {
			text = append(text, '.')
		}
	}
	return string(text)
}
