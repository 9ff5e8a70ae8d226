package backup

import (
	"bytes"
	"flag"
	"io"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/snapshot"
)

var writeFixture = flag.Bool("write-fixture", false, "write testdata/new.backup, to keep as the fixture of a new version")

// shards has an empty one between two that hold objects.
var shards = []string{
	`{"objectClassName":"domain","ldhName":"alpha.example","rdapConformance":["cidr0"]}
	 {"objectClassName":"autnum","handle":"AS64496","startAutnum":64496,"endAutnum":64496}`,
	``,
	`{"objectClassName":"entity","handle":"E-1","unknown":[1,2]}`,
}

var sourceTimeOfSample = time.Date(2026, 1, 2, 3, 4, 5, 6, time.UTC)

// sample returns a backup of shards, and its objects as export would write them.
func sample(t *testing.T) (file []byte, documents []string) {
	var buffer bytes.Buffer
	err := Write(&buffer, len(shards), sourceTimeOfSample, func(w io.Writer, shard int) error {
		var changes []rdap.Change
		_, _ = ingest.ReadStream(t.Context(), "sample", strings.NewReader(shards[shard]), ingest.Options{}, func(o rdap.Object) error {
			changes, documents = append(changes, rdap.Change{Object: o}), append(documents, string(o.AppendPortable(nil)))
			return nil
		})
		x := index.New()
		x.Apply(index.Batch{Revision: 1, Changes: changes})
		return snapshot.Write(w, x.View())
	})
	if err != nil || len(documents) != 3 {
		t.Fatalf("wrote %d objects: %v", len(documents), err)
	}
	return buffer.Bytes(), documents
}

func readAll(file []byte) (documents []string, err error) {
	_, err = Read(bytes.NewReader(file), func(o rdap.Object) error {
		documents = append(documents, string(o.AppendPortable(nil)))
		return nil
	})
	return documents, err
}

func TestEveryVersionReadsBack(t *testing.T) {
	current, want := sample(t)
	if *writeFixture {
		if err := os.WriteFile("testdata/new.backup", current, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	first, err := os.ReadFile("testdata/v1.backup")
	if err != nil {
		t.Fatal(err)
	}
	second, err := os.ReadFile("testdata/v2.backup")
	if err != nil {
		t.Fatal(err)
	}
	for name, file := range map[string][]byte{"current": current, "version 1": first, "version 2": second} {
		if source, _ := Read(bytes.NewReader(file), func(rdap.Object) error { return nil }); source.Equal(sourceTimeOfSample) == (name == "version 1") {
			t.Errorf("%s has the source time %v", name, source)
		}
		if got, err := readAll(file); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v; want %q", name, got, err, want)
		}
	}
}

func TestEveryCutAndEveryFlippedBitIsNoticed(t *testing.T) {
	file, _ := sample(t)
	for at := range file {
		if _, err := readAll(file[:at]); err == nil || !strings.Contains(err.Error(), "cut") {
			t.Fatalf("cut after %d of %d bytes: got %v", at, len(file), err)
		}
		damaged := bytes.Clone(file)
		damaged[at] ^= 1 << (at % 8)
		if _, err := readAll(damaged); err == nil {
			t.Fatalf("a flipped bit in byte %d went unnoticed", at)
		}
	}
}

func TestOtherFilesAreRefusedByName(t *testing.T) {
	file, _ := sample(t)
	newer := bytes.Clone(file)
	newer[len(magic)+3] = version + 1
	for want, file := range map[string][]byte{
		"format version 3":     newer,
		"not an rdapid backup": []byte(shards[0]),
		"data follows its end": slices.Concat(file, file),
	} {
		if _, err := readAll(file); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
