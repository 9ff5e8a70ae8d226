package report

import (
	"bytes"
	"fmt"
	"html"
	"math"
	"slices"
)

// The chart is a column of rows: a label, a bar and a value.
const (
	chartWidth = 960
	margin     = 24
	rowHeight  = 22

	ink     = "#1f2933"
	faint   = "#616e7c"
	ours    = "#1f6feb"
	theirs  = "#9aa5b1"
	warning = "#d9480f"
)

type chart struct {
	bytes.Buffer
	y int
}

// Chart draws the headline rates, and every figure against its target, as SVG.
func (r *Report) Chart() []byte {
	c := &chart{y: 14}
	c.heading("rdapid on " + r.Data)
	c.text(margin, "start", faint, r.Machine)
	c.y += rowHeight

	var panels []string
	for _, f := range r.Figures {
		if f.Panel != "" && !slices.Contains(panels, f.Panel) {
			panels = append(panels, f.Panel)
			c.rates(f.Panel, r.where(func(other Figure) bool { return other.Panel == f.Panel }))
		}
	}
	if figures := r.where(Figure.hasTarget); len(figures) > 0 {
		c.targets(figures)
	}
	return fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" viewBox="0 0 %[1]d %[2]d" font-family="Helvetica, Arial, sans-serif" font-size="13">`+
		"\n"+`<rect width="100%%" height="100%%" fill="#fff"/>`+"\n%s</svg>\n", chartWidth, c.y, c.Bytes())
}

func (r *Report) where(keep func(Figure) bool) []Figure {
	return slices.DeleteFunc(slices.Clone(r.Figures), func(f Figure) bool { return !keep(f) })
}

// rates draws a bar for each median, with a line across it for the spread of the rounds.
func (c *chart) rates(title string, figures []Figure) {
	const left, width = 150, 680
	c.heading(title)
	var highest float64
	for _, f := range figures {
		highest = max(highest, slices.Max(f.Rounds))
	}
	at := func(value float64) float64 { return left + width*value/highest }
	for _, f := range figures {
		color := theirs
		if f.Label == "rdapid" {
			color = ours
		}
		c.text(left-10, "end", ink, f.Label)
		c.bar(left, at(f.Median), 16, color)
		c.bar(at(slices.Min(f.Rounds)), at(slices.Max(f.Rounds)), 1, ink)
		c.text(at(slices.Max(f.Rounds))+8, "start", ink, number(f.Median))
		c.y += rowHeight
	}
}

// targets draws each figure's margin on a logarithmic scale: right of the axis is better than the target.
func (c *chart) targets(figures []Figure) {
	const axis, perDoubling, doublings = 660, 25, 3
	c.heading("Figures against their targets")
	c.text(axis-8, "end", faint, "missed")
	c.text(axis+8, "start", faint, "met, by up to 8 times (logarithmic)")
	c.y += rowHeight
	fmt.Fprintf(c, `<path d="M%d %dv%d" stroke="%s"/>`+"\n", axis, c.y-rowHeight*3/2, rowHeight*(len(figures)+1)-4, faint)
	for _, f := range figures {
		color := ours
		if f.missed() {
			color = warning
		}
		c.text(margin, "start", faint, f.Scenario)
		c.text(margin+85, "start", ink, f.Name)
		c.bar(axis, axis+perDoubling*min(max(math.Log2(max(f.margin(), 0)), -doublings), doublings), 12, color)
		c.text(820, "end", color, f.value())
		c.text(832, "start", faint, f.target())
		c.y += rowHeight
	}
}

func (c *chart) heading(title string) {
	c.y += rowHeight
	fmt.Fprintf(c, `<text x="%d" y="%d" fill="%s" font-size="16" font-weight="bold">%s</text>`+"\n", margin, c.y, ink, html.EscapeString(title))
	c.y += rowHeight + 2
}

func (c *chart) text(x float64, anchor, color, text string) {
	fmt.Fprintf(c, `<text x="%.0f" y="%d" text-anchor="%s" fill="%s">%s</text>`+"\n", x, c.y, anchor, color, html.EscapeString(text))
}

func (c *chart) bar(from, to, height float64, color string) {
	fmt.Fprintf(c, `<rect x="%.1f" y="%.1f" width="%.1f" height="%.0f" fill="%s"/>`+"\n",
		min(from, to), float64(c.y)-4.5-height/2, max(math.Abs(to-from), 1), height, color)
}
