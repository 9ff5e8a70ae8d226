package policy

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"strings"

	"github.com/rdapid/rdapid/internal/rawjson"
)

const termsRelation = "terms-of-service"

type noticeSection struct {
	Title       string        `yaml:"title"`
	Type        string        `yaml:"type"`
	Description list          `yaml:"description"`
	Links       []linkSection `yaml:"links"`
}

type linkSection struct {
	Rel   string `yaml:"rel"`
	Href  string `yaml:"href"`
	Type  string `yaml:"type"`
	Title string `yaml:"title"`
	Value string `yaml:"value"`
}

// notice is rendered ahead of time, but for what depends on the request.
type notice struct {
	members     []byte // the opening brace and all members but links
	links       []link
	domainsOnly bool
}

type link struct {
	members []byte // the opening brace and all members but href and value
	href    string // empty for this server's help
	value   string // empty for the request's URL
}

// gtldNotices are worded by ICANN's RDAP Response Profile.
var gtldNotices = []noticeSection{{
	Title:       "Status Codes",
	Description: list{"For more information on domain status codes, please visit https://icann.org/epp"},
	Links:       []linkSection{{Rel: "glossary", Href: "https://icann.org/epp", Type: "text/html"}},
}, {
	Title:       "RDDS Inaccuracy Complaint Form",
	Description: list{"URL of the ICANN RDDS Inaccuracy Complaint Form: https://icann.org/wicf"},
	Links:       []linkSection{{Rel: "help", Href: "https://icann.org/wicf", Type: "text/html"}},
}}

func (p *Policy) setNotices(f *file, log *slog.Logger) error {
	if err := errors.Join(checkNotices("notices", f.Notices), checkNotices("help", f.Help)); err != nil {
		return err
	}
	if p.gtld && !slices.ContainsFunc(f.Notices, noticeSection.linksToTerms) {
		log.Warn("the gtld profile needs a notice with a terms-of-service link; the policy has none, so the link points to this server's help")
		f.Notices = linkTermsToHelp(f.Notices)
	}
	for _, s := range f.Notices {
		p.notices = append(p.notices, s.render(false))
	}
	for _, s := range f.Help {
		p.help = append(p.help, s.render(false))
	}
	if p.gtld {
		for _, s := range gtldNotices {
			p.notices = append(p.notices, s.render(true))
		}
	}
	return nil
}

func checkNotices(key string, notices []noticeSection) error {
	for i, s := range notices {
		if len(s.Description) == 0 {
			return fmt.Errorf("%s: entry %d needs a description", key, i+1)
		}
		for _, l := range s.Links {
			if href, err := url.Parse(l.Href); err != nil || !href.IsAbs() || l.Rel == "" {
				return fmt.Errorf("%s: entry %d: a link needs a rel, and an absolute URL as href", key, i+1)
			}
		}
	}
	return nil
}

func (s noticeSection) linksToTerms() bool {
	return slices.ContainsFunc(s.Links, func(l linkSection) bool { return l.Rel == termsRelation })
}

// linkTermsToHelp links to the help answer, which shows every notice.
func linkTermsToHelp(notices []noticeSection) []noticeSection {
	i := slices.IndexFunc(notices, func(s noticeSection) bool { return strings.Contains(strings.ToLower(s.Title), "terms") })
	if i < 0 {
		i = len(notices)
		notices = append(notices, noticeSection{
			Title:       "Terms of Service",
			Description: list{"The notices in this server's help answer apply to its use."},
		})
	}
	notices[i].Links = append(notices[i].Links, linkSection{Rel: termsRelation, Type: "application/rdap+json"})
	return notices
}

func (s noticeSection) render(domainsOnly bool) notice {
	members := appendMember(appendMember([]byte{'{'}, "title", s.Title), "type", s.Type)
	members = append(rawjson.AppendComma(members), `"description":[`...)
	for _, line := range s.Description {
		members = rawjson.AppendQuoted(rawjson.AppendComma(members), line)
	}
	n := notice{members: append(members, ']'), domainsOnly: domainsOnly}
	for _, l := range s.Links {
		members := appendMember(appendMember(appendMember([]byte{'{'}, "rel", l.Rel), "type", l.Type), "title", l.Title)
		n.links = append(n.links, link{members: members, href: l.Href, value: l.Value})
	}
	return n
}

// appendMember appends a string member, unless its value is empty.
func appendMember(dst []byte, name, value string) []byte {
	if value == "" {
		return dst
	}
	dst = append(rawjson.AppendQuoted(rawjson.AppendComma(dst), name), ':')
	return rawjson.AppendQuoted(dst, value)
}

func (n *notice) append(dst []byte, baseURL, requestURL string) []byte {
	dst = append(rawjson.AppendComma(dst), n.members...)
	if len(n.links) > 0 {
		dst = append(dst, `,"links":[`...)
		for _, l := range n.links {
			if l.href == "" {
				l.href = strings.TrimSuffix(baseURL, "/") + "/help"
			}
			dst = appendMember(append(rawjson.AppendComma(dst), l.members...), "href", l.href)
			dst = append(appendMember(dst, "value", cmp.Or(l.value, requestURL)), '}')
		}
		dst = append(dst, ']')
	}
	return append(dst, '}')
}

// HasNotices reports whether AppendNotices appends anything.
func (p *Policy) HasNotices() bool { return len(p.notices) > 0 }

// AppendNotices appends the notices that go on every answer to the JSON array
// that is open at the end of dst. domains says that the answer holds domains.
func (p *Policy) AppendNotices(dst []byte, baseURL, requestURL string, domains bool) []byte {
	for i := range p.notices {
		if n := &p.notices[i]; domains || !n.domainsOnly {
			dst = n.append(dst, baseURL, requestURL)
		}
	}
	return dst
}

// AppendHelpNotices appends the operator's help text, as AppendNotices does.
func (p *Policy) AppendHelpNotices(dst []byte, requestURL string) []byte {
	for i := range p.help {
		dst = p.help[i].append(dst, "", requestURL)
	}
	return dst
}

var gtldConformance = []string{"icann_rdap_response_profile_1", "icann_rdap_technical_implementation_guide_1"}

// Conformance returns the identifiers that every answer declares. The caller must not change them.
func (p *Policy) Conformance() []string {
	if p.gtld {
		return gtldConformance
	}
	return nil
}

// HelpConformance returns the identifiers that help declares beside those of Conformance.
func (p *Policy) HelpConformance() []string {
	var identifiers []string
	if slices.ContainsFunc(p.tiers, func(t *Tier) bool { return t.style.Rules != nil }) {
		identifiers = append(identifiers, "redacted")
	}
	if p.issuer != nil {
		identifiers = append(identifiers, "farv1")
	}
	return identifiers
}
