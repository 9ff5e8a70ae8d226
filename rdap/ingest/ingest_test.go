package ingest_test

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf16"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/rdap/synth"
)

func compressed(text string, open func(io.Writer) io.WriteCloser) string {
	var out strings.Builder
	w := open(&out)
	if _, err := io.WriteString(w, text); errors.Join(err, w.Close()) != nil {
		panic("compressing into memory failed")
	}
	return out.String()
}

func gzipped(text string) string {
	return compressed(text, func(w io.Writer) io.WriteCloser { return gzip.NewWriter(w) })
}

func zstded(text string) string {
	return compressed(text, func(w io.Writer) io.WriteCloser {
		z, _ := zstd.NewWriter(w)
		return z
	})
}

func inUTF16(text string, order binary.ByteOrder) string {
	out, _ := binary.Append(nil, order, utf16.Encode([]rune(text)))
	return string(out)
}

func samples(t testing.TB) map[string]string {
	return map[string]string{
		"JSON":       domain("bücher.example") + "\n" + `{"objectClassName":"entity","handle":"𝒳"}` + "\n",
		"deposit":    fixture(t, "full.xml"),
		"zone":       fixture(t, "example.zone"),
		"statistics": fixture(t, "delegated.txt"),
	}
}

func TestEveryFormatReadsTheSameHoweverItWasSaved(t *testing.T) {
	lineEnds := func(end string) func(string) string {
		return func(s string) string { return strings.ReplaceAll(s, "\n", end) }
	}
	ways := map[string]func(string) string{
		"byte-order mark":  func(s string) string { return "\uFEFF" + s },
		"UTF-16LE":         func(s string) string { return inUTF16("\uFEFF"+s, binary.LittleEndian) },
		"UTF-16BE":         func(s string) string { return inUTF16("\uFEFF"+s, binary.BigEndian) },
		"unmarked UTF-16":  func(s string) string { return inUTF16(s, binary.LittleEndian) },
		"declared UTF-16":  func(s string) string { return inUTF16(strings.Replace(s, "UTF-8", "UTF-16", 1), binary.BigEndian) },
		"CRLF":             lineEnds("\r\n"),
		"CR":               lineEnds("\r"),
		"blank lines":      lineEnds(" \n\n"),
		"blank first line": func(s string) string { return "\n" + s },
		"no last line end": strings.TrimSpace,
		"gzip":             gzipped,
		"two gzip members": func(s string) string { return gzipped(s[:9]) + gzipped(s[9:]) },
		"zstd":             zstded,
		"gzipped UTF-16":   func(s string) string { return gzipped(inUTF16("\uFEFF"+s, binary.LittleEndian)) },
	}
	for format, text := range samples(t) {
		want := mustRead(t, text)
		want.wantRoundTrip(t)
		for way, save := range ways {
			t.Run(format+"/"+way, func(t *testing.T) {
				readFrom(t, iotest.OneByteReader(strings.NewReader(save(text))), ingest.Options{}).succeeded(t).wantSame(t, want)
			})
		}
	}
}

func TestCutOffCompressedFileIsNeverWhole(t *testing.T) {
	for format, text := range samples(t) {
		for name, packed := range map[string]string{"gzip": gzipped(text), "zstd": zstded(text)} {
			t.Run(format+"/"+name, func(t *testing.T) {
				for _, size := range []int{5, len(packed) / 2, len(packed) - 1} {
					got := read(t, packed[:size], ingest.Options{})
					got.wantRefused(t, "")
					if report := got.String(); !strings.Contains(report, name+" data is cut off") {
						t.Errorf("at %d bytes:\n%s", size, report)
					}
				}
			})
		}
	}
}

