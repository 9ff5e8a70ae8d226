package rdap

import (
	"errors"
	"slices"
	"strings"
	"testing"
)

func mustObject(t *testing.T, c Class, json string) Object {
	t.Helper()
	o, err := NewObject(c, []byte(json), nil)
	if err != nil {
		t.Fatal(err)
	}
	return o
}

func TestParseName(t *testing.T) {
	for name, want := range map[string]string{
		"ALPHA.examplE.": "alpha.example", "BÜCHER.example": "xn--bcher-kva.example", "bu\u0308cher。example": "xn--bcher-kva.example",
		"faß.test": "xn--fa-hia.test", "XN--BCHER-KVA.рф": "xn--bcher-kva.xn--p1ai", "ab--cd.test": "ab--cd.test", "_a.test": "_a.test",
		"xn--ls8h.test": "xn--ls8h.test", "💩.test": "xn--ls8h.test", "0/25.2.0.192.in-addr.arpa": "0/25.2.0.192.in-addr.arpa", "ｅｘ.test": "ex.test",
		"": "", ".": "", "a..test": "", "a.test..": "", "a b.test": "", "ü b.test": "", "a\x00.test": "", "\xff.test": "", "a*.test": "", "ü<.test": "",
		strings.Repeat("a", 64): "", strings.Repeat("a.", 127) + "a": "",
	} {
		if got, err := ParseName(name); got != want || (err == nil) != (want != "") {
			t.Errorf("%q gives %q (%v), want %q", name, got, err, want)
		}
	}
}

func TestPatternsMatch(t *testing.T) {
	for _, c := range []struct {
		class         Class
		value         string
		match, refuse []string
	}{
		{Domain, "example.com", []string{"*", "EXAM*", "exam*.com.", "*le.com", "e*m", "example.com*", "Example.COM."}, []string{"exam", "exam*.net", "example.*.com", "example.com*m", "a b", "ü*"}},
		{Domain, "xn--bcher-kva.xn--p1ai", []string{"xn--*", "BÜCH*", "bü*.xn--p1ai", "*.рф", "xn--bcher-kva.р*", "bücher.рф"}, []string{"b*", "bu*"}},
		{Domain, "faß.test", []string{"faß*"}, []string{"fass*", "fass.test"}},
		{Entity, "Straße ™", []string{"STRASSE tm", "*ＴＭ", "straß*"}, []string{"strasse", "stra＊"}},
		{Entity, "q\u0301a", []string{"q\u0301*", "*a", "*"}, []string{"q*", "*\u0301a", "q*a"}},
		{Entity, "e\u0301", []string{"É", "é*"}, []string{"e*"}},
		{Entity, "\u13a0", []string{"\uab70", "\u13a0"}, nil},
	} {
		parameter, json := "name", `{"ldhName":"`+c.value+`"}`
		if c.class == Entity {
			parameter, json = "handle", `{"handle":"`+c.value+`"}`
		}
		o := mustObject(t, c.class, json)
		for _, pattern := range slices.Concat(c.match, c.refuse) {
			filter, err := ParseSearch(c.class, parameter, pattern)
			if err != nil {
				t.Fatal(err)
			}
			if got := filter.Any[0].Pattern.Match(o.Value(filter.Any[0].Field)); got != slices.Contains(c.match, pattern) {
				t.Errorf("%q on %q gives %t", pattern, c.value, got)
			}
		}
	}
}

func TestBadSearches(t *testing.T) {
	for _, c := range []struct {
		parameter, value string
		unsupported      bool
	}{
		{"name", "a**", true}, {"nsIp", "192.0.2.*", true}, {"name", "", false}, {"name", "\xff", false},
		{"name", strings.Repeat("ü", 256), false}, {"nsIp", "192.0.2", false}, {"fn", "a", false},
	} {
		if _, err := ParseSearch(Domain, c.parameter, c.value); err == nil || errors.Is(err, ErrUnsupportedPattern) != c.unsupported {
			t.Errorf("%s=%q: %v", c.parameter, c.value, err)
		}
	}
}

