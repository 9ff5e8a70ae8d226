package ingest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/rdapid/rdapid/internal/epp"
)

// The values of IANA's registry "RDAP JSON Values", as of 2025-06-04.
var (
	statuses = vocabulary{noun: "status", values: epp.Statuses(), synonym: func(word string) string {
		status, _ := epp.Status(word)
		return status
	}}
	roles = vocabulary{noun: "role", values: []string{
		"registrant", "technical", "administrative", "abuse", "billing", "registrar", "reseller", "sponsor", "proxy", "notifications", "noc",
	}, synonym: among(map[string]string{"owner": "registrant", "holder": "registrant", "zone": "technical"})}
	eventActions = vocabulary{noun: "event action", values: []string{
		"registration", "last changed", "expiration", "last update of RDAP database", "transfer", "reregistration", "deletion",
		"reinstantiation", "locked", "unlocked", "registrar expiration", "enum validation expiration",
	}, synonym: among(map[string]string{
		"created": "registration", "creation": "registration", "create": "registration", "registered": "registration",
		"updated": "last changed", "update": "last changed", "modified": "last changed", "lastmodified": "last changed",
		"lastupdate": "last changed", "lastupdated": "last changed", "expires": "expiration", "expiry": "expiration", "expired": "expiration",
	})}
	remarkTypes = vocabulary{noun: "remark type", values: []string{
		"object truncated due to authorization", "object truncated due to excessive load", "object truncated due to unexplainable reasons",
		"object redacted due to authorization", "result set truncated due to authorization", "result set truncated due to excessive load",
		"result set truncated due to unexplainable reasons",
	}, synonym: among(nil)}
	variantRelations = vocabulary{noun: "variant relation", values: []string{
		"registered", "unregistered", "registration restricted", "open registration", "conjoined",
	}, synonym: among(nil)}
)

// vocabulary is the registered values of a member. Any other is served as given, with a warning.
type vocabulary struct {
	noun    string
	values  []string
	synonym func(letters string) string // the value that another word stands for, if one is known
}

func among(synonyms map[string]string) func(string) string {
	return func(word string) string { return synonyms[word] }
}

func (v vocabulary) shape() *shape {
	isRegistered := func(text []byte) bool {
		return slices.ContainsFunc(v.values, func(value string) bool { return value == string(text) })
	}
	// A registry that uses a word of its own has it in every object.
	warnings, _ := lru.New[string, string](64)
	return spelled(isRegistered, func(p *prepared, _, text string) string {
		word := excerpt(text)
		warning, known := warnings.Get(word)
		if !known {
			warning = fmt.Sprintf("the %s %q is not registered with IANA, and is served as given: the nearest registered one is %q", v.noun, word, v.nearest(word))
			warnings.Add(strings.Clone(word), warning)
		}
		p.warn("%s", warning)
		return text
	})
}

var withoutSeparators = strings.NewReplacer(" ", "", "_", "", "-", "")

// nearest prefers a synonym, then a value that the word abbreviates, then the fewest edits.
func (v vocabulary) nearest(word string) string {
	letters := func(text string) string { return withoutSeparators.Replace(strings.ToLower(text)) }
	word = letters(word)
	if synonym := v.synonym(word); slices.Contains(v.values, synonym) {
		return synonym
	}
	distance := func(value string) int {
		edits := editDistance(word, letters(value))
		if len(word) > 2 && strings.HasPrefix(letters(value), word) {
			return edits
		}
		return edits + 1000
	}
	return slices.MinFunc(v.values, func(a, b string) int { return cmp.Compare(distance(a), distance(b)) })
}

func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0]++
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
