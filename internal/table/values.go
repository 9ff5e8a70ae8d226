package table

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/internal/epp"
	"github.com/rdapid/rdapid/internal/withheld"
	"github.com/rdapid/rdapid/rdap"
)

func consistsOf(text, characters string) bool {
	return text != "" && strings.Trim(text, characters) == ""
}

const digits = "0123456789"

func parseName(_ *Options, text string) (string, error) {
	name, err := rdap.ParseName(text)
	if err == nil && consistsOf(name[strings.LastIndexByte(name, '.')+1:], digits) {
		return "", fmt.Errorf("%s is a number or an address, not a domain name", quote(text))
	}
	return name, err
}

var (
	scientific = regexp.MustCompile(`^\d([.,]\d+)?[Ee]\+\d+$`)
	// formatted is a whole number with a fraction of zero, or with its thousands set apart.
	formatted = regexp.MustCompile(`^(\d+[.,]0+|\d{1,3}([., \x{a0}\x{202f}]\d{3})+)$`)
)

// checkDigitsKept refuses what a spreadsheet has made of a long number.
func checkDigitsKept(o *Options, text string) error {
	if !o.FromDatabase && strings.Contains(text, "+") && scientific.MatchString(text) {
		return fmt.Errorf("a spreadsheet has rounded this to %s: format the column as text, and enter it again", text)
	}
	return nil
}

// placeholders are what people and programs write for no value.
var placeholders = []string{"-", "--", "?", "n/a", "nan", "none", "null"}

func parseHandle(o *Options, text string) (string, error) {
	handle, err := rdap.ParseKey(rdap.Entity, text)
	if err == nil && strings.ContainsAny(text, "., \u00a0\u202f") && formatted.MatchString(text) {
		err = oddity(quote(text) + " is kept as written, but may be a handle that was formatted as a number")
	}
	if slices.ContainsFunc(placeholders, func(word string) bool { return len(word) == len(text) && strings.EqualFold(word, text) }) {
		err = oddity(quote(text) + " is taken for a handle: leave the cell empty if it means none")
	}
	return handle, cmp.Or(checkDigitsKept(o, text), err)
}

// cutRange splits at a hyphen, or at the dash that editors turn it into.
func cutRange(text string) (first, last string, isRange bool) {
	first, last, isRange = strings.Cut(strings.Replace(text, "–", "-", 1), "-")
	return trim(first), trim(last), isRange
}

// parseNetwork returns FIRST-LAST.
func parseNetwork(_ *Options, text string) (string, error) {
	if prefix, err := netip.ParsePrefix(text); err == nil {
		if prefix != prefix.Masked() {
			return "", fmt.Errorf("%s is not the start of its prefix, %s", text, prefix.Masked())
		}
		end := prefix.Addr().AsSlice()
		for bit := prefix.Bits(); bit < 8*len(end); bit++ {
			end[bit/8] |= 0x80 >> (bit % 8)
		}
		last, _ := netip.AddrFromSlice(end)
		return prefix.Addr().String() + "-" + last.String(), nil
	}
	from, to, isRange := cutRange(text)
	if !isRange { // as PostgreSQL writes a prefix of full length
		to = from
	}
	first, firstOK := readAddress(from)
	last, lastOK := readAddress(to)
	switch {
	case !firstOK || !lastOK:
		return "", fmt.Errorf("%s is neither a prefix nor START-END", quote(text))
	case first.Is4() != last.Is4() || last.Less(first):
		return "", fmt.Errorf("%s does not run upward within one IP version", quote(text))
	}
	return first.String() + "-" + last.String(), nil
}

// parseAutnum returns FIRST-LAST.
func parseAutnum(_ *Options, text string) (string, error) {
	from, to, isRange := cutRange(strings.ToUpper(text))
	if !isRange {
		to = from
	}
	first, firstErr := strconv.ParseUint(trim(strings.TrimPrefix(from, "AS")), 10, 32)
	last, lastErr := strconv.ParseUint(trim(strings.TrimPrefix(to, "AS")), 10, 32)
	if firstErr != nil || lastErr != nil || last < first {
		return "", fmt.Errorf("%s is not an AS number or a rising range of them, such as AS64496 or 64496-64511", quote(text))
	}
	return fmt.Sprintf("%d-%d", first, last), nil
}

var padding = regexp.MustCompile(`(^|\.)0+(\d)`)

// readAddress takes zeros before a number for padding, never for octal.
func readAddress(text string) (netip.Addr, bool) {
	address, err := netip.ParseAddr(text)
	if err != nil {
		address, err = netip.ParseAddr(padding.ReplaceAllString(text, "$1$2"))
	}
	return address, err == nil && address.Zone() == ""
}

func parseAddress(_ *Options, text string) (string, error) {
	bare, length, hasLength := strings.Cut(text, "/")
	address, ok := readAddress(bare)
	if !ok || hasLength && !consistsOf(length, digits) {
		return "", fmt.Errorf("%s is not an IP address", quote(text))
	}
	return address.String(), nil
}

