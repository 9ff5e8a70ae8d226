package ingest_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
)

func cited(handle string, roles ...string) string {
	return fmt.Sprintf(`{"objectClassName":"entity","handle":%q,"roles":["%s"],"rdapid_ref":true}`, handle, strings.Join(roles, `","`))
}

func (o *outcome) byKey() map[string]string {
	all := map[string]string{}
	for _, object := range o.objects {
		all[object.Key] = string(object.JSON)
	}
	return all
}

func TestRPSLMapping(t *testing.T) {
	got := mustRead(t, fixture(t, "registry.db"))
	feed := func(name string) string {
		url := `"https://feeds.example/` + name + `"`
		return `"links":[{"value":` + url + `,"rel":"geofeed","href":` + url + `,"type":"application/geofeed+csv"}]`
	}
	wholesale := `"objectClassName":"ip network","handle":"192.88.0.0 - 192.88.255.255","startAddress":"192.88.0.0","endAddress":"192.88.255.255",
		"ipVersion":"v4","name":"WHOLESALE","type":"ALLOCATED PA","country":"NL","status":["active"],"cidr0_cidrs":[{"v4prefix":"192.88.0.0","length":16}],` + feed("a.csv")
	entity := func(handle, name, kind, more string) string {
		return fmt.Sprintf(`{"objectClassName":"entity","handle":%q,"vcardArray":["vcard",[["version",{},"text","4.0"],["fn",{},"text",%q],["kind",{},"text",%q]%s]]`, handle, name, kind, more)
	}
	org, abuse := cited("ORG-1-EX", "registrant"), cited("AB1-EX", "abuse")
	want := map[string]string{
		"192.88.0.0 - 192.88.255.255": `{` + wholesale + `,"entities":[` + org + `,` + cited("RIPE-NCC-HM-MNT", "registrant") + `,` + abuse + `],
			"remarks":[{"description":["Geofeed https://feeds.example/old.csv"]}]}`,
		"192.88.1.1 - 192.88.1.6": `{"objectClassName":"ip network","handle":"192.88.1.1 - 192.88.1.6","startAddress":"192.88.1.1","endAddress":"192.88.1.6",
			"ipVersion":"v4","name":"RETAIL","parentHandle":"192.88.0.0 - 192.88.255.255","status":["active"],"lang":"nl",
			"cidr0_cidrs":[{"v4prefix":"192.88.1.1","length":32},{"v4prefix":"192.88.1.2","length":31},{"v4prefix":"192.88.1.4","length":31},{"v4prefix":"192.88.1.6","length":32}],
			"entities":[` + cited("OP1-EX", "administrative", "technical") + `,` + cited("IRT-EX", "abuse") + `,` + cited("OP1-EX-MNTNER", "registrant") + `,` + cited("KEEPER-MNT", "registrant") + `,` + abuse + `],
			"remarks":[{"description":["First \"Café\"","Second, with more","geofeed https://feeds.example/not.csv"]}],
			"events":[{"eventAction":"last changed","eventDate":"2005-06-07T00:00:00Z"}]}`,
		"2001:db8::/32": `{"objectClassName":"ip network","handle":"2001:db8::/32","startAddress":"2001:db8::","endAddress":"2001:db8:ffff:ffff:ffff:ffff:ffff:ffff",
			"ipVersion":"v6","name":"SIX","status":["reserved"],"cidr0_cidrs":[{"v6prefix":"2001:db8::","length":32}],` + feed("6.csv") + `,
			"remarks":[{"description":["Geofeed https://feeds.example/6.csv"]}],
			"events":[{"eventAction":"registration","eventDate":"2010-01-02T03:04:05Z"},{"eventAction":"last changed","eventDate":"2020-01-02T03:04:05Z"}]}`,
		"AS64496-AS64511": `{"objectClassName":"autnum","handle":"AS64496-AS64511","name":"AS64496-AS64511","startAutnum":64496,"endAutnum":64511,"status":["reserved"]}`,
		"AS64496":         `{"objectClassName":"autnum","handle":"AS64496","name":"FIRST","startAutnum":64496,"endAutnum":64496,"status":["reserved"],"entities":[` + org + `,` + abuse + `]}`,
		"2.88.192.in-addr.arpa": `{"objectClassName":"domain","handle":"2.88.192.in-addr.arpa","ldhName":"2.88.192.in-addr.arpa.","status":["active"],
			"nameservers":[{"objectClassName":"nameserver","ldhName":"ns.2.88.192.in-addr.arpa","ipAddresses":{"v4":["192.88.2.53"],"v6":["2001:db8::53"]}},
				{"objectClassName":"nameserver","ldhName":"ns.example.net"}],
			"secureDNS":{"delegationSigned":true,"dsData":[{"keyTag":7,"algorithm":13,"digestType":1,"digest":"0123456789ABCDEF0123456789ABCDEF01234567"}]},
			"network":{` + wholesale + `},"entities":[` + cited("OP1-EX", "technical") + `]}`,
		"OP1-EX": entity("OP1-EX", "Example Operator", "individual", `,["adr",{"label":"1 Example Street\nExample City"},"text",["","","","","","",""]],
			["tel",{"type":"voice"},"text","+1 555 555 0100"],["tel",{"type":"fax"},"text","+1 555 555 0101"],
			["email",{"type":"email"},"text","operator@example.net"],["org",{},"text","ORG-1-EX"]`) + `,"entities":[` + org + `]}`,
		"AB1-EX":        entity("AB1-EX", "Abuse Desk", "group", `,["email",{"type":"abuse"},"text","abuse@example.net"]`) + `}`,
		"ORG-1-EX":      entity("ORG-1-EX", "Example Networks", "org", "") + `,"entities":[` + abuse + `]}`,
		"IRT-EX":        entity("IRT-EX", "IRT-EX", "group", "") + `}`,
		"OP1-EX-MNTNER": entity("OP1-EX-MNTNER", "OP1-EX", "individual", "") + `,"remarks":[{"description":["Keys"]}]}`,
	}
	for key, json := range want {
		got.wantJSON(t, key, json)
	}
	wantFindings(t, withoutLines(got.Warnings), `0: the mntner "OP1-EX" is served as "OP1-EX-MNTNER"`)
	if len(got.objects) != len(want) || got.Skipped() != "" || got.RPSLContacts != 4 || len(got.Repairs) > 0 ||
		!maps.Equal(got.Unserved, map[string]int{"route": 1, "placeholder for all addresses": 1}) || !strings.Contains(got.String(), "route: 1") {
		t.Errorf("report:\n%s", got.Report)
	}
	if extensions := got.objects[0].Value(rdap.Extensions); extensions != "cidr0 geofeed1" {
		t.Errorf("a network has the extensions %q", extensions)
	}
	got.wantRoundTrip(t)
}

