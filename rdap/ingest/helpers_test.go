package ingest_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/go-json-experiment/json"
	"github.com/go-json-experiment/json/jsontext"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

// outcome is all that a read gave.
type outcome struct {
	*ingest.Report
	objects []rdap.Object
	err     error
}

func (o *outcome) keep(object rdap.Object) error {
	o.objects = append(o.objects, object)
	return nil
}

func readFrom(t testing.TB, in io.Reader, options ingest.Options) *outcome {
	o := &outcome{}
	o.Report, o.err = ingest.ReadStream(t.Context(), "in", in, options, o.keep)
	return o
}

// read also holds that small input which is at hand, and so takes another path, gives the same.
func read(t testing.TB, text string, options ingest.Options) *outcome {
	streamed := readFrom(t, strings.NewReader(text), options)
	if len(text) < 1<<20 && options.Progress == nil {
		atHand := readFrom(t, bytes.NewReader([]byte(text)), options)
		if fmt.Sprint(atHand.err) != fmt.Sprint(streamed.err) ||
			streamed.err == nil && !reflect.DeepEqual(atHand, streamed) || atHand.Problems.Count != streamed.Problems.Count {
			t.Fatalf("at hand: %v\n%s\nstreamed: %v\n%s", atHand.err, atHand.Report, streamed.err, streamed.Report)
		}
	}
	return streamed
}

func readPaths(t testing.TB, options ingest.Options, paths ...string) *outcome {
	o := &outcome{}
	o.Report, o.err = ingest.Read(t.Context(), paths, options, o.keep)
	return o
}

func mustRead(t testing.TB, text string) *outcome {
	t.Helper()
	return read(t, text, ingest.Options{}).succeeded(t)
}

func (o *outcome) succeeded(t testing.TB) *outcome {
	t.Helper()
	if o.err != nil {
		t.Fatalf("%v\n%s", o.err, o.Report)
	}
	return o
}

func (o *outcome) keys() string {
	var keys []string
	for _, object := range o.objects {
		keys = append(keys, object.Key)
	}
	return strings.Join(keys, " ")
}

func (o *outcome) wantKeys(t testing.TB, want string) {
	t.Helper()
	if got := o.keys(); got != want {
		t.Errorf("keys are %.300q, want %.300q\n%s", got, want, o.Report)
	}
}

func (o *outcome) wantSame(t testing.TB, other *outcome) {
	t.Helper()
	if !reflect.DeepEqual(o.objects, other.objects) {
		t.Errorf("the objects differ: %.300q against %.300q\n%s", o.keys(), other.keys(), o.Report)
	}
}

// wantJSON compares the last object with a key, whatever the order of members.
func (o *outcome) wantJSON(t testing.TB, key, want string) {
	t.Helper()
	for _, object := range slices.Backward(o.objects) {
		if object.Key == key {
			if !reflect.DeepEqual(decode(t, object.JSON), decode(t, []byte(want))) {
				t.Errorf("%s is\n%s\nwant\n%s", key, object.JSON, want)
			}
			return
		}
	}
	t.Errorf("no %s among %s", key, o.keys())
}

func (o *outcome) wantRefused(t testing.TB, cause string) {
	t.Helper()
	if !errors.Is(o.err, ingest.ErrProblems) || !strings.Contains(o.err.Error(), cause) {
		t.Errorf("the error is %v, want problems with %q", o.err, cause)
	}
}

// wantFindings takes each finding as "line: part of the cause".
func wantFindings(t testing.TB, got ingest.Findings, want ...string) {
	t.Helper()
	matches := func(p ingest.Problem, want string) bool {
		line, cause, _ := strings.Cut(want, ": ")
		return fmt.Sprint(p.Line) == line && strings.Contains(p.Cause, cause)
	}
	if got.Count != len(want) || !slices.EqualFunc(got.First, want, matches) {
		t.Errorf("found %q, want %q", got.First, want)
	}
}

// wantRoundTrip checks that an export of the objects reads back to the same.
func (o *outcome) wantRoundTrip(t testing.TB) {
	t.Helper()
	var export []byte
	for _, object := range o.objects {
		export = append(object.AppendPortable(export), '\n')
	}
	again := mustRead(t, string(export))
	again.wantSame(t, o)
	if len(again.Repairs) > 0 {
		t.Errorf("the export needed repairs: %v", again.Repairs)
	}
}

func decode(t testing.TB, text []byte) (value map[string]any) {
	t.Helper()
	// Into an any, a repeated member replaces the one before it.
	var whole any
	if err := json.Unmarshal(text, &whole, jsontext.AllowDuplicateNames(true)); err != nil {
		t.Fatalf("%v in %s", err, text)
	}
	return whole.(map[string]any)
}

func domain(name string) string { return `{"objectClassName":"domain","ldhName":"` + name + `"}` }

func fixture(t testing.TB, name string) string {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// writeFiles returns a new directory that holds the files.
func writeFiles(t testing.TB, files map[string]string) string {
	t.Helper()
	dir := t.TempDir()
	for name, text := range files {
		path := filepath.Join(dir, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(text), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}
