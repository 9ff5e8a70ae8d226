//go:build linux

package systemtest

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// A damage spoils a file, and names what the error must mention.
type damage struct {
	cause string
	spoil func(file []byte) []byte
}

var (
	flipped = damage{"damaged", func(file []byte) []byte {
		file[len(file)/2] ^= 1
		return file
	}}
	halved = damage{"cut", func(file []byte) []byte { return file[:len(file)/2] }}
)

// apply spoils a file, and returns the function that mends it.
func (d damage) apply(t *testing.T, path string) (mend func()) {
	t.Helper()
	sound, err := os.ReadFile(path)
	must(t, err)
	must(t, os.WriteFile(path, d.spoil(slices.Clone(sound)), 0o600))
	return func() { must(t, os.WriteFile(path, sound, 0o600)) }
}

func (n *node) snapshotState() string {
	n.t.Helper()
	paths := n.snapshotFiles("*/state.bin")
	if len(paths) != 1 {
		n.t.Fatalf("want one snapshot, got %q", paths)
	}
	return paths[0]
}

func TestDamagedDirectoryIsRefusedAndLeftAsItIs(t *testing.T) {
	c := newCluster(t, nil)
	n := c.single("single")
	start(n)
	n.load(300)
	compact(n)
	n.put("after-the-snapshot.example", "kept")
	want := n.contents()
	n.stop()

	newer := damage{"version 99", func(file []byte) []byte {
		return bytes.Replace(file, []byte(`"format": 1`), []byte(`"format": 99`), 1)
	}}
	for path, damages := range map[string][]damage{
		n.snapshotState():                   {flipped, halved},
		filepath.Join(n.dir(), "node.json"): {newer},
	} {
		for _, d := range damages {
			mend := d.apply(t, path)
			wantText(t, n.refusal(), d.cause, n.dir())
			mend()
			start(n)
			wantContents(want, n)
			kill(n)
		}
	}
}

func TestVoterWithADamagedSnapshotFetchesItsCopyAnew(t *testing.T) {
	c := newCluster(t, nil)
	voters := c.form()
	voters[0].load(300)
	compact(voters...)
	want, n := voters[0].contents(), c.leader(0)
	kill(n)
	flipped.apply(t, n.snapshotState())
	group := filepath.Join(n.dir(), "groups", "shard-0")
	wantText(t, n.refusal(), "damaged", group)

	must(t, os.Rename(group, filepath.Join(c.dir, "damaged")))
	start(n)
	wantContents(want, voters...)
}

func TestBackupRestoresWholeOrNotAtAll(t *testing.T) {
	c := newCluster(t, nil)
	source := c.single("source")
	start(source)
	source.load(1000)
	backup := filepath.Join(c.dir, "backup")
	source.run("backup", backup)

	c.shared["shards"] = "4"
	voters := c.form()
	newer := damage{"version 99", func(file []byte) []byte {
		file[len("RDAPIDBK")+3] = 99
		return file
	}}
	for _, d := range []damage{flipped, halved, newer} {
		mend := d.apply(t, backup)
		_, err := voters[0].try("restore", backup)
		wantText(t, failure(t, err), d.cause)
		for _, n := range voters {
			must(t, n.ready())
		}
		wantContents(nil, voters...)
		mend()
	}
	voters[0].run("restore", backup)
	wantContents(source.contents(), voters...)
}

func TestSecondProcessOnADirectoryIsRefused(t *testing.T) {
	c := newCluster(t, nil)
	n := c.single("single")
	start(n)
	n.put("before.example", "before")
	wantText(t, n.refusal(), "in use by another process", n.dir())
	n.put("after.example", "after")
	want := n.contents()
	kill(n)
	start(n)
	wantContents(want, n)
}

func TestStrangersAreToldWhyAndChangeNothing(t *testing.T) {
	c := newCluster(t, nil)
	ours, theirs := c.founders("ours"), c.founders("theirs")
	alone := c.voter("alone")
	start(c.all()...)
	want := map[*node][]string{}
	for _, n := range []*node{ours[0], theirs[0], alone} {
		n.put(n.name+".example", n.name)
		want[n] = n.contents()
	}

	guesser := c.voter("guesser", ours...)
	guesser.flags["secret"] = newSecret()
	guesser.start()
	guesser.awaitLog("wrong secret")
	eventually(t, "/readyz to name the cause", func() error { return mentions(guesser.get("/readyz").body, "wrong secret") })
	wantUnavailable(guesser, "ours1.example")

	// Both of these have the right secret.
	alone.stop()
	alone.join(ours...)
	wantText(t, alone.refusal(), "another cluster")
	alone.join()
	start(alone)

	theirs[0].stop()
	theirs[0].join(ours...)
	start(theirs[0])
	theirs[0].awaitLog("another cluster")

	settle(ours...)
	settle(theirs...)
	for n := range want {
		wantContents(want[n], n)
	}
}

func (n *node) awaitLog(text string) {
	n.t.Helper()
	eventually(n.t, "a line in the log of "+n.name, func() error { return mentions(n.log(), text) })
}

func mentions(text, part string) error {
	return unless(strings.Contains(text, part), "no %q in: %s", part, text)
}