func TestRPSLIsTheSameHoweverItIsSaved(t *testing.T) {
	dump := fixture(t, "registry.db")
	want := mustRead(t, dump)
	for _, text := range []string{
		strings.ReplaceAll(dump, "é", "\xe9"), strings.ReplaceAll(dump, "\n", "\r\n"), strings.ReplaceAll(dump, "\n\n", "\n \t\n"),
		strings.ReplaceAll(dump, "\nsource:", "\n  \nsource:"), strings.ReplaceAll(dump, "\n", " \n"), "\n" + dump + "\n\n# EOF\n",
	} {
		mustRead(t, text).wantSame(t, want)
	}

	objects := strings.Split(dump, "\n\n")
	random := rand.New(rand.NewPCG(1, 2))
	for range 10 {
		random.Shuffle(len(objects), func(i, j int) { objects[i], objects[j] = objects[j], objects[i] })
		files := map[string]string{"EX.CURRENTSERIAL": "1234\n"}
		for i, object := range objects {
			files[fmt.Sprint("ex.db.", i)] = object + "\n"
		}
		dir, paths := writeFiles(t, files), slices.Sorted(maps.Keys(files))
		for i := range paths {
			paths[i] = dir + "/" + paths[i]
		}
		if got := readPaths(t, ingest.Options{}, paths...).succeeded(t); !maps.Equal(got.byKey(), want.byKey()) || got.Skipped() != "" {
			t.Fatalf("split files give %v\n%s", got.byKey(), got.Report)
		}
		if got := readPaths(t, ingest.Options{}, dir); got.Total() > 0 || !strings.Contains(got.String(), "ex.db.0: read only if") {
			t.Fatalf("the directory gives\n%s", got.Report)
		}
	}
}

func TestFileAfterRPSLOverridesIt(t *testing.T) {
	const own = `{"objectClassName":"entity","handle":"AB1-EX"}`
	readPaths(t, ingest.Options{}, writeFiles(t, map[string]string{"a.txt": fixture(t, "registry.db"), "b.json": own})).wantJSON(t, "AB1-EX", own)
}

