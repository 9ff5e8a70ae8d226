package cursor

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"testing"

	"github.com/rdapid/rdapid/rdap"
)

const (
	secret      = "0123456789abcdef0123456789abcdef"
	otherSecret = "fedcba9876543210fedcba9876543210"
	// versionOneToken is sample, sealed under secret for scope.
	versionOneToken = "AUG7g9yEJoPoek1A5PWct4q3FMSvGOo8eqI8DWNr3ShnvsgKnhUbFX0Akk9JpHps5tEHbyyxObNjLPsVowB7DFCPEcyfyID0SUdp2JPtFGc"
)

var (
	scope  = []byte("domains?name=a*")
	sample = Cursor{
		Direction: Previous,
		Position:  rdap.Position{Values: []string{"", "\x00\xff2020", "bücher.example"}, Key: "xn--bcher-kva.example"},
		Passed:    150,
	}
)

func newSealer(t testing.TB, secrets ...string) *Sealer {
	t.Helper()
	s, err := NewSealer(secrets)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func equal(a, b Cursor) bool {
	return a.Direction == b.Direction && a.Passed == b.Passed &&
		a.Position.Key == b.Position.Key && slices.Equal(a.Position.Values, b.Position.Values)
}

func TestVersionOneIsReadAndWrittenTheSameEverywhere(t *testing.T) {
	if got, err := newSealer(t, secret).Open(versionOneToken, scope); err != nil || !equal(got, sample) {
		t.Errorf("Open = %+v, %v", got, err)
	}
	if got := newSealer(t, secret).Append(nil, sample, scope); string(got) != versionOneToken {
		t.Errorf("Append = %s", got)
	}
}

func TestTokenShowsNothing(t *testing.T) {
	sealed, err := encoding.DecodeString(versionOneToken)
	if err != nil || bytes.Contains(sealed, []byte("example")) {
		t.Errorf("the token decodes to %q, %v", sealed, err)
	}
}

func TestNonceDiffersWithContentAndScope(t *testing.T) {
	s, further := newSealer(t, secret), sample
	further.Passed++
	for _, token := range [][]byte{s.Append(nil, further, scope), s.Append(nil, sample, []byte("other"))} {
		if string(token[:16]) == versionOneToken[:16] {
			t.Errorf("%s repeats a nonce", token)
		}
	}
}

func TestEveryAlterationIsRefused(t *testing.T) {
	s := newSealer(t, secret)
	for i := range len(versionOneToken) {
		before, after := versionOneToken[:i], versionOneToken[i+1:]
		altered := []string{before, before + after, before + "\n" + versionOneToken[i:]}
		for c := range byte(128) {
			altered = append(altered, before+string(c)+after)
		}
		for _, token := range altered {
			if _, err := s.Open(token, scope); err == nil && token != versionOneToken {
				t.Fatalf("%q opens", token)
			}
		}
	}
	if _, err := s.Open(versionOneToken, []byte("domains?name=b*")); !errors.Is(err, ErrInvalid) {
		t.Errorf("with another scope: %v", err)
	}
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	sealed, _ := encoding.DecodeString(versionOneToken)
	sealed[0]++
	if _, err := newSealer(t, secret).Open(encoding.EncodeToString(sealed), scope); !errors.Is(err, ErrNewer) {
		t.Errorf("got %v", err)
	}
}

func TestRotationSealsWithTheFirstSecretAndOpensWithAll(t *testing.T) {
	rotating, rotated := newSealer(t, otherSecret, secret), newSealer(t, otherSecret)
	if _, err := rotating.Open(versionOneToken, scope); err != nil {
		t.Errorf("old token while rotating: %v", err)
	}
	if _, err := rotated.Open(string(rotating.Append(nil, sample, scope)), scope); err != nil {
		t.Errorf("new token after rotating: %v", err)
	}
	if _, err := rotated.Open(versionOneToken, scope); !errors.Is(err, ErrInvalid) {
		t.Errorf("old token after rotating: %v", err)
	}
}

func TestSealerNeedsSecrets(t *testing.T) {
	for _, secrets := range [][]string{nil, {""}, {secret, ""}} {
		if _, err := NewSealer(secrets); err == nil {
			t.Errorf("%q is accepted", secrets)
		}
	}
}

func FuzzCursor(f *testing.F) {
	f.Add(versionOneToken, "key", "value", 50, uint8(0), scope)
	f.Add("AQ", "", "\xff", -1, uint8(2), []byte{})
	s := newSealer(f, secret)
	alphabet := regexp.MustCompile(`^[A-Za-z0-9/=_-]+$`) // RFC 8977 §2.4
	f.Fuzz(func(t *testing.T, forged, key, value string, passed int, direction uint8, scope []byte) {
		if c, err := s.Open(forged, scope); err == nil && string(s.Append(nil, c, scope)) != forged {
			t.Fatalf("%q opens, but was never sealed", forged)
		}
		want := Cursor{Direction(direction), rdap.Position{Values: []string{value, forged}, Key: key}, passed}
		token := s.Append(nil, want, scope)
		if got, err := s.Open(string(token), scope); err != nil || !equal(got, want) || !alphabet.Match(token) {
			t.Fatalf("%+v came back from %s as %+v, %v", want, token, got, err)
		}
	})
}