func TestForeignFilesAreRefusedByName(t *testing.T) {
	for text, cause := range map[string]string{
		"-----BEGIN PGP MESSAGE-----\n":          "encrypted",
		"\x85\x01\x0c\x03\x99\x42":               "encrypted",
		"PK\x03\x04\x14":                         "zip",
		strings.Repeat("x", 257) + "ustar\x0000": "tar",
		gzipped(gzipped(domain("a"))):            "compressed twice",
		"<html><body>Not found</body></html>":    `its root is "html"`,
		"Dear registry,\nhere is the file.\n":    "expected RDAP JSON, a CSV table, an escrow deposit, a zone file, RPSL or RIR statistics",
	} {
		read(t, text, ingest.Options{}).wantRefused(t, cause)
	}
	for format, text := range samples(t) {
		if got := read(t, text, ingest.Options{RDAPOnly: true}); format == "JSON" {
			got.succeeded(t)
		} else {
			got.wantRefused(t, "only RDAP JSON")
		}
	}
}

func TestDirectoryIsWalkedInNameOrder(t *testing.T) {
	dir := writeFiles(t, map[string]string{
		"a.JSON": domain("a"), "b/c.jsonl.GZ": gzipped(domain("c")), "b/d.json-seq.zst": zstded(domain("d")), "e.txt": domain("e"),
		".hidden.json": domain("x"), ".git/x.json": domain("x"), "notes.md": domain("named"), "x.gz": "",
	})
	if err := errors.Join(os.Symlink(dir, filepath.Join(dir, "b", "loop")), os.Symlink("a.JSON", filepath.Join(dir, "f.json"))); err != nil {
		t.Fatal(err)
	}
	got := readPaths(t, ingest.Options{Stdin: strings.NewReader(domain("in"))}, dir, "-", filepath.Join(dir, "notes.md")).succeeded(t)
	got.wantKeys(t, "a c d e a in named")
	if got.Files != 7 || got.HiddenFiles != 2 || got.Duplicates != 1 || got.Skipped() != "2 files without a data extension" {
		t.Errorf("report:\n%s", got.Report)
	}
	if err := readPaths(t, ingest.Options{SkipInvalid: true}, dir, filepath.Join(dir, "absent")).err; !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing path gives %v", err)
	}
}

func TestProgressEndsAtTheStoredSize(t *testing.T) {
	packed := gzipped(domain("a"))
	var last [2]int64
	options := ingest.Options{Progress: func(read, total int64) { last = [2]int64{read, total} }}
	readPaths(t, options, writeFiles(t, map[string]string{"a.json.gz": packed, "b.json.gz": packed})).succeeded(t)
	if size := int64(2 * len(packed)); last != [2]int64{size, size} {
		t.Errorf("the last progress is %v, want %d of %d", last, size, size)
	}
}

func TestOrderAndCountsHoldAcrossBatches(t *testing.T) {
	var text strings.Builder
	var keys []string
	for i := range 30_000 {
		keys = append(keys, fmt.Sprint("d", i%20_000))
		text.WriteString(domain(keys[i]) + "\n")
	}
	text.WriteString(`{"objectClassName":"nameserver","ldhName":"d0"}`)
	got := mustRead(t, text.String())
	got.wantKeys(t, strings.Join(keys, " ")+" d0")
	if want := "20001 objects (20000 domains, 1 nameserver)"; got.Summary() != want || got.Duplicates != 10_000 {
		t.Errorf("%s with %d duplicates", got.Summary(), got.Duplicates)
	}
}

func TestNothingIsEmittedAfterAProblemButAllAreCounted(t *testing.T) {
	got := read(t, domain("a")+strings.Repeat("\n{}", 250)+domain("b"), ingest.Options{})
	got.wantRefused(t, "in:2: objectClassName is missing, and the other members do not tell the class (and 249 more problems)")
	got.wantKeys(t, "a")
	if len(got.Problems.First) != 100 || got.Total() != 2 || !strings.HasSuffix(got.String(), "  and 150 more\n") {
		t.Errorf("report:\n%s", got.Report)
	}
}

