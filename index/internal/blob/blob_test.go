package blob

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/index/internal/hashtable"
	"github.com/rdapid/rdapid/internal/packed"
	"github.com/rdapid/rdapid/rdap"
)

func TestArenaReclaimsSpaceAndSparesFrozenSets(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var a Arena
	model, written := map[uint32][]byte{}, 0
	for round := range 200 {
		frozen, before := a.Freeze(), maps.Clone(model)
		for range 50 {
			n, blob := random.Uint32N(40), bytes.Repeat([]byte{byte(round)}, random.IntN(4)*100)
			a.Put(n, blob)
			model[n], written = blob, written+len(blob)
		}
		for n := range model {
			if !bytes.Equal(a.Get(n), model[n]) || !bytes.Equal(frozen.Get(n), before[n]) || a.Has(n) != (len(model[n]) > 0) {
				t.Fatalf("round %d: blob %d changed", round, n)
			}
		}
	}
	if a.Footprint() > written/8 {
		t.Errorf("%d bytes are held after writing %d", a.Footprint(), written)
	}
}

func TestDictionaryKeepsBlobsWithOneHashApart(t *testing.T) {
	var d Dictionary
	first := d.arena.Add([]byte("first"))
	d.enter(first, hashtable.HashBytes([]byte("second")))
	second, isNew := d.Acquire([]byte("second"))
	if again, isNewAgain := d.Acquire([]byte("second")); !isNew || isNewAgain || again != second || second == first {
		t.Fatalf("got numbers %d, %d and %d", first, second, again)
	}
	d.Release(second)
	d.Release(second)
	if _, found := d.Find([]byte("second")); found || string(d.Blobs().Get(first)) != "first" {
		t.Fatal("releasing one blob did not remove it, or removed the other")
	}
}

func TestPiecesAreSharedAndGivenBack(t *testing.T) {
	var p Pieces
	var batch Batch
	for round := range 60 {
		var records []packed.Record
		var want []string
		for i := range 100 {
			json := fmt.Sprintf(`{"ldhName":"d%d-%d.test","remarks":[{"title":"A remark that a tenth share","description":["%d-%d"]}]}`, round, i, round, i%10)
			object, err := rdap.NewObject(rdap.Domain, []byte(json), nil)
			if err != nil {
				t.Fatal(err)
			}
			records, want = append(records, slices.Clone(p.Pack(object, 1))), append(want, string(object.JSON))
		}
		if err := p.Check(slices.Values(records)); err != nil || p.Len() == 0 {
			t.Fatalf("%d pieces: %v", p.Len(), err)
		}
		frozen := p.Freeze()
		if round%2 == 1 {
			frozen.common = nil // as for the rarer pieces of a large index
		}
		batch.Reset()
		for _, record := range records {
			batch.Add(record.Open(), frozen)
			p.Forget(record)
		}
		batch.Finish()
		for i := range records {
			if got := strings.Join(batch.Parts(i), ""); got != want[i] {
				t.Fatalf("got %s, want %s", got, want[i])
			}
		}
	}
	if p.Len() != 0 {
		t.Errorf("%d pieces outlived every object", p.Len())
	}
	if slots := len(p.candidates); slots > 4*(minCandidates+candidatesPerRecord*100) {
		t.Errorf("100 objects have a table of %d candidates", slots)
	}
}

func TestAClassThatComesLateGetsCommonPieces(t *testing.T) {
	var p Pieces
	highest := func(class rdap.Class, objects int) (number uint32) {
		for i := range objects {
			object := rdap.Object{Class: class, Key: fmt.Sprint(i), JSON: fmt.Appendf(nil, `{"port43":"WHOIS %024d of class %d"}`, i/4, class)}
			_ = p.Pack(object, 1).EachPiece(func(n uint32) bool { number = max(number, n); return true })
		}
		return number
	}
	if domains, entities := highest(rdap.Domain, 5*commonPieces), highest(rdap.Entity, 100); domains < commonPieces || entities >= commonPieces || p.Len() < int(domains)-2*reservedPieces+10 {
		t.Errorf("of %d pieces, domains use up to number %d and entities up to %d", p.Len(), domains, entities)
	}
}
