package api

import (
	"iter"
	"net/url"
	"slices"
	"strconv"
	"strings"
)

// maxOffset bounds what each shard has to hand over for one page.
const maxOffset = 10_000

// parameter is one item of a query string, with its value still escaped.
type parameter struct{ name, escaped string }

// parameters yields the items of a query string in order. Unlike url.ParseQuery it leaves
// the values alone, so a badly escaped one matters only to whoever needs it.
func parameters(query string) iter.Seq[parameter] {
	return func(yield func(parameter) bool) {
		for item := range strings.SplitSeq(query, "&") {
			name, escaped, _ := strings.Cut(item, "=")
			if name, err := url.QueryUnescape(name); err == nil && name != "" && !yield(parameter{name, escaped}) {
				return
			}
		}
	}
}

func (p parameter) value() (string, *problem) {
	unescape := url.QueryUnescape
	if p.name == "email" { // an address may have a plus sign, but no space
		unescape = url.PathUnescape
	}
	value, err := unescape(p.escaped)
	if err != nil {
		return "", badRequest("the value of %s is not properly percent-encoded", p.name)
	}
	return value, nil
}

// options are the parameters that all searches share. The zero value means none was given.
type options struct {
	sort, cursor  string
	count         bool
	limit, offset int
	hasOffset     bool // even of 0
	fieldSet      *fieldSet
	// passOn holds the escaped parameters that the policy reads, which links must keep.
	passOn string
}

const (
	sortOption     = "sort"
	cursorOption   = "cursor"
	countOption    = "count"
	limitOption    = "limit"
	offsetOption   = "offset"
	fieldSetOption = "fieldSet"
)

var optionNames = [...]string{sortOption, cursorOption, countOption, limitOption, offsetOption, fieldSetOption,
	"farv1_iss", "farv1_qp", "farv1_dnt"}

func isOption(name string) bool { return slices.Contains(optionNames[:], name) }

func parseOptions(query string) (o options, _ *problem) {
	var seen [len(optionNames)]bool
	for p := range parameters(query) {
		i := slices.Index(optionNames[:], p.name)
		if i < 0 {
			continue
		}
		if seen[i] {
			return o, badRequest("the parameter %s is repeated", p.name)
		}
		seen[i] = true
		value, bad := p.value()
		if bad == nil {
			bad = o.set(p.name, value)
		}
		if bad != nil {
			return o, bad
		}
	}
	if o.cursor != "" && o.hasOffset {
		return o, badRequest("offset cannot be used beside cursor")
	}
	return o, nil
}

func (o *options) set(name, value string) *problem {
	var ok bool
	switch name {
	case sortOption:
		if o.sort = value; value == "" {
			o.sort = "," // no property, for ParseSort to refuse with the valid ones
		}
	case cursorOption:
		if o.cursor = value; value == "" {
			return badRequest("the cursor is empty")
		}
	case countOption:
		switch strings.ToLower(value) {
		case "true", "yes", "1":
			o.count = true
		case "false", "no", "0":
		default:
			return badRequest("count is %.40q, but must be true, yes, 1, false, no or 0", value)
		}
	case limitOption:
		if o.limit, ok = wholeNumber(value); !ok || o.limit < 1 {
			return badRequest("limit is %.40q, but must be a whole number from 1", value)
		}
	case offsetOption:
		o.hasOffset = true
		if o.offset, ok = wholeNumber(value); !ok || o.offset > maxOffset {
			return badRequest("offset is %.40q, but must be a whole number from 0 to the limit of %d; cursors lead further", value, maxOffset)
		}
	case fieldSetOption:
		i := slices.IndexFunc(fieldSets, func(set *fieldSet) bool { return set.name == value })
		if i < 0 {
			return badRequest("%.40q is not a field set: the field sets are id, brief and full", value)
		}
		o.fieldSet = fieldSets[i]
	default:
		o.passOn += string(appendParameter(nil, name, value))
	}
	return nil
}

// wholeNumber reads decimal digits. A number too large to hold is as good as the largest.
func wholeNumber(text string) (int, bool) {
	n, _ := strconv.ParseInt(text, 10, 32)
	return int(n), text != "" && strings.Trim(text, "0123456789") == ""
}
