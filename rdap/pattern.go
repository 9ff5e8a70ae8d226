package rdap

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"
)

const maxPatternLength = 255

// ErrUnsupportedPattern marks a well-formed search whose use of * is not offered.
var ErrUnsupportedPattern = errors.New("unsupported pattern")

// Pattern is a search pattern, normalised like the text it is matched against.
// Without Wild it matches exactly Prefix.
type Pattern struct {
	Prefix, Suffix string
	Wild           bool
}

// Match reports whether the pattern matches the value of a text or term field.
func (p Pattern) Match(text string) bool {
	if !p.Wild || text == "" {
		return text != "" && text == p.Prefix
	}
	rest, ok := strings.CutPrefix(text, p.Prefix)
	return ok && strings.HasSuffix(rest, p.Suffix) && !strings.HasPrefix(rest, markGuard)
}

func checkSearchValue(value string) error {
	switch {
	case value == "":
		return errors.New("the search value is empty")
	case !utf8.ValidString(value):
		return errors.New("the search value is not UTF-8")
	case utf8.RuneCountInString(value) > maxPatternLength:
		return fmt.Errorf("the search value is longer than the limit of %d characters", maxPatternLength)
	}
	return nil
}

// splitPattern comes before any normalising, which would turn a full-width
// asterisk into a wildcard.
func splitPattern(value string) (Pattern, error) {
	if err := checkSearchValue(value); err != nil {
		return Pattern{}, err
	}
	prefix, suffix, wild := strings.Cut(value, "*")
	if strings.Contains(suffix, "*") {
		return Pattern{}, fmt.Errorf("%w: it may have at most one *", ErrUnsupportedPattern)
	}
	return Pattern{prefix, suffix, wild}, nil
}

func (p Pattern) guarded() Pattern {
	first, _ := utf8.DecodeRuneInString(p.Suffix)
	p.Prefix, p.Suffix = guardMarks(p.Prefix), guardMarks(p.Suffix)
	if unicode.IsMark(first) {
		// The * would take the mark's base character; no text has two guards in a row.
		p.Suffix = markGuard + markGuard + p.Suffix
	}
	return p
}

func textPattern(value string) (Pattern, error) {
	p, err := splitPattern(value)
	p.Prefix, p.Suffix = fold(p.Prefix), fold(p.Suffix)
	return p.guarded(), err
}

// namePattern also reports whether the pattern is for U-labels. One that no
// name can match is no error: it finds nothing.
func namePattern(value string) (p Pattern, forULabels bool, err error) {
	if p, err = splitPattern(value); err != nil {
		return p, false, err
	}
	if !p.Wild {
		if key, err := nameKey(value); err == nil {
			return Pattern{Prefix: key}, false, nil
		}
		return Pattern{}, false, nil
	}
	prefix, prefixErr := mapName(p.Prefix)
	suffix, suffixErr := mapName(p.Suffix)
	if prefixErr != nil || suffixErr != nil {
		return Pattern{}, false, nil //nolint:nilerr // The empty pattern matches nothing.
	}
	p.Prefix, p.Suffix = prefix, strings.TrimSuffix(suffix, ".")
	if isASCII(p.Prefix) && isASCII(p.Suffix) {
		return p.guarded(), false, nil
	}
	// Only the labels that the * does not touch are whole, and can be decoded.
	if dot := strings.LastIndexByte(p.Prefix, '.'); dot >= 0 {
		p.Prefix = UnicodeName(p.Prefix[:dot]) + p.Prefix[dot:]
	}
	if dot := strings.IndexByte(p.Suffix, '.'); dot >= 0 {
		p.Suffix = p.Suffix[:dot] + UnicodeName(p.Suffix[dot:])
	}
	return p.guarded(), true, nil
}
