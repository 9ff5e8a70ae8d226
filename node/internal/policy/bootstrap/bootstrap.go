// Package bootstrap finds the server for an object in RFC 9224 bootstrap files
// and RFC 8521 object tag files.
package bootstrap

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rdapid/rdapid/rdap"
)

// Service is an RDAP server.
type Service struct {
	URL   string   // the preferred base URL, with its final slash
	hosts []string // of all its URLs
}

// IsAt reports whether the service has a URL at one of the hosts, each with or
// without a port. Paths do not count, because a proxy may rewrite them.
func (s *Service) IsAt(hosts []string) bool {
	return slices.ContainsFunc(hosts, func(host string) bool { return slices.Contains(s.hosts, canonicalHost(host)) })
}

func canonicalHost(hostAndPort string) string {
	u := url.URL{Host: hostAndPort}
	host, port := strings.TrimSuffix(strings.ToLower(u.Hostname()), "."), strings.TrimLeft(u.Port(), "0")
	if addr, err := netip.ParseAddr(host); err == nil {
		if host = addr.Unmap().String(); addr.IsLoopback() {
			host = "localhost"
		}
	}
	if port == "80" || port == "443" {
		port = ""
	}
	return host + " " + port
}

// Table holds the entries of any number of files. The zero value is empty.
// Of equal entries the first wins.
type Table struct {
	zones    map[string]*Service
	tags     map[string]*Service
	prefixes []prefixEntry
	numbers  []numberEntry
}

type prefixEntry struct {
	prefix  netip.Prefix
	service *Service
}

type numberEntry struct {
	first, last uint64
	service     *Service
}

// AddFile adds a file's entries, telling their kind from their form.
func (t *Table) AddFile(path string) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var file struct{ Services [][][]string }
	if err := json.Unmarshal(bytes.TrimPrefix(text, []byte("\uFEFF")), &file); err != nil {
		return fmt.Errorf("%s is not an RFC 9224 file: %w", path, err)
	}
	if file.Services == nil {
		return fmt.Errorf("%s is not an RFC 9224 file: it has no services", path)
	}
	if t.zones == nil {
		t.zones, t.tags = map[string]*Service{}, map[string]*Service{}
	}
	for i, lists := range file.Services {
		if err := t.addService(lists); err != nil {
			return fmt.Errorf("%s: service %d: %w", path, i+1, err)
		}
	}
	return nil
}

func (t *Table) addService(lists [][]string) error {
	if len(lists) != 2 && len(lists) != 3 {
		return errors.New("it must be a list of entries and a list of URLs")
	}
	service, err := newService(lists[len(lists)-1])
	if err != nil {
		return err
	}
	for _, entry := range lists[len(lists)-2] {
		if len(lists) == 3 {
			tag := strings.ToUpper(entry)
			t.tags[tag] = cmp.Or(t.tags[tag], service)
		} else if err := t.addEntry(entry, service); err != nil {
			return fmt.Errorf("entry %q: %w", entry, err)
		}
	}
	return nil
}

func newService(urls []string) (*Service, error) {
	if len(urls) == 0 {
		return nil, errors.New("it has no URL")
	}
	s := &Service{}
	for _, text := range urls {
		u, err := url.Parse(text)
		if err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http" || strings.ContainsAny(text, "?#") {
			return nil, fmt.Errorf("%q is not an http or https base URL", text)
		}
		if s.URL == "" || u.Scheme == "https" && !strings.HasPrefix(s.URL, "https:") {
			s.URL = strings.TrimSuffix(u.String(), "/") + "/"
		}
		s.hosts = append(s.hosts, canonicalHost(u.Host))
	}
	return s, nil
}

// numberRange takes a lone number too: IANA's file has some, against the RFC.
var numberRange = regexp.MustCompile(`^(\d+)(?:-(\d+))?$`)

func (t *Table) addEntry(entry string, service *Service) (err error) {
	if ends := numberRange.FindStringSubmatch(entry); ends != nil {
		first, firstErr := strconv.ParseUint(ends[1], 10, 32)
		last, lastErr := strconv.ParseUint(cmp.Or(ends[2], ends[1]), 10, 32)
		if firstErr != nil || lastErr != nil || last < first {
			return errors.New("it is not a range of AS numbers")
		}
		t.numbers = append(t.numbers, numberEntry{first, last, service})
		return nil
	}
	if strings.ContainsAny(entry, "/:") && !strings.HasSuffix(entry, ".arpa") {
		prefix, err := netip.ParsePrefix(entry)
		if err == nil {
			t.prefixes = append(t.prefixes, prefixEntry{prefix, service})
		}
		return err
	}
	if entry != "" { // the root
		if entry, err = rdap.ParseName(entry); err != nil {
			return err
		}
	}
	t.zones[entry] = cmp.Or(t.zones[entry], service)
	return nil
}

// Find returns the service for the value of a lookup, or nil, and the path to
// ask it for. Nameservers have no bootstrap (RFC 9224 §9).
func (t *Table) Find(c rdap.Class, value string) (service *Service, path string) {
	if t.zones == nil {
		return nil, ""
	}
	switch c {
	case rdap.Domain:
		if name, err := rdap.ParseName(value); err == nil {
			return t.findZone(name), "domain/" + url.PathEscape(name)
		}
	case rdap.Entity:
		if hyphen := strings.LastIndexByte(value, '-'); hyphen >= 0 {
			return t.tags[strings.ToUpper(value[hyphen+1:])], "entity/" + url.PathEscape(value)
		}
	case rdap.Network:
		return t.findNetwork(value)
	case rdap.Autnum:
		if number, err := strconv.ParseUint(value, 10, 32); err == nil {
			return t.findNumber(number), "autnum/" + strconv.FormatUint(number, 10)
		}
	case rdap.Nameserver:
	}
	return nil, ""
}

func (t *Table) findZone(name string) *Service {
	for name != "" && t.zones[name] == nil {
		_, name, _ = strings.Cut(name, ".")
	}
	return t.zones[name]
}

func (t *Table) findNetwork(value string) (service *Service, path string) {
	addrText, lengthText, hasLength := strings.Cut(value, "/")
	addr, err := netip.ParseAddr(addrText)
	if err != nil {
		return nil, ""
	}
	addr = addr.WithZone("")
	path = "ip/" + addr.String()
	length := addr.BitLen()
	if hasLength {
		if length, err = strconv.Atoi(lengthText); err != nil {
			return nil, ""
		}
		path += "/" + strconv.Itoa(length)
	}
	longest := -1
	for _, entry := range t.prefixes {
		if bits := entry.prefix.Bits(); bits > longest && bits <= length && entry.prefix.Contains(addr) {
			service, longest = entry.service, bits
		}
	}
	return service, path
}

func (t *Table) findNumber(number uint64) *Service {
	for _, entry := range t.numbers {
		if entry.first <= number && number <= entry.last {
			return entry.service
		}
	}
	return nil
}
