package rdap

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Query asks for one page of a search.
type Query struct {
	Class  Class
	Filter Filter
	Sort   Sort
	// After, if set, leaves out everything up to and including it in the
	// direction of the walk. No object needs to stand there.
	After *Position
	// Backward walks the order from its end.
	Backward bool
	// Offset results are skipped, and then at most Limit are returned.
	Offset, Limit int
	// Count asks for the number of all matches, whatever After and Offset are.
	Count bool
}

// Filter says which objects a search finds. Only one of Any, Contact and
// Relation is set.
type Filter struct {
	// Any finds the objects that meet at least one condition.
	Any []Condition
	// Contact finds the objects with an entity that meets all conditions (RFC 9536).
	Contact []Condition
	// Relation finds the objects that stand so to Range, among those that have
	// the Status if one is given (RFC 9910).
	Relation Relation
	Range    Range
	Status   string
}

// Condition is a pattern on a text or term field.
type Condition struct {
	Field   Field
	Pattern Pattern
}

// Relation is a relation search of RFC 9910 §3.2.1, by its name in the path.
type Relation string

// Up and Top find at most one object.
const (
	Up     Relation = "rdap-up"
	Top    Relation = "rdap-top"
	Down   Relation = "rdap-down"
	Bottom Relation = "rdap-bottom"
)

type searchRow struct {
	parameter string
	classes   classSet
	parse     func(value string) ([]Condition, error)
}

var searches = [...]searchRow{
	{"name", named, byName(NameText, UnicodeText)},
	{"nsLdhName", domains, byName(HostName, HostUnicode)},
	{"nsIp", domains, byAddress},
	{"ip", nameservers, byAddress},
	{"fn", entities, byText(FnText, OtherFn)},
	{"handle", entities | numbered, byText(HandleText)},
	{"name", numbered, byText(LabelText)},
}

func byName(aLabels, uLabels Field) func(string) ([]Condition, error) {
	return func(value string) ([]Condition, error) {
		pattern, forULabels, err := namePattern(value)
		if forULabels {
			return []Condition{{uLabels, pattern}}, err
		}
		return []Condition{{aLabels, pattern}}, err
	}
}

func byText(fields ...Field) func(string) ([]Condition, error) {
	return func(value string) ([]Condition, error) {
		pattern, err := textPattern(value)
		conditions := make([]Condition, len(fields))
		for i, f := range fields {
			conditions[i] = Condition{f, pattern}
		}
		return conditions, err
	}
}

func byAddress(value string) ([]Condition, error) {
	if err := checkSearchValue(value); err != nil {
		return nil, err
	}
	if strings.Contains(value, "*") {
		return nil, fmt.Errorf("%w: IP addresses are matched whole, with no *", ErrUnsupportedPattern)
	}
	address, err := parseAddress(value)
	return []Condition{{HostAddress, Pattern{Prefix: address.String()}}}, err
}

// SearchParameters returns the query parameters that a class is searched by.
func SearchParameters(c Class) []string {
	var parameters []string
	for _, row := range searches {
		if row.classes.has(c) {
			parameters = append(parameters, row.parameter)
		}
	}
	return parameters
}

// ParseSearch reads a search by one of the class's SearchParameters.
func ParseSearch(c Class, parameter, value string) (Filter, error) {
	for _, row := range searches {
		if row.parameter == parameter && row.classes.has(c) {
			conditions, err := row.parse(value)
			return Filter{Any: conditions}, err
		}
	}
	return Filter{}, fmt.Errorf("%s are searched by %s", c.Plural(), strings.Join(SearchParameters(c), ", "))
}

// ContactFields returns the properties of a reverse search.
func ContactFields() []Field { return []Field{ContactRole, ContactHandle, ContactFn, ContactEmail} }

// ParseContact reads one predicate of a reverse search, for Filter.Contact.
func ParseContact(property Field, value string) (Condition, error) {
	if !property.isOfContact() {
		return Condition{}, errNoContactField(property)
	}
	pattern, err := textPattern(value)
	return Condition{property, pattern}, err
}

// ParseRelation reads a relation search. The value is an address or prefix,
// an AS number or LOW-HIGH, or a reverse domain. The status may be empty.
func ParseRelation(c Class, relation Relation, value, status string) (Filter, error) {
	filter := Filter{Relation: relation}
	if !slices.Contains([]Relation{Up, Top, Down, Bottom}, relation) {
		return filter, fmt.Errorf("%.100q is not a relation: use %s, %s, %s or %s", relation, Up, Top, Down, Bottom)
	}
	if status != "" {
		if err := checkSearchValue(status); err != nil {
			return filter, fmt.Errorf("status: %w", err)
		}
		filter.Status = matchText(status)
	}
	var err error
	filter.Range, err = relationRange(c, value)
	return filter, err
}

func relationRange(c Class, value string) (Range, error) {
	switch c {
	case Network:
		return parseBlock(value)
	case Autnum:
		low, high, isRange := strings.Cut(value, "-")
		if !isRange {
			return autnumRange(low, low)
		}
		span, err := autnumRange(low, high)
		if err == nil && span[:4] == span[4:] {
			err = errors.New("a range of AS numbers must end above its start")
		}
		return span, err
	case Domain:
		key, err := ParseName(value)
		span := reverseRange(key)
		if err == nil && span == "" {
			err = fmt.Errorf("%q is not a reverse domain under in-addr.arpa or ip6.arpa", key)
		}
		return span, err
	}
	return "", fmt.Errorf("%s have no relation searches", c.Plural())
}

// InShardZero reports whether everything that the query can find is in shard 0.
func (q Query) InShardZero() bool { return numbered.has(q.Class) || q.Filter.Relation != "" }

// JoinsNameservers reports whether the query is for domains by nameserver
// address. Such a query must first be run for class Nameserver, on every
// shard, and be given the keys that it finds through WithNameservers.
func (q Query) JoinsNameservers() bool {
	return q.Class == Domain && len(q.Filter.Any) == 1 && q.Filter.Any[0].Field == HostAddress
}

// WithNameservers widens a query to the domains that name one of the nameservers.
func (q Query) WithNameservers(keys []string) Query {
	q.Filter.Any = slices.Grow(slices.Clip(q.Filter.Any), len(keys))
	for _, key := range keys {
		q.Filter.Any = append(q.Filter.Any, Condition{HostName, Pattern{Prefix: key}})
	}
	return q
}

// SortPrefix returns a sort property and what its value starts with in every
// object that meets the condition. The prefix is empty when nothing is known.
func (c Condition) SortPrefix() (Field, string) {
	prefix := strings.ReplaceAll(c.Pattern.Prefix, markGuard, "")
	switch c.Field {
	case NameText:
		return Name, prefix[:plainLabels(prefix)]
	case UnicodeText:
		return Name, sortText(prefix)
	case HandleText:
		return Handle, truncate(prefix)
	case FnText:
		return Fn, truncate(prefix)
	}
	return 0, ""
}

// plainLabels returns how much of a prefix lies before a label that may be an
// A-label, and so may sort as other text.
func plainLabels(prefix string) int {
	at := 0
	for label := range strings.SplitAfterSeq(prefix, ".") {
		if strings.HasPrefix(label, aLabelPrefix) || strings.HasPrefix(aLabelPrefix, label) {
			break
		}
		at += len(label)
	}
	return at
}
