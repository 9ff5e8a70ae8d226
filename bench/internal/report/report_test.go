package report

import (
	"encoding/xml"
	"slices"
	"strings"
	"testing"
)

func TestFigureIsJudgedByItsMedian(t *testing.T) {
	for want, f := range map[string]Figure{
		"0.8 x 0.1 to 0.9 met: at least 0.8":   NewFigure("", Times, 0.9, 0.1, 0.8).AtLeast(0.8),
		"0.75 x 0.5 to 1 MISSED: at least 0.8": NewFigure("", Times, 1, 0.5).AtLeast(0.8),
		"1,001 B MISSED: at most 1,000":        NewFigure("", Bytes, 1001).AtMost(1000),
		"0 ms met: at most 200":                NewFigure("", Milliseconds, 0).AtMost(200),
		"25,000 /s 20,000 to 30,000":           NewFigure("", PerSecond, 20000, 30000),
	} {
		if got := strings.Join(strings.Fields(f.String()), " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestSummaryNamesMissesAndLosses(t *testing.T) {
	lost := NewFigure("loading", Times, 2)
	lost.Behind = true
	r := Report{Figures: []Figure{NewFigure("fast", Times, 2).AtLeast(1), NewFigure("slow", Times, 2).AtMost(1), lost}}
	var out strings.Builder
	r.WriteSummary(&out)
	for _, want := range []string{"1 of 2 targets met", "slow is 2 x, not at most 1", "does not win:\n  : loading is 2 x"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in:\n%s", want, &out)
		}
	}
}

func TestChartKeepsMarkupInNamesAsText(t *testing.T) {
	const name = `name=a*&sort=<b>`
	bar := NewFigure("rate", PerSecond, 5, 7)
	bar.Panel, bar.Label = "Lookups", "rdapid"
	r := Report{Figures: []Figure{bar, NewFigure(name, Times, 3).AtMost(2)}}
	var svg struct {
		Texts []string `xml:"text"`
	}
	if err := xml.Unmarshal(r.Chart(), &svg); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{name, "Lookups", "6", "at most 2"} {
		if !slices.Contains(svg.Texts, want) {
			t.Errorf("no %q in %q", want, svg.Texts)
		}
	}
}
