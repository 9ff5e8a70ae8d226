package postgres

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/rdapid/rdapid/rdap"
)

const pageSize = 50

// orders are the sort parameters that have an index.
var orders = map[string]string{
	"name":                          "sort_name, name",
	"name:d":                        "sort_name DESC, name DESC",
	"registrationDate":              "registered, sort_name, name",
	"registrationDate:d":            "registered DESC NULLS LAST, sort_name, name",
	"lockedDate:d,registrationDate": "locked DESC NULLS LAST, registered, sort_name, name",
}

// statement is SQL under construction, with its parameters.
type statement struct {
	sql        string
	conditions []string
	arguments  []any
}

func (s *statement) bind(value any) string {
	s.arguments = append(s.arguments, value)
	return "$" + strconv.Itoa(len(s.arguments))
}

// startsWith is a range, which unlike LIKE can use an index whatever the plan.
func (s *statement) startsWith(column, prefix string) {
	if prefix != "" {
		s.conditions = append(s.conditions, fmt.Sprintf("%s >= %s AND %[1]s < %[3]s", column, s.bind(prefix), s.bind(prefix+"\U0010FFFF")))
	}
}

func (s *statement) matches(prefixColumn string, p rdap.Pattern) {
	s.startsWith(prefixColumn, p.Prefix)
	if p.Prefix == "" {
		s.startsWith("reversed", reversed(p.Suffix))
	} else if p.Suffix != "" {
		quote := strings.NewReplacer(`\`, `\\`, "%", `\%`, "_", `\_`).Replace
		s.conditions = append(s.conditions, "name LIKE "+s.bind(strings.Repeat("_", len(p.Prefix))+"%"+quote(p.Suffix)))
	}
}

func (s *statement) from() string {
	if len(s.conditions) == 0 {
		return " FROM domains"
	}
	return " FROM domains WHERE " + strings.Join(s.conditions, " AND ")
}

// translate turns a domain search into SQL. Beside name and sort it takes
// offset or, in name order, after and afterSortName: the end of the page before.
func translate(query url.Values) (page, count statement, err error) {
	filter, err := rdap.ParseSearch(rdap.Domain, "name", query.Get("name"))
	if err != nil {
		return page, count, err
	}
	condition := filter.Any[0]
	pattern := condition.Pattern
	order, indexed := orders[cmp.Or(query.Get("sort"), "name")]
	if !indexed || !pattern.Wild || condition.Field != rdap.NameText {
		return page, count, fmt.Errorf("no index serves %s", query.Encode())
	}
	count.matches("name", pattern)
	count.sql = "SELECT count(*)" + count.from()

	// A prefix of plain letters is also a range of the name order, but for the IDNs in that range.
	_, sortPrefix := condition.SortPrefix()
	inOrder := strings.HasPrefix(order, "sort_name") && sortPrefix != "" && !strings.Contains(pattern.Prefix, ".")
	if inOrder {
		page.matches("sort_name", pattern)
		page.conditions = append(page.conditions, "name NOT LIKE 'xn--%'")
	} else {
		page.matches("name", pattern)
	}
	if after := query.Get("after"); after != "" {
		page.conditions = append(page.conditions, fmt.Sprintf("(sort_name, name) > (%s, %s)", page.bind(query.Get("afterSortName")), page.bind(after)))
	}
	rest := fmt.Sprintf("%s ORDER BY %s LIMIT %d", page.from(), order, pageSize+1)
	offset, _ := strconv.Atoi(query.Get("offset"))
	if offset == 0 && (inOrder || pattern.Prefix+pattern.Suffix == "") {
		page.sql = "SELECT document" + rest
	} else {
		// Choosing the page from an index alone spares reading the rows that lose.
		page.sql = fmt.Sprintf("SELECT (SELECT document FROM domains WHERE name = page.name) FROM (SELECT name%s OFFSET %d) page", rest, offset)
	}
	return page, count, nil
}

// Explain runs the statements of a search, given as its query string, and returns their plans.
func (s *Server) Explain(ctx context.Context, query url.Values) (string, error) {
	page, count, err := translate(query)
	if err != nil {
		return "", err
	}
	var plans []string
	for _, st := range []statement{page, count} {
		rows, _ := s.conn.Query(ctx, "EXPLAIN (ANALYZE, COSTS OFF, TIMING OFF) "+st.sql, st.arguments...)
		lines, err := pgx.CollectRows(rows, pgx.RowTo[string])
		if err != nil {
			return "", fmt.Errorf("explaining %s: %w", st.sql, err)
		}
		plans = append(append(plans, st.sql), lines...)
	}
	return strings.Join(plans, "\n"), nil
}