func TestParentIsTheSmallestNetworkAround(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for range 50 {
		var dump string
		var ranges [][2]int
		handle := func(r [2]int) string { return fmt.Sprintf("10.0.0.%d - 10.0.0.%d", r[0], r[1]) }
		for range 30 {
			first := random.IntN(64)
			ranges = append(ranges, [2]int{first, first + random.IntN(1<<random.IntN(7))})
			dump += "inetnum: " + handle(ranges[len(ranges)-1]) + "\n\n"
		}
		got := mustRead(t, dump).byKey()
		for _, r := range ranges {
			network := decode(t, []byte(got[handle(r)]))
			smallest, parentSize := 999, 999
			for _, around := range ranges {
				if around != r && around[0] <= r[0] && r[1] <= around[1] {
					if smallest = min(smallest, around[1]-around[0]); handle(around) == network["parentHandle"] {
						parentSize = around[1] - around[0]
					}
				}
			}
			if parentSize != smallest || (smallest == 999) != (network["parentHandle"] == nil) {
				t.Fatalf("%s has the parent %v among %v", handle(r), network["parentHandle"], ranges)
			}
			next := r[0]
			for _, cidr := range network["cidr0_cidrs"].([]any) {
				block := netip.MustParsePrefix(fmt.Sprint(cidr.(map[string]any)["v4prefix"], "/", cidr.(map[string]any)["length"]))
				if block != block.Masked() || int(block.Addr().As4()[3]) != next {
					t.Fatalf("%s has the prefix %s", handle(r), block)
				}
				next += 1 << (32 - block.Bits())
			}
			if next != r[1]+1 {
				t.Fatalf("the prefixes of %s end before .%d", handle(r), next)
			}
		}
	}
}

func TestAbuseContactIsInheritedUpToABlockOfTheRegistry(t *testing.T) {
	got := mustRead(t, "inet6num: 2001:db8::/32\nabuse-c: TOP\n\ninet6num: 2001:db8::/48\n\ninet6num: 2001:db8::/64\n\n"+
		"inet6num: 2001:db8:1::/48\nmnt-by: apnic-hm\n\ninet6num: 2001:db8:1::/64\n\ninet6num: 2001:db8:2::/48\nabuse-c: OWN\n").byKey()
	for handle, inherits := range map[string]bool{"2001:db8::/64": true, "2001:db8:1::/48": false, "2001:db8:1::/64": false, "2001:db8:2::/48": false} {
		if got[handle] == "" || strings.Contains(got[handle], cited("TOP", "abuse")) != inherits {
			t.Errorf("%s is %s", handle, got[handle])
		}
	}
}

func TestRegistryIsKnownOnAnyLineOfItsAttribute(t *testing.T) {
	for attributes, inherits := range map[string]bool{
		"mnt-by: A,\n APNIC-HM": false, "mnt-lower:\n+ A, # note\n\tapnic-hm": false, "mnt-by: A\nremarks: ask\n APNIC-HM": true,
	} {
		got := mustRead(t, "inet6num: 2001:db8::/32\nabuse-c: TOP\n\ninet6num: 2001:db8::/48\n"+attributes+"\n").byKey()["2001:db8::/48"]
		if got == "" || strings.Contains(got, cited("TOP", "abuse")) != inherits {
			t.Errorf("%q gives %s", attributes, got)
		}
	}
}

func TestLastChangeIsTheLatestRealDate(t *testing.T) {
	got := mustRead(t, "aut-num: AS1\nchanged: a@b 20020304\nchanged: a@b 20031301\nchanged: a@b 20010101\n\naut-num: AS2\nchanged: a@b 20030230\n").byKey()
	if !strings.Contains(got["AS1"], `"2002-03-04T00:00:00Z"`) || strings.Contains(got["AS2"], "events") {
		t.Errorf("got %v", got)
	}
}

func TestBadLastRPSLObjectKeepsItsOwnCause(t *testing.T) {
	for rest, finding := range map[string]string{
		" \ninetnun: 10.0.0.0/8\nadmin-c: X\nsource: EX\n": "4: no class of RPSL",
		"\nEnd of dump\n":                   "4: no attribute",
		"\ninetnum: 10.0.0.0/8\nowner: O\n": "4: LACNIC",
		"\naut-num: AS2\nas-na":             "4: cut off",
	} {
		got := read(t, "aut-num: AS1\nsource: EX\n"+rest, ingest.Options{SkipInvalid: true})
		wantFindings(t, got.Problems, finding)
		got.wantJSON(t, "AS1", `{"objectClassName":"autnum","handle":"AS1","startAutnum":1,"endAutnum":1,"status":["active"]}`)
	}
}

