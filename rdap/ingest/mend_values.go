package ingest

import (
	"bytes"
	"net/netip"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/rdap"
)

// The spellings of strings, and the objects that a string can stand for.

func (p *prepared) respelled(kind int, text, right string) string {
	if right != text {
		p.repairs[kind]++
	}
	return right
}

func (p *prepared) unreadable(member, text, want string) string {
	p.warn("%s %q is not %s: it is kept as written", member, excerpt(text), want)
	return text
}

func className(class rdap.Class) *shape {
	name := class.ObjectClassName()
	return spelled(func(text []byte) bool { return string(text) == name }, func(p *prepared, member, text string) string {
		if strings.EqualFold(strings.TrimSpace(text), name) {
			return p.respelled(repairClass, text, name)
		}
		return p.unreadable(member, text, strconv.Quote(name))
	})
}

// isLDHName passes the usual names, and leaves the judging of others to rdap.ParseName.
func isLDHName(name []byte) bool {
	last := byte('.')
	for _, c := range name {
		if c|0x20-'a' > 'z'-'a' && c-'0' > 9 && c != '-' && (c != '.' || last == '.') {
			return false
		}
		last = c
	}
	return len(name) > 0
}

func respellLDHName(p *prepared, member, text string) string {
	key, err := rdap.ParseName(strings.TrimSpace(text))
	switch {
	case err != nil:
		return p.unreadable(member, text, "a domain name")
	case strings.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > unicode.MaxASCII }):
		return p.respelled(repairName, text, key)
	}
	return text
}

func hasNoALabel(name []byte) bool { return !bytes.Contains(name, []byte("--")) }

func respellUnicodeName(p *prepared, _, text string) string {
	if key, err := rdap.ParseName(text); err == nil && rdap.UnicodeName(key) != key &&
		strings.Count(strings.ToLower(text), "xn--") > strings.Count(rdap.UnicodeName(key), "xn--") {
		return p.respelled(repairName, text, rdap.UnicodeName(key))
	}
	return text
}

func respellDate(p *prepared, member, text string) string {
	if date, ok := toRFC3339(text); ok {
		return p.respelled(repairDate, text, date)
	}
	return p.unreadable(member, text, "a date")
}

func isCountry(code []byte) bool { return len(code) == 2 && code[0]-'A' < 26 && code[1]-'A' < 26 }

func respellCountry(p *prepared, member, text string) string {
	if code := strings.ToUpper(strings.TrimSpace(text)); isCountry([]byte(code)) {
		return p.respelled(repairCode, text, code)
	}
	return p.unreadable(member, text, "a country code of two letters")
}

func isIPVersion(text []byte) bool { return string(text) == "v4" || string(text) == "v6" }

func respellIPVersion(p *prepared, member, text string) string {
	if version := "v" + strings.TrimLeft(text, "IPVipv "); isIPVersion([]byte(version)) {
		return p.respelled(repairCode, text, version)
	}
	return p.unreadable(member, text, `"v4" or "v6"`)
}

func isAddress(text []byte) bool {
	_, err := netip.ParseAddr(string(text))
	return err == nil
}

func isPlainAddress(text []byte) bool {
	return isAddress(text) && (!bytes.Contains(text, []byte{':'}) || plainAddress(string(text)) == string(text))
}

func respellAddress(p *prepared, member, text string) string {
	address, err := netip.ParseAddr(plainAddress(text))
	if err != nil {
		return p.unreadable(member, text, "an IP address")
	}
	return p.respelled(repairAddress, text, address.String())
}

// respellEndAddress takes a prefix for all of its addresses.
func respellEndAddress(p *prepared, member, text string) string {
	prefix, ok := parsePrefix(text)
	switch {
	case ok && prefix == prefix.Masked():
		return p.respelled(repairAddress, text, lastAddress(prefix).String())
	case ok && prefix.Addr() != lastAddress(prefix):
		p.warn("%s %q is neither the start nor the end of its prefix: the length is ignored", member, excerpt(text))
	}
	return respellAddress(p, member, text)
}

func parsePrefix(text string) (netip.Prefix, bool) {
	_, length, found := strings.Cut(text, "/")
	if !found {
		return netip.Prefix{}, false
	}
	prefix, err := netip.ParsePrefix(plainAddress(text) + "/" + strings.TrimSpace(length))
	return prefix, err == nil
}

func lastAddress(prefix netip.Prefix) netip.Addr {
	first := prefix.Addr()
	return numberOf(first).withLowBits(first.BitLen() - prefix.Bits()).address(first.Is4())
}

func addressOfVersion(version string, isRight func([]byte) bool) *shape {
	isOfVersion := func(text []byte) bool { return bytes.Contains(text, []byte{':'}) == (version == "v6") }
	return spelled(func(text []byte) bool { return isOfVersion(text) && isRight(text) }, func(p *prepared, member, text string) string {
		if !isOfVersion([]byte(text)) {
			return p.unreadable(member, text, "an IP"+version+" address")
		}
		return respellAddress(p, member, text)
	})
}

func addressesOfList(list []byte) []byte {
	if !rawjson.IsArray(list) {
		list = []byte("[" + string(list) + "]")
	}
	var all ipAddresses
	for element := range rawjson.Elements(list) {
		address, err := netip.ParseAddr(plainAddress(rawjson.Text(element)))
		if err != nil {
			return nil
		}
		all.add(address)
	}
	return marshalled(all)
}

func marshalled(value any) []byte {
	text, _ := json.Marshal(value) // only invalid UTF-8 could fail, and the text came from JSON
	return text
}

func nameserverOfName(value []byte) []byte {
	if name := variantOfName(value); name != nil {
		return append([]byte(`{"objectClassName":"nameserver",`), name[1:]...)
	}
	return nil
}

func variantOfName(value []byte) []byte {
	name := strings.TrimSpace(rawjson.Text(value))
	if _, err := rdap.ParseName(name); err != nil || isAddress([]byte(name)) {
		return nil
	}
	return []byte(`{"ldhName":` + string(value) + `}`)
}

// entityOfHandle refuses what is more likely a name or an e-mail address.
func entityOfHandle(value []byte) []byte {
	if handle := rawjson.Text(value); handle == "" || strings.ContainsAny(handle, " ,;@") {
		return nil
	}
	return []byte(`{"objectClassName":"entity","handle":` + string(value) + `}`)
}

func remarkOfText(value []byte) []byte {
	if !rawjson.IsString(value) {
		return nil
	}
	return []byte(`{"description":[` + string(value) + `]}`)
}

// dsOfText and keyOfText read the data as a zone file has it.
func dsOfText(value []byte) []byte {
	ds, err := parseDS(strings.Fields(rawjson.Text(value)))
	if err != nil {
		return nil
	}
	return marshalled(ds)
}

func keyOfText(value []byte) []byte {
	words := strings.Fields(rawjson.Text(value))
	if len(words) < 4 || words[1] != "3" {
		return nil
	}
	flags, flagsErr := strconv.ParseUint(words[0], 10, 16)
	algorithm, algorithmErr := strconv.ParseUint(words[2], 10, 8)
	if flagsErr != nil || algorithmErr != nil {
		return nil
	}
	return marshalled(keyData{uint16(flags), 3, uint8(algorithm), strings.Join(words[3:], "")})
}
