package sample

import "strings"

var (
	// Repeats give the initial letters about the weights they have in real zones.
	openings = strings.Fields(`a a a a a a al al an ar as e e e e el en ex i i i in in o o or op u un
		b b b b bl br c c c c c ch cl cr d d d d dr f f fl fr g g gl gr h h h h j j k k l l l l
		m m m m m m m n n n p p p p pl pr q r r r r s s s s s sh sk sp st t t t t th tr v v w w w x y z`)
	onsets   = [32]string(strings.Fields(`b c d f g h j k l m n p r s t v w x z br ch cl dr ll mp nd nt rk rn sh st tr`))
	vowels   = [8]string{"a", "e", "i", "o", "u", "ea", "io", "y"}
	closings = append(strings.Fields(`b d k l l m n n p r r s s t t x ng nt rd st`), "", "", "", "")
	trades   = strings.Fields(`shop labs media travel cloud foods works studio energy books`)
)

// appendWord appends a pronounceable word that no other n gives.
//
// A word is a random opening syllable, one syllable for each digit of n in
// base 256, and a random closing consonant. The opening ends with the first
// vowel that follows a consonant, so the digits can be read back from the
// remaining runs of consonants and vowels, and that makes words unique.
func appendWord(dst []byte, d *dice, n int) []byte {
	opening := pick(d, openings)
	dst = append(dst, opening...)
	if len(opening) == 1 && strings.Contains("aeiou", opening) {
		dst = append(dst, pick(d, onsets[:])...)
	}
	dst = append(dst, pick(d, vowels[:5])...)
	// Each digit is shifted by the one before, so that the rarely changing
	// high digits do not give whole ranges of n the same ending.
	var digit uint8
	for {
		digit = digit*167 + uint8(n)*59 + 13
		dst = add(dst, onsets[digit%32], vowels[digit/32])
		if n >>= 8; n == 0 {
			return append(dst, pick(d, closings)...)
		}
	}
}

func word(d *dice, n int) string { return string(appendWord(nil, d, n)) }

func capitalized(word string) string { return strings.ToUpper(word[:1]) + word[1:] }

// internationalized respells a word outside ASCII, keeping different words different.
func internationalized(d *dice, word string) string {
	if d.percent(40) {
		cyrillic := []rune("абцдефгхижклмнопщрстувшчыз")
		return strings.Map(func(letter rune) rune { return cyrillic[letter-'a'] }, word)
	}
	at := strings.IndexAny(word, "aeiou")
	accented := []rune("äéíöü")[strings.IndexByte("aeiou", word[at])]
	return word[:at] + string(accented) + word[at+1:]
}
