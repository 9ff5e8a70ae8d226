package policy

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/rdap/synth"
)

const registryPolicy = `
tiers:
  anonymous:
    rate: {per-second: 1e9, burst: 1000000}
    redact: {fields: [fn, org, email, tel, adr], except-roles: [registrar, abuse]}
`

func sampleDomains(b *testing.B) []index.Record {
	var input bytes.Buffer
	if err := synth.Write(&input, synth.Options{Domains: 1000}); err != nil {
		b.Fatal(err)
	}
	var batch index.Batch
	if _, err := ingest.ReadStream(b.Context(), "sample", &input, ingest.Options{}, func(o rdap.Object) error {
		batch.Changes = append(batch.Changes, rdap.Change{Object: o})
		return nil
	}); err != nil {
		b.Fatal(err)
	}
	batch.Revision = 1
	x := index.New()
	x.Apply(batch)
	return slices.Collect(x.View().All(rdap.Domain))
}

// BenchmarkPage renders 50 sample domains, of which about a tenth have a contact to redact.
func BenchmarkPage(b *testing.B) {
	records, now := sampleDomains(b), time.Now()
	for _, setting := range [][2]string{{"open", "{}"}, {"redacting", registryPolicy}, {"gtld", registryPolicy + "profile: gtld"}} {
		b.Run(setting[0], func(b *testing.B) {
			tier := mustOpen(b, setting[1]).Current().anonymous
			var buf []byte
			b.ReportAllocs()
			for next := 0; b.Loop(); buf = buf[:0] {
				for position := range 50 {
					record := records[next%len(records)]
					next++
					buf, _ = tier.FinishResult(record.AppendJSON(buf), len(buf), record, position, now)
				}
			}
		})
	}
}

func BenchmarkAdmit(b *testing.B) {
	p, r := mustOpen(b, registryPolicy).Current(), request(loopback, "/help")
	b.ReportAllocs()
	for b.Loop() {
		if _, refusal := p.Admit(r); refusal != nil {
			b.Fatal(refusal)
		}
	}
}
