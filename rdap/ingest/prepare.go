package ingest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/rdapid/rdapid/internal/rawjson"
	"github.com/rdapid/rdapid/internal/reference"
	"github.com/rdapid/rdapid/rdap"
)

const (
	maxExtensions      = 100
	maxExtensionLength = 100
)

// responseIdentifiers describe a response or a file, and say nothing of its objects.
var responseIdentifiers = []string{
	"rdap_level_0", "nroBulkRdap1", "paging", "sorting", "subsetting", "reverse_search",
	"ipSearchResults", "autnumSearchResults",
}

// preparer is a worker of the second stage: it turns JSON text into an object.
// Its buffers are reused from record to record.
type preparer struct {
	options Options
	text    []byte
	members members
	rpsl    rpslMapper
}

func (p *preparer) prepare(r *record) {
	if err := p.prepareValue(r); err != nil {
		r.kind, r.cause = kindProblem, err.Error()
	}
}

func (p *preparer) prepareValue(r *record) (err error) {
	if r.rpsl.object != nil {
		p.text = p.rpsl.write(p.text, r)
	} else if r.isPlain {
		p.text = append(p.text[:0], r.text...)
	} else if p.text, err = compact(p.text, r.text); err != nil {
		lines, cause := describeSyntaxError(r.text, err)
		r.line += lines
		return errors.New(cause)
	}
	m := &p.members
	m.split(p.text)
	r.respellClassMember(*m)
	if isDocument, err := readDocument(r, *m); isDocument {
		return err
	}
	class, err := classOf(*m, r.result)
	if err != nil {
		return err
	}

	var extensions []string
	if r.result != nil {
		extensions = slices.Clip(r.result.extensions)
		if redacted := m.get("redacted"); redacted != nil {
			m.set("redacted", rebaseRedactions(redacted))
		}
	}
	extensions, ignored := addExtensions(extensions, m.get("rdapConformance"))
	if ignored != nil {
		r.warn("rdapConformance: ignored %s, which is no extension identifier or one more than %d", excerpt(ignored), maxExtensions)
	}
	if err := r.build(class, m, extensions); err != nil {
		return err
	}

	r.kind = kindObject
	if p.options.Inspect != nil && !p.options.Review {
		r.lacks = p.options.Inspect(r.object)
	}
	if p.options.ExtractEmbedded {
		r.embedded = p.appendEmbedded(nil, r.object.JSON, extensions)
	}
	return nil
}

// build removes what the server owns, repairs the rest and makes the object.
func (p *prepared) build(class rdap.Class, m *members, extensions []string) (err error) {
	if results := m.results(); results != nil {
		return fmt.Errorf("the %s has the member %s, which only a search response may have", class, results.name)
	}
	m.take("rdapConformance")
	m.take("notices")
	p.repair(class, m)
	if err := removeSelfLink(m); err != nil {
		return err
	}
	if p.object, err = rdap.NewObject(class, m.join(), extensions); err != nil {
		return err
	}
	if p.object.Value(rdap.References) != "" && reference.Keyless(p.object.JSON) {
		return errors.New("an element with rdapid_ref lacks its key: an entity needs a handle, and a nameserver a valid ldhName")
	}
	p.addUnicodeName(m, extensions)
	if len(p.object.JSON) > maxObjectBytes {
		return errors.New(causeTooLarge)
	}
	return nil
}

// removeSelfLink leaves either an array of other links or no links member, so
// that the server has a place for its own.
func removeSelfLink(m *members) error {
	links := m.get("links")
	if links != nil && !rawjson.IsArray(links) {
		return fmt.Errorf("links must be an array, but is %s", excerpt(links))
	}
	links = mapElements(links, func(link []byte) []byte {
		if isSelfLink(link) {
			return nil
		}
		return link
	})
	if len(links) > len("[]") {
		m.set("links", links)
	} else {
		m.take("links")
	}
	return nil
}

func isSelfLink(link []byte) bool {
	return bytes.EqualFold(rawjson.Unquote(rawjson.Member(link, "rel")), []byte("self"))
}

// addExtensions adds the identifiers of an rdapConformance member, and returns
// one of its elements that it could not use.
func addExtensions(extensions []string, conformance []byte) (all []string, ignored []byte) {
	if conformance != nil && !rawjson.IsArray(conformance) {
		conformance = slices.Concat([]byte{'['}, conformance, []byte{']'})
	}
	for element := range rawjson.Elements(conformance) {
		text := bytes.TrimSpace(rawjson.Unquote(element))
		is := func(known string) bool { return known == string(text) }
		switch {
		case slices.ContainsFunc(responseIdentifiers, is), slices.ContainsFunc(extensions, is):
		case len(text) == 0, len(text) > maxExtensionLength, len(extensions) >= maxExtensions,
			bytes.ContainsFunc(text, func(r rune) bool { return r <= ' ' || r > '~' }):
			ignored = element
		default:
			extensions = append(extensions, string(text))
		}
	}
	return extensions, ignored
}

// warn bounds the warnings of one object, however many bad values it has.
func (p *prepared) warn(format string, args ...any) {
	if len(p.warnings) < maxListed {
		p.warnings = append(p.warnings, fmt.Sprintf(format, args...))
	}
}
