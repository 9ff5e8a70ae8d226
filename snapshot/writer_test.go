package snapshot

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/rdap/synth"
)

func TestWriterGivesTheLastObjectOfEachKey(t *testing.T) {
	var file bytes.Buffer
	w, err := NewWriter(&file, 7)
	if err != nil {
		t.Fatal(err)
	}
	want := map[rdap.Class]map[string]string{rdap.Domain: {}, rdap.Nameserver: {}}
	for i := range 6000 {
		// New shared pieces keep appearing, among objects of two classes.
		class := []rdap.Class{rdap.Domain, rdap.Nameserver}[i%2]
		o, err := rdap.NewObject(class, fmt.Appendf(nil, `{"objectClassName":%q,"ldhName":"n%d.example","port43":"%d","remarks":[{"description":["%s %d"]}]}`,
			class, i%5000, i, strings.Repeat("shared", 10), i/10), nil)
		if err == nil {
			_, err = w.Add(o)
		}
		if err != nil {
			t.Fatal(err)
		}
		want[class][o.Key] = string(o.JSON)
	}
	x := index.New()
	if err := Restore(bytes.NewReader(file.Bytes()), x); !errors.Is(err, ErrDamaged) {
		t.Fatalf("before Close, Restore = %v", err)
	}
	if err := errors.Join(w.Close(), Restore(&file, x)); err != nil {
		t.Fatal(err)
	}
	for class, objects := range want {
		for key, json := range objects {
			if r, ok := x.View().Get(class, key); !ok || string(r.AppendJSON(nil)) != json || r.Revision() != 7 || x.View().Len(class) != len(objects) {
				t.Fatalf("%s %s is missing or differs", class, key)
			}
		}
	}
}

func TestWriterCarriesWholeRegistries(t *testing.T) {
	for _, options := range []synth.Options{{Domains: 4000, Thick: true}, {Domains: 4000, References: true}} {
		var input, file bytes.Buffer
		w, err := NewWriter(&file, 1)
		if err = errors.Join(err, synth.Write(&input, options)); err != nil {
			t.Fatal(err)
		}
		var want []rdap.Object
		_, err = ingest.ReadStream(t.Context(), "sample", &input, ingest.Options{}, func(o rdap.Object) error {
			want = append(want, o)
			_, err := w.Add(o)
			return err
		})
		x := index.New()
		if err := errors.Join(err, w.Close(), Restore(&file, x)); err != nil {
			t.Fatal(err)
		}
		for _, o := range want {
			if r, ok := x.View().Get(o.Class, o.Key); !ok || !bytes.Equal(r.AppendJSON(nil), o.JSON) {
				t.Fatalf("%+v: %s %s is missing or differs", options, o.Class, o.Key)
			}
		}
	}
}
