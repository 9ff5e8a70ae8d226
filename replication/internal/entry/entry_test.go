package entry

import (
	"bytes"
	"encoding/hex"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

func sample(json string) []rdap.Change {
	return []rdap.Change{
		{Object: rdap.Object{Class: rdap.Nameserver, Key: "a", JSON: []byte(json), LinksAt: 1, Values: []rdap.Value{{Field: 3, Data: "\xff"}}}},
		{Object: rdap.Object{Class: rdap.Entity, Key: "b"}, Delete: true, IfRevision: 300},
	}
}

func encode(t *testing.T, changes []rdap.Change) []byte {
	t.Helper()
	sealed, err := Encode(changes)
	if err != nil {
		t.Fatal(err)
	}
	return sealed
}

func TestVersion1IsStable(t *testing.T) {
	const want = "010001d44de1929701a161c200c4027b7d01919203a1ff9702a162c3cd012cc00090"
	if got := hex.EncodeToString(encode(t, sample("{}"))); got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestRoundTripPlainAndCompressed(t *testing.T) {
	for _, json := range []string{"{}", strings.Repeat("compressible ", 10_000)} {
		sealed := encode(t, sample(json))
		got, err := decode(sealed)
		if err != nil || !reflect.DeepEqual(got, sample(json)) || len(sealed) > 1000 {
			t.Errorf("%d bytes became %d, and came back with error %v", len(json), len(sealed), err)
		}
	}
}

func TestEveryChangedByteAndCutIsRefused(t *testing.T) {
	for _, json := range []string{"{}", strings.Repeat("x", 10_000)} {
		sealed := encode(t, sample(json))
		for i := range sealed {
			changed := bytes.Clone(sealed)
			changed[i] ^= 1
			for _, bad := range [][]byte{changed, sealed[:i]} {
				if _, err := decode(bad); err == nil {
					t.Fatalf("damage at byte %d went unnoticed", i)
				}
			}
		}
	}
}

func TestSplitKeepsOrderAndTheCap(t *testing.T) {
	var changes []rdap.Change
	for _, size := range []int{MaxBytes / 2, MaxBytes / 2, 1, 4 * MaxBytes, 1, 1} {
		changes = append(changes, rdap.Change{Object: rdap.Object{JSON: make([]byte, size)}})
	}
	var lengths []int
	for part := range Split(changes) {
		lengths = append(lengths, len(part))
	}
	if want := []int{2, 1, 1, 2}; !slices.Equal(lengths, want) {
		t.Errorf("parts of %v changes, want %v", lengths, want)
	}
}

func decode(sealed []byte) ([]rdap.Change, error) {
	c, err := DecodeCommand(sealed)
	return c.Changes, err
}
