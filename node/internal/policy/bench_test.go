package policy

import "testing"

const registryPolicy = `
tiers:
  anonymous:
    rate: {per-second: 1e9, burst: 1000000}
    redact: {fields: [fn, org, email, tel, adr], except-roles: [registrar, abuse]}
`

func BenchmarkAdmit(b *testing.B) {
	p, r := mustOpen(b, registryPolicy).Current(), request(loopback, "/help")
	b.ReportAllocs()
	for b.Loop() {
		if _, refusal := p.Admit(r); refusal != nil {
			b.Fatal(refusal)
		}
	}
}
