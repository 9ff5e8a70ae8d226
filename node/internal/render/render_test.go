package render

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/node/internal/policy/rewrite"
	"github.com/rdapid/rdapid/rdap"
)

var seeds = flag.Int("seeds", 8, "how many registries the comparison with plain redaction draws")

const (
	testBase    = "https://rdap.nic.test"
	testURL     = testBase + "/asked"
	testUpdated = "2026-03-04T05:06:07Z"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// registry gives records as they are, or as another node would send them.
type registry struct {
	*index.Index
	remote  bool
	fetches int
}

func (r *registry) put(class rdap.Class, json string) {
	var extensions []string
	if strings.Contains(json, `"redacted"`) {
		extensions = []string{"redacted"}
	}
	r.Apply(index.Batch{Revision: r.View().Revision() + 1, Changes: []rdap.Change{{Object: must(rdap.NewObject(class, []byte(json), extensions))}}})
}

func (r *registry) send(records []index.Record) []index.Record {
	for i := range records {
		if r.remote {
			must(0, records[i].UnmarshalBinary(must(records[i].MarshalBinary())))
		}
	}
	return records
}

func (r *registry) all(class rdap.Class) []index.Record {
	return r.send(slices.Collect(r.View().All(class)))
}

func (r *registry) Fetch(_ context.Context, entities, nameservers []string, into []index.Record) error {
	r.fetches++
	r.View().GetAll(rdap.Entity, entities, into)
	r.View().GetAll(rdap.Nameserver, nameservers, into[len(entities):])
	r.send(into)
	return nil
}

func selfLink(record index.Record) []string {
	return []string{`{"rel":"self","href":"`, testBase, "/", record.Key(), `"}`}
}

func (r *registry) render(w *Writer, style *Style, records []index.Record, isLookup bool) (objects []string) {
	defer w.Release()
	request := Request{Style: style, Registry: r, Base: testBase, URL: testURL, IsLookup: isLookup,
		Updated: must(time.Parse(time.RFC3339, testUpdated)), SelfLink: selfLink, MaxBytes: math.MaxInt}
	for i := range must(w.Prepare(context.Background(), request, records)) {
		object, redacted := w.Append([]byte("before"), i)
		if object = object[len("before"):]; redacted != (rawjson.Member(object, "redacted") != nil) || !json.Valid(object) {
			panic(fmt.Sprintf("redacted is %t for %s", redacted, object))
		}
		objects = append(objects, string(object))
	}
	return objects
}

// plainly resolves and edits the JSON itself, with no outline, token, plan or shortcut.
func (r *registry) plainly(style *Style, record index.Record, position string) string {
	stored := func(record index.Record) reference.Stored {
		return reference.Stored{JSON: record.AppendJSON(nil), SelfLink: []byte(strings.Join(selfLink(record), ""))}
	}
	resolved := reference.Append(nil, record.Class(), stored(record), func(class rdap.Class, key []byte) reference.Stored {
		if target, found := r.View().Get(class, reference.KeyOf(class, key).Name); found {
			return stored(target)
		}
		return reference.Stored{}
	})
	job := rewrite.Job{Class: record.Class(), Position: position, Rules: style.Rules}
	if style.GTLD {
		context := testBase + "/domain/" + record.Key()
		if job.Updated = testUpdated; position == "" {
			job.RequestURL, context = testURL, testURL
		}
		job.Related = func(value []byte) []byte {
			base := map[string]string{"https://rdap.registrar.test/": "https://rdap.registrar.test", "https://rdap.other.test/v1": "https://rdap.other.test/v1"}[rawjson.Text(value)]
			if base == "" {
				return nil
			}
			return fmt.Appendf(nil, `,{"value":%q,"rel":"related","href":"%s/domain/%s","type":"application/rdap+json"}`, context, base, record.Key())
		}
	}
	edited, _ := job.Append(nil, resolved)
	return string(edited)
}

func (s *Style) planCount() (n int) {
	for i := range s.plans.sets {
		for j := range s.plans.sets[i] {
			if s.plans.sets[i][j].Load() != nil {
				n++
			}
		}
	}
	return n
}

func TestPlansEqualPlainRedaction(t *testing.T) {
	classes := []rdap.Class{rdap.Domain, rdap.Nameserver, rdap.Entity}
	var w Writer
	var served, planned, plans int
	for seed := range uint64(*seeds) {
		random := rand.New(rand.NewPCG(seed, 0))
		r := &registry{Index: index.New(), remote: seed%4 == 3}
		for _, class := range classes {
			for n := range shapes * twins {
				r.put(class, dice{rand.New(rand.NewPCG(seed, uint64(int(class)*shapes+n/twins+1))), random}.object(class, n))
			}
		}
		for range 3 {
			style := must(randomStyle(random))
			for _, class := range classes {
				records := r.all(class)
				r.fetches = 0
				page := r.render(&w, style, records, false)
				if r.fetches > reference.Levels {
					t.Fatalf("a page took %d fetches", r.fetches)
				}
				for i, record := range records {
					lookup := r.render(&w, style, records[i:i+1], true)[0]
					o, _ := record.Outline()
					served, planned = served+1, planned+min(len(o.Form), 1)
					for position, got := range map[string]string{strconv.Itoa(i): page[i], "": lookup} {
						if want := r.plainly(style, record, position); got != want {
							t.Fatalf("seed %d, position %q:\nstored %s\ngot    %s\nwant   %s", seed, position, record.AppendJSON(nil), got, want)
						}
					}
				}
			}
			plans += style.planCount()
		}
	}
	// Each object is served in two modes.
	if planned < served/2 || planned == served || plans < served/10 || plans > served*3/2 {
		t.Errorf("of %d objects %d have an outline, with %d plans: one of the paths is hardly tested", served, planned, plans)
	}
}

func TestAGuessInTheHostChangesNothing(t *testing.T) {
	r := &registry{Index: index.New()}
	// One has an outline, and the other is too odd for one.
	r.put(rdap.Entity, `{"handle":"A","vcardArray":["vcard",[["org",{},"text","rdap.nic"]]]}`)
	r.put(rdap.Entity, `{"handle":"B","vcardArray":["vcard",[["org",{},"text","rdap.nic"],["note",{},"text",{"roles":[]}]]]}`)
	r.put(rdap.Domain, `{"ldhName":"a.test","entities":[{"handle":"A","rdapid_ref":true}]}`)
	r.put(rdap.Domain, `{"ldhName":"b.test","entities":[{"handle":"B","rdapid_ref":true}]}`)
	style := &Style{Rules: must(rewrite.NewRules([]string{"org"}, nil, false))}
	for _, object := range r.render(new(Writer), style, append(r.all(rdap.Entity), r.all(rdap.Domain)...), false) {
		if !strings.Contains(object, testBase+`/A"`) && !strings.Contains(object, testBase+`/B"`) {
			t.Errorf("the self link went, which tells that the host is a hidden value: %s", object)
		}
	}
}

func TestAMarkStoredAsDataIsServedAsBefore(t *testing.T) {
	const entities = `"entities":[{"handle":"A","roles":["technical"],"rdapid_ref":true}]`
	r := &registry{Index: index.New()}
	r.put(rdap.Entity, `{"handle":"A","status":["active"]}`)
	r.put(rdap.Domain, `{"ldhName":"a.test",`+entities+`}`)
	old := must(rdap.NewObject(rdap.Domain, []byte(`{"ldhName":"b.test",`+entities+`}`), nil))
	old.Values = slices.DeleteFunc(old.Values, func(v rdap.Value) bool { return v.Field == rdap.References })
	r.Apply(index.Batch{Revision: 9, Changes: []rdap.Change{{Object: old}}})
	if page := r.render(new(Writer), &Style{GTLD: true}, r.all(rdap.Domain), false); !strings.Contains(page[0], "active") || !strings.Contains(page[1], entities) {
		t.Errorf("got %s", page)
	}
}

func TestReferencesCannotMultiplyWithoutBound(t *testing.T) {
	if testing.Short() {
		t.Skip("it is slow under the race detector")
	}
	references := func(handle string) string {
		return `"entities":[` + strings.Repeat(`{"handle":"`+handle+`","rdapid_ref":true},`, 999) + `{}]`
	}
	r := &registry{Index: index.New()}
	r.put(rdap.Entity, `{"handle":"B","port43":"`+strings.Repeat("x", 100_000)+`"}`)
	r.put(rdap.Entity, `{"handle":"A",`+references("B")+`}`)
	r.put(rdap.Domain, `{"ldhName":"a.test",`+references("A")+`}`)
	object := r.render(new(Writer), new(Style), r.all(rdap.Domain), true)[0]
	if size := len(object); size < reference.MaxTargetBytes*9/10 || size > reference.MaxTargetBytes*11/10 || strings.Contains(object, "rdapid_ref") {
		t.Errorf("the answer has %d bytes", size)
	}
}

func TestRegistrarBase(t *testing.T) {
	for value, want := range map[string]string{
		"https://rdap.registrar.test/":       "https://rdap.registrar.test",
		"https://rdap.nic.test/registrar":    "https://rdap.nic.test/registrar",
		`https://r.test/"`:                   `https://r.test/\"`,
		"HTTP://RDAP.nic.test.:443/":         "",
		"https://rdap.other.test/entity/292": "",
		"https://r.test/?a":                  "",
		"javascript:alert(1)":                "",
		"rdap.registrar.test":                "",
	} {
		if got := registrarBase(value, testBase); got != want {
			t.Errorf("%s gives %q, want %q", value, got, want)
		}
	}
}
