package follow

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/table"
	"github.com/rdapid/rdapid/rdap"
)

// schema is what the database says of the sources' columns. It never changes.
type schema struct {
	sources []describedSource
	// classes are those that the sources give, and wholeClasses those of them that a poll reads whole.
	classes, wholeClasses []rdap.Class
}

type describedSource struct {
	source
	class rdap.Class
	// keyColumn is the column of rows that holds what deleted gives.
	keyColumn string
	unknown   []string
}

// A Mistake is a fault in the settings or their SQL, which trying again does not mend.
type Mistake struct{ error }

func (m Mistake) Unwrap() error { return m.error }

// describe has the database judge every query, without reading a row.
func (s *Settings) describe(ctx context.Context, conn *database.Conn) (*schema, error) {
	described := new(schema)
	err := conn.Read(ctx, func(snapshot *database.Snapshot) error {
		for _, src := range s.sources {
			d, err := s.describeSource(ctx, snapshot, src)
			if err != nil {
				return fmt.Errorf("source %d: %w", src.number, err)
			}
			described.sources = append(described.sources, d)
		}
		return nil
	})
	if err != nil && ctx.Err() == nil && !database.Passing(err) {
		return nil, Mistake{err}
	} else if err != nil {
		return nil, err
	}
	for _, class := range rdap.Classes() {
		if slices.ContainsFunc(described.sources, func(d describedSource) bool { return d.class == class }) {
			described.classes = append(described.classes, class)
			if !slices.ContainsFunc(described.sources, func(d describedSource) bool { return d.class == class && d.changed != "" }) {
				described.wholeClasses = append(described.wholeClasses, class)
			}
		}
	}
	return described, nil
}

func (s *Settings) describeSource(ctx context.Context, snapshot *database.Snapshot, src source) (describedSource, error) {
	d := describedSource{source: src}
	layoutOf := func(setting, sql string) (layout *table.Layout, columns []string, err error) {
		if columns, err = snapshot.Describe(ctx, sql); err == nil {
			layout, err = s.layout(columns)
		}
		if errors.Is(err, table.ErrNoKey) {
			err = fmt.Errorf("%w; name one with AS", err)
		}
		if err != nil {
			return nil, nil, fmt.Errorf("%s: %w", setting, err)
		}
		return layout, columns, nil
	}
	layout, columns, err := layoutOf("rows", src.whole)
	if err != nil {
		return d, err
	}
	d.class, d.keyColumn, d.unknown = layout.Class(), columns[layout.KeyPosition()], layout.Unknown()
	if src.changed != "" {
		if _, _, err := layoutOf("changed", src.changed); err != nil {
			return d, err
		}
	}
	if src.deleted == "" {
		return d, nil
	}
	if layout, _, err = layoutOf("deleted", src.deleted); err == nil && layout.Class() != d.class {
		err = fmt.Errorf("deleted: it gives %s, but rows gives %s", layout.Class().Plural(), d.class.Plural())
	}
	return d, err
}

func (s *Settings) layout(columns []string) (*table.Layout, error) {
	return table.NewLayout(columns, table.Options{Zone: s.zone, FromDatabase: true})
}

// layoutFor is layout for a result that must still be of the class that was described.
func (s *Settings) layoutFor(class rdap.Class, columns []string) (*table.Layout, error) {
	layout, err := s.layout(columns)
	if err == nil && layout.Class() != class {
		err = fmt.Errorf("it now gives %s, not %s", layout.Class().Plural(), class.Plural())
	}
	return layout, err
}
