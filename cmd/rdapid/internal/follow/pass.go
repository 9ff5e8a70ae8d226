package follow

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/rdapid/rdapid/cmd/rdapid/internal/database"
	"github.com/rdapid/rdapid/internal/adminapi"
	"github.com/rdapid/rdapid/rdap"
)

const (
	classCount = int(rdap.Autnum) + 1
	// namesPerRequest is for lookups of digests, and for deletions.
	namesPerRequest = 2000
)

// A pass is one poll or comparison. It is used once, from one goroutine.
//
// It reads the store's position, then the database's snapshot, and makes every
// write conditional on that position. So whatever was written or deleted
// meanwhile stays, however long the pass takes or is paused.
type pass struct {
	*Follower
	conn     *database.Conn
	schema   *schema
	position adminapi.Position

	// A poll reads what changed since the mark from.
	polling bool
	from    time.Time
	// mayDelete is off for a poll beside a comparison, which could not tell
	// those deletions from another follower's.
	mayDelete bool
	// settled has hashes of the rows that a poll found equal to the store, and
	// settledBefore those of the poll before. They spare most of the work on the overlap.
	settled, settledBefore map[uint64]bool

	// listed are the classes whose ledger has all that the store has.
	listed  []rdap.Class
	ledgers [classCount]*ledger
	// unsure are objects of other classes, whose stored digests are yet to be asked for.
	unsure   []candidate
	backlog  backlog
	doomed   [classCount][]string
	document []byte

	clock    passClock
	progress *progress
	result   Result
}

type candidate struct {
	object rdap.Object
	hash   uint64
}

func (f *Follower) newPass(conn *database.Conn, described *schema) *pass {
	p := &pass{Follower: f, conn: conn, schema: described, mayDelete: true, backlog: backlog{dir: f.config.TempDir}, progress: new(progress)}
	for _, class := range described.classes {
		p.ledgers[class] = newLedger()
		p.result.Classes[class].Owned = true
	}
	return p
}

// run makes the store equal to what the pass reads. The position must have been set.
func (p *pass) run(ctx context.Context) error {
	defer p.backlog.close()
	if err := p.plan(ctx); err != nil {
		return err
	}
	if err := p.write(ctx); err != nil {
		return err
	}
	return p.delete(ctx)
}

// plan finds what is to be written and deleted.
func (p *pass) plan(ctx context.Context) error {
	if p.listed = p.schema.classes; p.polling {
		p.listed = p.schema.wholeClasses
	}
	if err := p.list(ctx); err != nil {
		return fmt.Errorf("listing the store: %w", err)
	}
	err := p.read(ctx, func(object rdap.Object, hash uint64) error {
		if slices.Contains(p.listed, object.Class) {
			_, err := p.compare(object)
			return err
		}
		if p.unsure = append(p.unsure, candidate{object, hash}); len(p.unsure) < namesPerRequest {
			return nil
		}
		return p.settleUnsure(ctx)
	})
	if err == nil {
		err = p.settleUnsure(ctx)
	}
	if err != nil || !p.mayDelete {
		return err
	}
	return p.planDeletions(ctx)
}

// list enters the stored objects of the listed classes.
func (p *pass) list(ctx context.Context) error {
	if len(p.listed) == 0 {
		return nil
	}
	p.progress.begin("listing the store", 0)
	for shard := range p.position.Revisions {
		err := p.store.Digests(ctx, shard, p.listed, func(e adminapi.Entry) {
			p.progress.advance(1)
			p.enter(e)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// lookUp enters those of some objects that are stored.
func (p *pass) lookUp(ctx context.Context, names []adminapi.Name) error {
	for some := range slices.Chunk(names, namesPerRequest) {
		if err := p.store.DigestsOf(ctx, some, p.enter); err != nil {
			return fmt.Errorf("asking the store: %w", err)
		}
	}
	return nil
}

func (p *pass) enter(listed adminapi.Entry) {
	class, err := rdap.ParseClass(listed.Class)
	if err != nil || p.ledgers[class] == nil {
		return
	}
	e, revisions := p.ledgers[class].entry(listed.Key), p.position.Revisions
	e.setStored(listed.Digest)
	if listed.Revision > revisions[rdap.ShardOf(class, listed.Key, len(revisions))] {
		e.mark(newer)
	}
}

func (p *pass) settleUnsure(ctx context.Context) error {
	names := make([]adminapi.Name, len(p.unsure))
	for i, c := range p.unsure {
		names[i] = adminapi.Name{Class: c.object.Class.String(), Key: c.object.Key}
	}
	if err := p.lookUp(ctx, names); err != nil {
		return err
	}
	for _, c := range p.unsure {
		// What is written is not settled yet: the write may be passed over for another's.
		if equal, err := p.compare(c.object); err != nil {
			return err
		} else if equal {
			p.settled[c.hash] = true
		}
	}
	p.unsure = p.unsure[:0]
	return nil
}

// compare puts an object in the backlog, unless the store has the same or a newer one.
func (p *pass) compare(object rdap.Object) (equal bool, err error) {
	e := p.ledgers[object.Class].entry(object.Key)
	p.document = object.AppendPortable(p.document[:0])
	if equal = e.is(stored) && e.digest() == adminapi.DigestOf(p.document); equal || e.is(newer) {
		return equal, nil
	}
	return false, p.backlog.add(object.Class, object.Key, p.document)
}
