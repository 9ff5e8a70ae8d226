package rdap

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// How much of a string takes part in an order, and in a match.
const (
	maxSortBytes  = 256
	maxMatchBytes = 4096
)

// markGuard stands before each combining mark in text that patterns match. It
// is above every byte of UTF-8, so the texts that continue a prefix with a
// mark sort after all others and a range can leave them out.
const markGuard = "\xff"

// Indexes end a text with a zero byte. This escape frees it and keeps the order.
var zeroEscape = strings.NewReplacer("\x00", "\x01\x01", "\x01", "\x01\x02")

func isASCII(s string) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}

// fold applies NFKC with case folding. Folding can undo normalisation, hence twice.
func fold(s string) string {
	if isASCII(s) {
		return strings.ToLower(s)
	}
	folded := cases.Fold().String(norm.NFKC.String(s))
	return norm.NFKC.String(strings.Map(upperCherokee, folded))
}

// upperCherokee merges the two cases, which cases.Fold only swaps.
func upperCherokee(r rune) rune {
	if r >= 0x13f8 && unicode.Is(unicode.Cherokee, r) {
		return unicode.ToUpper(r)
	}
	return r
}

// sortText is the form in which a string is ordered.
func sortText(s string) string {
	return zeroEscape.Replace(truncate(fold(s)))
}

func truncate(s string) string { return s[:min(len(s), maxSortBytes)] }

// matchText is the form in which a string other than a name meets a pattern.
func matchText(s string) string { return guardMarks(fold(s[:min(len(s), maxMatchBytes)])) }

func guardMarks(s string) string {
	s = zeroEscape.Replace(s)
	if isASCII(s) {
		return s
	}
	var guarded strings.Builder
	for i, r := range s {
		if i > 0 && unicode.IsMark(r) {
			guarded.WriteString(markGuard)
		}
		guarded.WriteRune(r)
	}
	return guarded.String()
}

// unicodeText is the form in which a name meets a non-ASCII pattern, and is
// empty for a name that no such pattern can match.
func unicodeText(key string) string {
	if name := UnicodeName(key); name != key {
		return guardMarks(name)
	}
	return ""
}