func TestProblemPrintsOnOneLine(t *testing.T) {
	if got := (ingest.Problem{File: "a\nb", Line: 2, Cause: "\x1b[2J"}).String(); got != "a\uFFFDb:2: \uFFFD[2J" {
		t.Errorf("got %q", got)
	}
}

func TestInspectNamesPlaces(t *testing.T) {
	got := read(t, domain("a")+"\n\n"+domain("b"), ingest.Options{Inspect: func(o rdap.Object) []string { return []string{o.Key + " lacks"} }})
	wantFindings(t, got.succeeded(t).Lacks, "1: a lacks", "3: b lacks")
}

func TestMaxBytesCountsDecompressedBytes(t *testing.T) {
	text := domain("a") + strings.Repeat(" ", 1<<20-len(domain("a")))
	options := ingest.Options{MaxBytes: 1 << 20, SkipInvalid: true}
	read(t, gzipped(text), options).succeeded(t)
	if err := read(t, gzipped(text+" "), options).err; !errors.Is(err, ingest.ErrTooLarge) || !strings.Contains(err.Error(), "1 MiB") {
		t.Errorf("one byte more gives %v", err)
	}
}

func TestFailedReadIsNeverSkipped(t *testing.T) {
	for format, text := range samples(t) {
		for _, stored := range []string{text, gzipped(text)} {
			in := io.MultiReader(strings.NewReader(stored), iotest.ErrReader(io.ErrUnexpectedEOF))
			if err := readFrom(t, in, ingest.Options{SkipInvalid: true}).err; !errors.Is(err, io.ErrUnexpectedEOF) {
				t.Errorf("%s: got %v", format, err)
			}
		}
	}
}

// endless repeats a text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(p []byte) (int, error) {
	n := copy(p, e.text[e.at:])
	e.at = (e.at + n) % len(e.text)
	return n, nil
}

func TestSmallInputStopsWithEmit(t *testing.T) {
	enough, calls := errors.New("enough"), 0
	_, err := ingest.ReadStream(t.Context(), "in", bytes.NewReader([]byte(domain("a")+domain("b"))), ingest.Options{}, func(rdap.Object) error {
		calls++
		return enough
	})
	if !errors.Is(err, enough) || calls != 1 {
		t.Errorf("got %v after %d calls", err, calls)
	}
}

func TestEndlessInputStreamsAndStopsWithEmit(t *testing.T) {
	enough := errors.New("enough")
	for _, start := range []string{"[", `{"rdapConformance":[],"domainSearchResults":[`, `{"domainSearchResults":[`} {
		in := io.MultiReader(strings.NewReader(start), &endless{text: domain("a") + ","})
		if _, err := ingest.ReadStream(t.Context(), "in", in, ingest.Options{}, func(rdap.Object) error { return enough }); !errors.Is(err, enough) {
			t.Errorf("%s: got %v", start, err)
		}
	}
}

func TestEndlessProblemsEndTheRead(t *testing.T) {
	readFrom(t, &endless{text: "{}"}, ingest.Options{}).wantRefused(t, "stopped after 1000000 problems")
}

func TestCancelEndsABlockedRead(t *testing.T) {
	in, out := io.Pipe()
	defer out.Close()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		defer cancel()
		_, _ = io.WriteString(out, "[")
	}()
	if _, err := ingest.ReadStream(ctx, "in", in, ingest.Options{}, nil); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func BenchmarkJSONLines(b *testing.B) {
	var text bytes.Buffer
	if err := synth.Write(&text, synth.Options{Domains: 10_000}); err != nil {
		b.Fatal(err)
	}
	b.SetBytes(int64(text.Len()))
	b.ReportAllocs()
	for b.Loop() {
		if _, err := ingest.ReadStream(b.Context(), "in", bytes.NewReader(text.Bytes()), ingest.Options{}, nil); err != nil {
			b.Fatal(err)
		}
	}
}