// digestLengths are the hexadecimal digits of SHA-1, SHA-256 and SHA-384, by digest type.
var digestLengths = map[uint64]int{1: 40, 2: 64, 4: 96}

// parseDS returns the record's JSON.
func parseDS(_ *Options, text string) (string, error) {
	if parts := strings.Fields(text); len(parts) >= 4 {
		keyTag, tagErr := strconv.ParseUint(parts[0], 10, 16)
		algorithm, algorithmErr := strconv.ParseUint(parts[1], 10, 8)
		digestType, typeErr := strconv.ParseUint(parts[2], 10, 8)
		digest := strings.ToUpper(strings.Join(parts[3:], ""))
		if cmp.Or(tagErr, algorithmErr, typeErr) == nil && consistsOf(digest, digits+"ABCDEF") {
			record := fmt.Sprintf(`{"keyTag":%d,"algorithm":%d,"digestType":%d,"digest":"%s"}`, keyTag, algorithm, digestType, digest)
			if want := digestLengths[digestType]; want != 0 && len(digest) != want {
				return record, oddity(fmt.Sprintf("a digest of type %d has %d digits, but that of key %d has %d", digestType, want, keyTag, len(digest)))
			}
			return record, nil
		}
	}
	return "", fmt.Errorf("%s is not KEYTAG ALGORITHM DIGESTTYPE DIGEST", quote(text))
}

func parseCountry(_ *Options, text string) (string, error) {
	code := strings.ToUpper(text)
	if len(code) != 2 || !consistsOf(code, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") {
		return "", fmt.Errorf("%s is not a country code of two letters", quote(text))
	}
	return code, nil
}

func parseKind(_ *Options, text string) (string, error) {
	switch kind := strings.ToLower(text); kind {
	case "individual", "org", "group", "location", "application", "device":
		return kind, nil
	case "person":
		return "individual", nil
	case "organization", "organisation", "company":
		return "org", nil
	}
	return text, oddity(quote(text) + " is not individual, org, group or location, and is kept as written")
}

var (
	phoneAsFraction = regexp.MustCompile(`^\d{1,3}\.\d{6,}$`)
	phoneExtension  = regexp.MustCompile(`(?i)^(\+[\d.()-]+)[ ;,]*(?:x|ext[.=]?) *(\d+)$`)
)

// parsePhone returns a tel URI if the text is one but for the scheme, and else the text.
func parsePhone(o *Options, text string) (string, error) {
	if phoneAsFraction.MatchString(text) {
		return text, oddity(quote(text) + " is kept as written, but may have lost its + and its last zeros in a spreadsheet")
	}
	if text[0] != '+' {
		return text, checkDigitsKept(o, text)
	}
	if consistsOf(text[1:], digits+".-()") {
		return "tel:" + text, nil
	}
	return phoneExtension.ReplaceAllString(text, "tel:$1;ext=$2"), nil
}

func parseRole(_ *Options, text string) (string, error) {
	if role, known := epp.Role(text); known {
		return role, nil
	}
	return text, oddity(quote(text) + " is no registered role, and is kept as written")
}

func parseStatus(_ *Options, text string) (string, error) {
	status, known := epp.Status(text)
	if !known {
		return text, oddity(quote(text) + " is no status of EPP or RDAP, and is kept as written")
	}
	return status, nil
}

// withholdable has the fields of a policy's redact, and the columns that tell them apart more finely.
var withholdable = map[string]withheld.Fields{
	"fn": withheld.Name, "name": withheld.Name, "org": withheld.Org, "email": withheld.Email,
	"tel": withheld.Voice | withheld.Fax, "voice": withheld.Voice, "fax": withheld.Fax, "adr": withheld.Address,
	"title": withheld.Title, "role": withheld.Role, "url": withheld.URL, "contact-uri": withheld.ContactURI,
	"note": withheld.Note, "handle": withheld.Handle, "remarks": withheld.Remarks,
}

func parseWithheld(_ *Options, text string) (string, error) {
	name := strings.ToLower(text)
	if _, ok := withholdable[name]; !ok {
		return "", fmt.Errorf("%s cannot be withheld; the fields are fn, org, email, tel, voice, fax, adr, title, role, url, contact-uri, note, handle and remarks", quote(text))
	}
	return name, nil
}

func parseIANAID(_ *Options, text string) (string, error) {
	// A column of numbers with gaps is often saved as fractions.
	id, err := strconv.ParseUint(strings.TrimSuffix(text, ".0"), 10, 32)
	if err != nil {
		return "", fmt.Errorf("%s is not an IANA Registrar ID, which is a whole number", quote(text))
	}
	return strconv.FormatUint(id, 10), nil
}

func parseURL(_ *Options, text string) (string, error) {
	full := text
	if !strings.Contains(text, "://") {
		full = "https://" + text
	}
	u, err := url.Parse(full)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Host == "" || u.User != nil {
		return "", errors.New(quote(text) + " is not an http or https URL")
	}
	return full, nil
}
