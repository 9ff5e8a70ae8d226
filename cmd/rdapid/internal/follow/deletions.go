package follow

import (
	"context"
	"fmt"
	"slices"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/internal/table"
	"github.com/rdapid/rdapid/rdap"
)

// keyedRow is a row of which only the key counts.
type keyedRow struct {
	key string
	// spelling is the key column as the database has it.
	spelling string
}

// keyReader passes on the keys of a result.
type keyReader struct {
	settings *Settings
	class    rdap.Class
	take     func(keyedRow, error)
	layout   *table.Layout
}

func (r *keyReader) Columns(names []string) (err error) {
	r.layout, err = r.settings.layoutFor(r.class, names)
	return err
}

func (r *keyReader) Row(cells [][]byte) error {
	key, err := r.layout.Key(cells)
	r.take(keyedRow{key, string(cells[r.layout.KeyPosition()])}, err)
	return nil
}

// readDeletions enters the stored objects that a deleted query names.
func (p *pass) readDeletions(ctx context.Context, snapshot *database.Snapshot) error {
	for _, src := range p.schema.sources {
		if src.deleted == "" || slices.Contains(p.listed, src.class) {
			continue
		}
		ledger := p.ledgers[src.class]
		var rows []keyedRow
		var names []adminapi.Name
		reader := &keyReader{settings: p.settings, class: src.class, take: func(row keyedRow, err error) {
			if err != nil {
				p.badRow(src, "", fmt.Errorf("deleted: %w", err))
			} else if !ledger.entry(row.key).is(given) {
				rows, names = append(rows, row), append(names, adminapi.Name{Class: src.class.String(), Key: row.key})
			}
		}}
		if err := snapshot.Query(ctx, database.Query{SQL: src.deleted, Since: p.since()}, reader); err != nil {
			return fmt.Errorf("source %d: deleted: %w", src.number, err)
		}
		if err := p.lookUp(ctx, names); err != nil {
			return err
		}
		rows = slices.DeleteFunc(rows, func(row keyedRow) bool { return !ledger.entry(row.key).is(stored) })
		if err := p.spareSurvivors(ctx, snapshot, src.class, rows); err != nil {
			return err
		}
	}
	return nil
}

// spareSurvivors asks the sources for the keys that are about to be deleted. A
// row that was made again need not look changed: its stamp may be the older one.
func (p *pass) spareSurvivors(ctx context.Context, snapshot *database.Snapshot, class rdap.Class, rows []keyedRow) error {
	reader := &keyReader{settings: p.settings, class: class, take: func(row keyedRow, err error) {
		if err == nil {
			p.ledgers[class].entry(row.key).mark(given)
		}
	}}
	for some := range slices.Chunk(rows, namesPerRequest) {
		var spellings []string
		for _, row := range some {
			spellings = append(spellings, slices.Compact([]string{row.spelling, row.key})...)
		}
		for _, src := range p.schema.sources {
			if src.class != class || src.changed == "" {
				continue
			}
			if err := snapshot.Query(ctx, p.settings.database.Among(src.whole, src.keyColumn, spellings), reader); err != nil {
				return fmt.Errorf("source %d: looking for deleted keys in rows: %w", src.number, err)
			}
		}
	}
	return nil
}

// planDeletions dooms the stored objects that the database has not given, class by class, within the limit.
func (p *pass) planDeletions(ctx context.Context) error {
	lacking := func(e entry) bool { return e.is(stored) && !e.is(given|newer) }
	for _, class := range p.schema.classes {
		counts, lacks := &p.result.Classes[class], 0
		for e := range p.ledgers[class].all() {
			if e.is(stored) {
				counts.Stored++
			}
			if lacking(e) {
				lacks++
			}
		}
		if lacks > alwaysAllowed && !slices.Contains(p.listed, class) {
			status, err := p.store.Status(ctx)
			if err != nil {
				return err
			}
			counts.Stored = countStored(status, class)
		}
		if limit := p.settings.maxDeletions.of(counts.Stored); lacks > limit {
			counts.Withheld = lacks
			p.withheld(class, lacks, limit)
			continue
		}
		for e := range p.ledgers[class].all() {
			if lacking(e) {
				p.doomed[class] = append(p.doomed[class], string(e.key()))
			}
		}
	}
	return nil
}

func countStored(status adminapi.Status, class rdap.Class) (count int) {
	for _, shard := range status.Shards {
		count += shard.Classes[class.String()]
	}
	return count
}
