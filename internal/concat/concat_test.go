package concat

import (
	"bytes"
	"math/rand/v2"
	"strings"
	"testing"
)

func bothWays(t *testing.T, test func(t *testing.T, random *rand.Rand)) {
	has := available
	defer func() { available = has }()
	t.Run("AVX-512", func(t *testing.T) {
		if !has {
			t.Skip("the processor lacks it")
		}
		test(t, rand.New(rand.NewPCG(1, 1)))
	})
	available = false
	t.Run("plain", func(t *testing.T) { test(t, rand.New(rand.NewPCG(1, 1))) })
}

func TestAppendJoinsThePartsAndWritesNothingElse(t *testing.T) {
	bothWays(t, func(t *testing.T, random *rand.Rand) {
		source := make([]byte, 2000)
		for i := range source {
			source[i] = byte(random.Uint32())
		}
		for length := range 700 {
			parts := []string{string(source[random.IntN(64):][:length])}
			for range random.IntN(6) {
				parts = append(parts, string(source[random.IntN(1000):][:random.IntN(300)]), "")
			}
			random.Shuffle(len(parts), func(i, j int) { parts[i], parts[j] = parts[j], parts[i] })
			joined, start := strings.Join(parts, ""), random.IntN(70)
			room := bytes.Repeat([]byte("."), 4000)
			want := string(room[:start]) + joined + string(room[start+len(joined):])
			if got := Append(room[:start], parts); len(got) != start+len(joined) || string(room) != want {
				t.Fatalf("with room, %d bytes after %d: got %d bytes in\n%q, want\n%q", len(joined), start, len(got), room, want)
			}
			if got := Append([]byte("a"), parts); string(got) != "a"+joined {
				t.Fatalf("without room: got %q, want %q", got, "a"+joined)
			}
		}
		if got := Append(nil, []string{"", ""}); len(got) != 0 {
			t.Errorf("empty parts gave %q", got)
		}
	})
}
