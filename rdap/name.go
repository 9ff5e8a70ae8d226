package rdap

import (
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/idna"
	"golang.org/x/text/unicode/norm"
)

const (
	aLabelPrefix   = "xn--"
	maxNameLength  = 253
	maxLabelLength = 63
)

// Registries hold names that strict IDNA refuses, so this profile only maps
// case and width, and refuses characters that no name may have.
var lookupMapping = idna.New(idna.MapForLookup(), idna.ValidateLabels(false), idna.StrictDomainName(false))

// ParseName turns any spelling of a domain or host name into its key:
// lower-case A-labels with no trailing dot.
func ParseName(name string) (string, error) {
	key, err := nameKey(name)
	if err != nil {
		return "", fmt.Errorf("%.300q is not a domain name: %w", name, err)
	}
	return key, nil
}

func nameKey(name string) (string, error) {
	name, err := mapName(name)
	if err != nil {
		return "", err
	}
	name = strings.TrimSuffix(name, ".")
	if !isASCII(name) {
		if utf8.RuneCountInString(name) > maxNameLength {
			return "", errNameTooLong
		}
		name = mapLabels(name, aLabel)
	}
	if len(name) > maxNameLength {
		return "", errNameTooLong
	}
	for label := range strings.SplitSeq(name, ".") {
		if err := checkLabel(label); err != nil {
			return "", err
		}
	}
	return name, nil
}

var errNameTooLong = fmt.Errorf("it is longer than %d characters", maxNameLength)

func checkLabel(label string) error {
	if label == "" {
		return errors.New("it has an empty label")
	}
	if len(label) > maxLabelLength {
		return fmt.Errorf("a label is longer than %d characters", maxLabelLength)
	}
	for _, r := range label {
		if (r < 'a' || r > 'z') && (r < '0' || r > '9') && r != '-' && r != '_' && r != '/' {
			return fmt.Errorf("it has the character %q", r)
		}
	}
	return nil
}

// mapName maps case and width in a name, or a part of one. A-labels stay encoded.
func mapName(name string) (string, error) {
	if isASCII(name) {
		return strings.ToLower(name), nil
	}
	if !utf8.ValidString(name) {
		return "", errors.New("it is not UTF-8")
	}
	var refused bool
	name = mapLabels(beforeMapping.Replace(name), func(label string) string {
		if isASCII(label) {
			return strings.ToLower(label)
		}
		mapped, err := lookupMapping.ToUnicode(label)
		refused = refused || err != nil || strings.ContainsFunc(mapped, neverInName)
		return mapped
	})
	if refused {
		return "", errors.New("it has a character that IDNA does not allow")
	}
	return name, nil
}

// beforeMapping has the other dots, and the capital sharp s, which UTS 46 maps to the
// small one since Unicode 15.1. The tables of package idna may be older, and give "ss".
var beforeMapping = strings.NewReplacer("\u3002", ".", "\uff0e", ".", "\uff61", ".", "\u1e9e", "\u00df")

func neverInName(r rune) bool {
	return r == utf8.RuneError || unicode.IsControl(r) || unicode.IsSpace(r)
}

func mapLabels(name string, change func(string) string) string {
	labels := strings.Split(name, ".")
	for i, label := range labels {
		labels[i] = change(label)
	}
	return strings.Join(labels, ".")
}

func aLabel(label string) string {
	if isASCII(label) {
		return label
	}
	encoded, err := idna.Punycode.ToASCII(label)
	if err != nil {
		return label
	}
	return encoded
}

// uLabel decodes an A-label, and leaves alone one that stands for no usable text.
func uLabel(label string) string {
	if !strings.HasPrefix(label, aLabelPrefix) {
		return label
	}
	decoded, err := idna.Punycode.ToUnicode(label)
	if err != nil || isASCII(decoded) || strings.ContainsFunc(decoded, neverInName) || !norm.NFKC.IsNormalString(decoded) {
		return label
	}
	return decoded
}

// UnicodeName returns a key in U-labels. It returns the key itself when that
// is not an internationalised name.
func UnicodeName(key string) string {
	if !strings.Contains(key, aLabelPrefix) {
		return key
	}
	return mapLabels(key, uLabel)
}
