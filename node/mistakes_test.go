package node_test

import (
	"context"
	"reflect"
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
		new(replication.Store).WaitReady(t.Context()), new(replication.Store).Ready(),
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

//nolint:staticcheck // The nil contexts are the mistake.
func TestNoMethodPanicsOnZeroValues(t *testing.T) {
	open := func(dataDir string) *replication.Store {
		store, err := replication.Open(t.Context(), replication.Config{DataDir: dataDir})
		must(t, err)
		t.Cleanup(func() { must(t, store.Close()) })
		must(t, store.WaitReady(t.Context()))
		return store
	}
	call := func(ctx context.Context, receiver any, skip string) {
		for method, function := range reflect.ValueOf(receiver).Methods() {
			if method.Name == skip {
				continue
			}
			var arguments []reflect.Value
			for in := range function.Type().Ins() {
				arguments = append(arguments, reflect.Zero(in))
			}
			if function.Type().IsVariadic() {
				arguments[len(arguments)-1] = reflect.Zero(arguments[len(arguments)-1].Type().Elem())
			}
			takesContext := len(arguments) > 0 && arguments[0].Type() == reflect.TypeFor[context.Context]()
			if takesContext && ctx != nil {
				arguments[0] = reflect.ValueOf(ctx)
			}
			for _, result := range function.Call(arguments) {
				if takesContext && ctx == nil && result.Type() == reflect.TypeFor[error]() && result.IsNil() {
					t.Errorf("%T.%s gave no error", receiver, method.Name)
				}
			}
		}
	}
	for _, zero := range []any{
		new(replication.Store), new(node.Node), new(index.Index), new(index.View), new(index.Builder), new(index.Copier),
		new(index.Packer), new(index.Record), new(index.Page), new(snapshot.Writer), new(ingest.Report),
	} {
		call(nil, zero, "")
		call(t.Context(), zero, "")
	}
	call(nil, open(""), "Close")
	call(nil, open(t.TempDir()), "Close")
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
