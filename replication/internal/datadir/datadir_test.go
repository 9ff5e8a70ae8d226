package datadir

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestADirectoryHasOneOwnerAtATime(t *testing.T) {
	path := t.TempDir()
	first, err := Open(path)
	must(t, err)
	must(t, first.Save("first"))
	if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Fatal(err)
	}
	must(t, first.Close())

	second, err := Open(path)
	must(t, err)
	defer second.Close()
	var saved string
	if found, err := second.Load(&saved); !found || saved != "first" {
		t.Fatalf("found is %t, with %q: %v", found, saved, err)
	}
}

func TestLoadNamesWhatIsWrong(t *testing.T) {
	d, err := Open(t.TempDir())
	must(t, err)
	defer d.Close()
	must(t, os.Mkdir(d.Group("0"), 0o700))
	if _, err := d.Load(new(string)); err == nil || !strings.Contains(err.Error(), "is missing") {
		t.Errorf("data without its owner: %v", err)
	}
	for content, want := range map[string]string{
		`{"format":2,"node":{}}`: "format version 2",
		`{"node":"a"}`:           "names no format",
		`{"format":1,"node":7}`:  "is damaged",
		`{"format":1,`:           "is damaged",
	} {
		must(t, os.WriteFile(filepath.Join(d.path, nodeFile), []byte(content), 0o600))
		if _, err := d.Load(new(string)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", content, err)
		}
	}
}

func TestOnlyWhatWasFinishedIsListed(t *testing.T) {
	dir, failure := t.TempDir(), errors.New("no space")
	mkdir := func(path string) error { return os.Mkdir(path, 0o700) }
	must(t, Create(filepath.Join(dir, "whole"), mkdir))
	must(t, Create(filepath.Join(dir, "deleted"), mkdir))
	must(t, Delete(filepath.Join(dir, "deleted")))
	if err := Create(filepath.Join(dir, "failed"), func(path string) error { return errors.Join(mkdir(path), failure) }); !errors.Is(err, failure) {
		t.Fatal(err)
	}
	crashed := filepath.Join(dir, "crashed"+unfinished)
	must(t, mkdir(crashed))

	if names, err := List(dir); err != nil || !slices.Equal(names, []string{"whole"}) || Exists(crashed) {
		t.Fatalf("it lists %v, and the crash's remains exist: %t (%v)", names, Exists(crashed), err)
	}
}
