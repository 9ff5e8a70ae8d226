package render

import (
	"net/url"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

// appendRelated appends a comma and a link to the domain at a registrar's RDAP server,
// unless the raw value is no base URL, or is that of this server.
func (w *Writer) appendRelated(parts []string, value string) []string {
	base := w.relatedBases.of(value, w.Base)
	if base == "" {
		return parts
	}
	name := w.slots[0].record.Key()
	if parts = append(parts, `,{"value":"`); w.IsLookup {
		parts = append(parts, w.URL)
	} else {
		parts = append(parts, w.Base, "/domain/", name)
	}
	return append(parts, `","rel":"related","href":"`, base, "/domain/", name, `","type":"application/rdap+json"}`)
}

// relatedBases remembers what registrarBase said, for one server and a bounded number of values.
type relatedBases struct {
	server string
	known  map[string]string
}

func (r *relatedBases) of(value, server string) string {
	const maxKnown, maxLength = 4096, 2048
	if len(value) > maxLength {
		return ""
	}
	if r.server != server || len(r.known) >= maxKnown {
		r.server, r.known = server, map[string]string{}
	}
	base, known := r.known[value]
	if !known {
		base = registrarBase(rawjson.Text(bytesOf(value)), server)
		r.known[strings.Clone(value)] = base
	}
	return base
}

// registrarBase returns a base URL for a JSON string, without a final slash, or "".
func registrarBase(text, server string) string {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "https" && u.Scheme != "http" || u.Hostname() == "" || strings.ContainsAny(text, "?# ") {
		return ""
	}
	// Outside the profile, a link's value is mostly the URL of the object that has it.
	if strings.Contains(u.Path, "/entity/") || strings.Contains(u.Path, "/domain/") {
		return ""
	}
	if own, err := url.Parse(server); err == nil && placeOf(own) == placeOf(u) {
		return ""
	}
	quoted := rawjson.AppendQuoted(nil, strings.TrimRight(text, "/"))
	return string(quoted[1 : len(quoted)-1])
}

// placeOf is equal for the spellings of one base URL, in either scheme.
func placeOf(u *url.URL) [3]string {
	port := u.Port()
	if port == "80" || port == "443" {
		port = ""
	}
	return [...]string{strings.ToLower(strings.TrimSuffix(u.Hostname(), ".")), port, strings.TrimRight(u.Path, "/")}
}
