package synth_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap/synth"
)

func generate(t *testing.T, o synth.Options) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := synth.Write(&out, o); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestSeedDecidesTheBytes(t *testing.T) {
	first := generate(t, synth.Options{Domains: 500, Seed: 7})
	if !bytes.Equal(first, generate(t, synth.Options{Domains: 500, Seed: 7})) {
		t.Error("one seed gave two registries")
	}
	if bytes.Equal(first, generate(t, synth.Options{Domains: 500, Seed: 8})) {
		t.Error("two seeds gave one registry")
	}
}

func TestEverySizeHasExactlyItsDomainsAndAllOtherClasses(t *testing.T) {
	for _, domains := range []int{0, 1, 50, 1234} {
		lines := "\n" + string(generate(t, synth.Options{Domains: domains}))
		count := func(class string) int { return strings.Count(lines, "\n"+`{"objectClassName":"`+class+`"`) }
		if got := count("domain"); got != domains {
			t.Errorf("got %d domains, want %d", got, domains)
		}
		for _, class := range []string{"nameserver", "entity", "ip network", "autnum"} {
			if count(class) == 0 {
				t.Errorf("no %s beside %d domains", class, domains)
			}
		}
	}
}

func TestNegativeSizeIsRefused(t *testing.T) {
	if err := synth.Write(io.Discard, synth.Options{Domains: -1}); err == nil || !strings.Contains(err.Error(), "negative") {
		t.Errorf("got %v", err)
	}
}

func TestWriteErrorStopsAHugeRegistry(t *testing.T) {
	reader, writer := io.Pipe()
	reader.Close()
	if err := synth.Write(writer, synth.Options{Domains: 1_000_000_000}); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
