package database

import (
	"regexp"
	"slices"
	"strings"
	"time"
)

// The placeholders. They are text like any other in a string, a quoted name or a comment.
const (
	// Since stands for Query.Since.
	Since = "{since}"
	// Changed is for callers to replace.
	Changed = "{changed}"
	// keys stands for Query.keys, as a list for IN.
	keys = "{rdapid keys}"
)

// Query is SQL and the values of its placeholders, which are bound as parameters.
type Query struct {
	SQL   string
	Since time.Time
	keys  []string
}

// tokenPattern matches the placeholders, and whatever hides them in every dialect or in this one.
func tokenPattern(hiding ...string) *regexp.Regexp {
	hiding = append(hiding, `/\*.*?\*/`)
	for _, placeholder := range []string{Since, Changed, keys} {
		hiding = append(hiding, regexp.QuoteMeta(placeholder))
	}
	return regexp.MustCompile("(?s)" + strings.Join(hiding, "|"))
}

// Has reports whether SQL has a placeholder, or some other whole token.
func (d *Database) Has(sql, token string) bool {
	return slices.Contains(d.dialect.tokens().FindAllString(sql, -1), token)
}

// Replace replaces a placeholder in SQL.
func (d *Database) Replace(sql, placeholder, text string) string {
	return d.dialect.tokens().ReplaceAllStringFunc(sql, func(token string) string {
		if token == placeholder {
			return text
		}
		return token
	})
}

// Among returns the query for the rows of sql that have one of some values in a column.
func (d *Database) Among(sql, column string, values []string) Query {
	return Query{SQL: selectFrom(sql) + " WHERE q." + d.dialect.quoteName(column) + " IN (" + keys + ")", keys: values}
}

// selectFrom puts a query in another. The line end closes any comment.
func selectFrom(sql string) string { return "SELECT * FROM (" + sql + "\n) AS q" }

// bind returns the SQL with parameters for its placeholders, and their values.
// It asks parameter for the spelling of each, by its number from 1.
func (q Query) bind(tokens *regexp.Regexp, since string, parameter func(number int, isTime bool) string) (sql string, values []string) {
	add := func(value string, isTime bool) string {
		values = append(values, value)
		return parameter(len(values), isTime)
	}
	sql = tokens.ReplaceAllStringFunc(q.SQL, func(token string) string {
		switch token {
		case Since:
			return add(since, true)
		case keys:
			list := make([]string, len(q.keys))
			for i, key := range q.keys {
				list[i] = add(key, false)
			}
			return strings.Join(list, ",")
		}
		return token
	})
	return sql, values
}