func TestMissingContactIsNotTakenForAMaintainer(t *testing.T) {
	got := mustRead(t, "aut-num: AS1.2\nadmin-c: X\ntech-c: DUMY-RIPE\n\nmntner: x\nadmin-c: DUMY-RIPE\n")
	got.wantJSON(t, "AS65538", `{"objectClassName":"autnum","handle":"AS65538","startAutnum":65538,"endAutnum":65538,"status":["reserved"],
		"entities":[{"objectClassName":"entity","handle":"X","roles":["administrative"]},`+cited("DUMY-RIPE", "technical")+`]}`)
	wantFindings(t, got.Warnings, "5: public dump")
}

func TestBadRPSLObjectIsNamedAndTheRestSurvives(t *testing.T) {
	for bad, finding := range map[string]string{
		"inetnum: 10.0.0.9 - 10.0.0.1":                    "4: before its start",
		"inetnum: 10.0.0.1/8":                             "4: bits set beyond",
		"inetnum: 10.0.0.0 - ::1":                         "4: the inetnum",
		"inet6num: 10.0.0.0/8":                            "4: not an IPv6 prefix",
		"aut-num: AS4294967296":                           "4: not an AS number",
		"as-block: AS9 - AS1":                             "4: not a rising range",
		"domain: a..b":                                    "4: not a domain name",
		"domain: a\nnserver: ns.a 10.1":                   "4: the glue",
		"domain: a\nds-rdata: 1 8 2 AB":                   "4: not a whole DS digest",
		"person: No Handle":                               "4: no nic-hdl",
		"mntner:":                                         "4: no name",
		"inetnun: 10.0.0.0/8":                             "4: no class of RPSL",
		"  stray":                                         "4: continues no attribute",
		"mntner: M\nauth MD5-PW hidden":                   "5: no attribute, continuation or comment",
		"route: 10.0.0.0/8\ninetnum: 10.0.0.0/8":          "5: blank line is missing",
		"mntner: M\ndelete: unused":                       "5: request to delete",
		"%ERROR:201: access denied":                       "4: gave an error",
		"aut-num: 64500":                                  "4: LACNIC",
		"inetnum: 10.1/16":                                "4: LACNIC",
		"inetnum: 2001:db8::/32":                          "4: LACNIC",
		"inetnum: 10.0.0.0/8\nowner: O":                   "4: LACNIC",
		"inetnum: 10.0.0.0/8\nsource: lacnic":             "4: LACNIC",
		"mntner: M\ndescr: " + strings.Repeat("x", 3<<20): "5: limit of 1 MiB",
		"mntner: M\ndescr:" + strings.Repeat("\n+"+strings.Repeat("x", 1<<10), 2<<10): "1028: limit of 1 MiB",
		"mntner: M\nmnt-by: A" + strings.Repeat(",B", 1000):                           "4: limit of 1000",
	} {
		got := read(t, "aut-num: AS1\nas-name: A\n\n"+bad+"\n\naut-num: AS2\n", ingest.Options{SkipInvalid: true})
		got.wantKeys(t, "AS1 AS2")
		wantFindings(t, got.Problems, finding)
		if strings.Contains(got.String(), "hidden") {
			t.Errorf("the report shows a secret:\n%s", got.Report)
		}
	}
}

func TestRPSLThatWouldBeMisreadIsRefused(t *testing.T) {
	var nested string
	for i := range 300 {
		nested += fmt.Sprintf("inetnum: 10.0.0.0 - 10.0.%d.%d\n\n", i/256, i%256)
	}
	for text, cause := range map[string]string{
		"NetHandle: NET-10-0-0-0-1\nNetRange: 10.0.0.0 - 10.0.0.255\n": "ARIN",
		"%START Version: 3 EX 1-2\n\nDEL 1\n\naut-num: AS1\n":          "NRTM",
		"ADD 7\n\naut-num: AS1\nsource: EX\n":                          "NRTM",
		"network:ID:NET-1\nnetwork:IP-Network:10.0.0.0/8\n":            "RWhois",
		"a. [Network Number] 10.0.0.0/8\n":                             "JPNIC",
		"aut-num: AS1\nsource: EX\n\naut-num: AS2\nas-name: B\n":       "cut off",
		nested: "limit of 256",
	} {
		read(t, text, ingest.Options{}).wantRefused(t, cause)
	}
	read(t, "aut-num: AS1\n", ingest.Options{RDAPOnly: true}).wantRefused(t, "looks like RPSL")
	mustRead(t, "as-set: AS-ALL\nmembers: "+strings.Repeat("AS1, ", 1<<20)+"\n\naut-num: AS1\n").wantKeys(t, "AS1")
}
