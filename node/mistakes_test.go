package node_test

import (
	"context"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/rdap/synth"
	"github.com/rdapid/rdapid/replication"
	"github.com/rdapid/rdapid/snapshot"
)

//nolint:staticcheck // The nil contexts are the mistake.
func TestMissingArgumentsAreErrors(t *testing.T) {
	second := func(_ any, err error) error { return err }
	var unstarted node.Node
	started := start(t, node.Config{})
	store, err := replication.Open(t.Context(), replication.Config{})
	must(t, err)
	defer store.Close()
	object, err := rdap.NewObject(rdap.Domain, []byte(alpha), nil)
	must(t, err)
	for i, err := range []error{
		second(node.Start(nil, node.Config{Listen: anyPort})),
		started.Wait(nil), started.WaitReady(nil), started.Stop(nil),
		unstarted.Wait(t.Context()), unstarted.Stop(t.Context()), unstarted.Reload(),
		second(ingest.Read(nil, []string{"-"}, ingest.Options{}, nil)),
		second(ingest.ReadStream(t.Context(), "", nil, ingest.Options{}, nil)),
		snapshot.Write(nil, index.New().View()), snapshot.Write(new(strings.Builder), nil),
		snapshot.Restore(nil, index.New()), snapshot.Restore(strings.NewReader(""), nil),
		second(snapshot.NewWriter(nil, 1)), second(new(snapshot.Writer).Add(object)), new(snapshot.Writer).Close(),
		second(index.New().View().Search(nil, rdap.Query{})), new(index.Packer).Pack(object, 1, nil),
		synth.Write(nil, synth.Options{Domains: 1}),
		second(replication.Open(nil, replication.Config{})),
		store.Load(t.Context(), nil), store.Restore(t.Context(), nil), store.Fill(t.Context(), nil),
	} {
		if err == nil {
			t.Errorf("call %d gave no error", i)
		}
	}
	if urls := unstarted.URL() + unstarted.AdminURL() + unstarted.ClusterAddress(); urls != "" {
		t.Errorf("a node that was not started is at %s", urls)
	}
}

func TestAFillOfAMalformedObjectFails(t *testing.T) {
	n := start(t, node.Config{Fill: func(_ context.Context, emit func(rdap.Object) error) error {
		_ = emit(rdap.Object{Class: 9, Key: "a"})
		return nil
	}})
	if err := n.WaitReady(t.Context()); err == nil || !strings.Contains(err.Error(), "unknown object class 9") {
		t.Fatal(err)
	}
}
