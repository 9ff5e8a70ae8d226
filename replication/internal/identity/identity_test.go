package identity

import (
	"os"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/datadir"
)

var voter = Settings{Name: "a", DefaultName: "a", Listens: true}

// member returns the directory and file of a voter that has joined a cluster.
func member(t *testing.T, path string) (*datadir.Dir, *File) {
	dir, err := datadir.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = dir.Close() })
	file, err := Load(dir, voter)
	if err == nil {
		err = file.Update(func(id *Identity) { id.Cluster, id.Shards, id.Peers = "c", 2, map[string]string{"b": "b:1"} })
	}
	if err != nil {
		t.Fatal(err)
	}
	return dir, file
}

func TestARestartKeepsTheIDAndTheSecret(t *testing.T) {
	dir, first := member(t, t.TempDir())
	second, err := Load(dir, Settings{DefaultName: "another-host", Listens: true})
	if err != nil {
		t.Fatal(err)
	}
	if was, is := first.Get(), second.Get(); is.ID != was.ID || is.Secret != was.Secret || is.Secret == "" || is.Shards != 2 {
		t.Fatalf("%+v became %+v", was, is)
	}
}

func TestSettingsThatContradictTheDirectoryAreRefused(t *testing.T) {
	dir, _ := member(t, t.TempDir())
	for want, settings := range map[string]Settings{
		`belongs to node "a"`:    {Name: "b", Listens: true},
		"belongs to a voter":     {Replica: true, Listens: true},
		"needs --cluster-listen": {},
	} {
		if _, err := Load(dir, settings); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: %v", settings, err)
		}
	}
}

func TestAChangeThatIsNotOnDiskIsNotShown(t *testing.T) {
	path := t.TempDir()
	_, file := member(t, path)
	if err := os.RemoveAll(path); err != nil {
		t.Skip("an open directory cannot be removed here:", err)
	}
	if err := file.Update(func(id *Identity) { id.Founded = true }); err == nil || file.Get().Founded {
		t.Fatalf("the change is shown: %t (%v)", file.Get().Founded, err)
	}
}