func TestParseSort(t *testing.T) {
	for text, want := range map[string]Sort{
		"LDHNAME:D": {{Name, true}}, "lockedDate:d,registrationdate:a": {{LockedDate, true}, {RegistrationDate, false}, {Name, false}},
		"": nil, "name,unicodeName": nil, "fn": nil, "name:x": nil, "name:": nil, "name,": nil,
	} {
		got, err := ParseSort(Domain, text)
		if !slices.Equal(got, want) || want == nil && !strings.Contains(err.Error(), "name, registrationDate") {
			t.Errorf("%q gives %v (%v)", text, got, err)
		}
	}
}

func TestMissingValuesSortLastInBothDirections(t *testing.T) {
	for descending, want := range map[bool][]string{false: {"a", "b", ""}, true: {"b", "a", ""}} {
		if got := slices.SortedFunc(slices.Values([]string{"", "b", "a"}), SortKey{Descending: descending}.Compare); !slices.Equal(got, want) {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestDatesOrderAsInstants(t *testing.T) {
	previous := ""
	for _, date := range []string{"0001-01-01T00:00:00Z", "1969-12-31T23:59:59Z", "2016-12-31T23:59:59.5Z", "2016-12-31t23:59:60z",
		"2020-03-15T10:00:00+09:00", "2020-03-15T02:00:00Z", "2020-03-15T02:00:00.000001Z"} {
		got := mustObject(t, Domain, `{"ldhName":"a","events":[{"eventAction":"transfer","eventDate":"`+date+`"},`+
			`{"eventAction":"transfer","eventDate":"0001-01-01T00:00:00Z"},{"eventAction":"transfer","eventDate":""}]}`).Value(TransferDate)
		if got <= previous {
			t.Errorf("%s does not sort after the date before it", date)
		}
		previous = got
	}
}

// RFC 8977 §2.3.1
func TestCardValues(t *testing.T) {
	o := mustObject(t, Entity, `{"handle":"H","vcardArray":["vcard",[["fn",[],"text","First"],["fn",{},"text","Second"],["org",{},"text",["Org","Unit"]],`+
		`["email",{},"text","a@x"],["email",{"pref":"1"},"text","B@x"],["tel",{"type":"fax"},"uri","1"],["tel",{"type":["work","voice"]},"uri","2"],`+
		`["adr",{"cc":"SE"},"text",["","",["a","b"],["Town"],"","",null]]]]}`)
	for field, want := range map[Field]string{Handle: "h", Fn: "first", Org: "org", Email: "b@x", Voice: "2", CC: "se", City: "town", Country: ""} {
		if got := o.Value(field); got != want {
			t.Errorf("%s is %q, want %q", field.Name(), got, want)
		}
	}
	if !TermList(o.Value(Terms)).Satisfies(Condition{OtherFn, Pattern{Prefix: "second"}}) {
		t.Error("the second fn cannot be searched")
	}
}

func TestRolesAreFoundAtAnyDepth(t *testing.T) {
	o := mustObject(t, Domain, `{"ldhName":"a","entities":[{"roles":["registrar"],"entities":[{"roles":["abuse"]}]},{"roles":["abuse"]}],"x":[{"vcardArray":[]}]}`)
	if got, want := o.Value(Roles), `[["abuse"],["registrar"],[]]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestReverseDomainsStandForRanges(t *testing.T) {
	for name, block := range map[string]string{
		"2.0.192.in-addr.arpa": "192.0.2.0/24", "in-addr.arpa": "0.0.0.0/0", "128/25.2.0.192.in-addr.arpa": "192.0.2.128/25",
		"0-127.2.0.192.in-addr.arpa": "192.0.2.0/25", "8.b.d.0.1.0.0.2.ip6.arpa": "2001:db8::/32",
		"256.in-addr.arpa": "", "xin-addr.arpa": "", "10.ip6.arpa": "", "1.1.1.1.1.in-addr.arpa": "", "example": "",
	} {
		want, _ := parseBlock(block)
		if got := reverseRange(name); got != want {
			t.Errorf("%s gives %x, want %s", name, got, block)
		}
	}
}

// Stored shards depend on these values.
func TestShardOfIsFixed(t *testing.T) {
	got := []int{ShardOf(Domain, "a", 251), ShardOf(Entity, "A", 251), ShardOf(Network, "a", 251), ShardOf(Domain, "2.0.192.in-addr.arpa", 251)}
	const xxh64OfA = 0xd24ec4f1a98c6e5b
	if want := []int{xxh64OfA % 251, xxh64OfA % 251, 0, 0}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
