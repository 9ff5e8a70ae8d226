package ingest

import (
	"cmp"
	"context"
	"fmt"

	"github.com/rdapid/rdapid/rdap"
)

// maxProblems ends a read that has failed anyway, and has nothing more to tell.
const maxProblems = 1_000_000

// collector is the last stage: it keeps the report and emits the objects.
type collector struct {
	options      Options
	emit         func(rdap.Object) error
	report       *Report
	keys         *keySet
	afterDeposit *keySet // keys from files that follow an escrow deposit
	hosts        hostAuthorities
	embedded     embeddedSet
	bulk         bulkFile
	review       *review // nil without Options.Review
}

// bulkFile follows a bulk RDAP file from its header on.
type bulkFile struct {
	headerLine      int // 0 outside a bulk file
	promised, found int
}

func newCollector(o Options, emit func(rdap.Object) error) *collector {
	c := &collector{options: o, emit: emit, report: newReport(), keys: newKeySet(), afterDeposit: newKeySet(), hosts: hostAuthorities{}}
	if o.Review {
		c.review = newReview(c.keys, o.Inspect)
	}
	return c
}

func (r *record) finding(cause string) Problem {
	return Problem{File: r.source.name, Line: r.line, Cause: cause}
}

func (c *collector) collect(r *record) error {
	switch r.kind {
	case kindObject:
		c.bulk.found++
		return c.collectObject(r)
	case kindProblem:
		c.bulk.found++
		c.report.Problems.add(r.finding(r.cause))
		if c.failed() && c.report.Problems.Count >= maxProblems {
			return fmt.Errorf("%w: %s (stopped after %d problems)", ErrProblems, c.report.Problems.First[0], maxProblems)
		}
	case kindSkipped:
		c.report.SkippedDocuments++
		c.report.Warnings.add(r.finding("skipped " + r.cause))
	case kindWarning:
		c.report.Warnings.add(r.finding(r.cause))
	case kindDeletions:
		c.report.Deletions += r.objectCount
	case kindBulkHeader:
		c.endBulkFile(r.source)
		c.bulk = bulkFile{headerLine: r.line, promised: r.objectCount}
	case kindEnd:
		c.endBulkFile(r.source)
		c.report.Files++
	}
	return nil
}

func (c *collector) collectObject(r *record) error {
	for _, warning := range r.warnings {
		c.report.Warnings.addUnlessCommon(r.finding(warning))
	}
	for _, lack := range r.lacks {
		c.report.Lacks.add(r.finding(lack))
	}
	if c.isOverridden(r) {
		c.noteDuplicate(r)
		return nil
	}
	for _, e := range r.embedded {
		if !c.keys.has(e.object) {
			c.embedded.offer(e)
		}
	}
	isNew := c.keys.add(r.object)
	if isNew {
		c.report.Objects[r.object.Class]++
	} else {
		c.noteDuplicate(r)
	}
	if err := c.review.add(r.object, r.finding(""), !isNew); err != nil {
		return err
	}
	return c.accept(&r.prepared)
}

// isOverridden has the two exceptions to the rule that the last object with a
// key wins: a host's own registry wins, and so does a file given after a deposit.
func (c *collector) isOverridden(r *record) bool {
	order := 0
	if r.object.Class == rdap.Nameserver {
		order = c.hosts.offer(c.keys.hash(r.object), r.authority)
	}
	switch {
	case order < 0:
		return true
	case r.source.followsDeposit:
		c.afterDeposit.add(r.object)
	case r.source.isDeposit && order == 0 && c.afterDeposit.has(r.object):
		return true
	}
	return false
}

func (c *collector) noteDuplicate(r *record) {
	if c.report.Duplicates++; c.report.Duplicates <= maxNamed {
		cause := fmt.Sprintf("the %s %q is given more than once", r.object.Class, excerpt(r.object.Key))
		c.report.FirstDuplicates = append(c.report.FirstDuplicates, r.finding(cause))
	}
}

func (c *collector) accept(p *prepared) error {
	for kind, n := range p.repairs {
		if n > 0 {
			c.report.Repairs[repairNames[kind]] += int(n)
		}
	}
	if c.emit == nil || c.failed() {
		return nil
	}
	return c.emit(p.object)
}

func (c *collector) failed() bool { return c.report.Problems.Count > 0 && !c.options.SkipInvalid }

func (c *collector) endBulkFile(s *source) {
	bulk := c.bulk
	c.bulk = bulkFile{}
	if bulk.headerLine == 0 || bulk.found == bulk.promised {
		return
	}
	p := Problem{File: s.name, Line: bulk.headerLine}
	p.Cause = fmt.Sprintf("the bulk header's objectCount is %d, but it is followed by %s", bulk.promised, counted(bulk.found, "record"))
	if bulk.found > bulk.promised {
		c.report.Warnings.add(p)
		return
	}
	p.Cause += ": the file is cut off"
	c.report.Problems.add(p)
}

// finish emits the extracted objects and gives the verdict.
func (c *collector) finish(ctx context.Context) error {
	for i := range c.embedded.objects {
		if err := ctx.Err(); err != nil {
			return err
		}
		if p := &c.embedded.objects[i]; c.keys.add(p.object) {
			c.report.Objects[p.object.Class]++
			c.report.Extracted++
			if err := cmp.Or(c.review.add(p.object, Problem{File: "extracted"}, false), c.accept(p)); err != nil {
				return err
			}
		}
	}
	if err := c.review.finish(ctx, c.report); err != nil {
		return err
	}
	switch problems := c.report.Problems; {
	case c.failed() && problems.Count == 1:
		return fmt.Errorf("%w: %s", ErrProblems, problems.First[0])
	case c.failed():
		return fmt.Errorf("%w: %s (and %s)", ErrProblems, problems.First[0], counted(problems.Count-1, "more problem"))
	case c.report.Total() == 0:
		return ErrNoObjects
	}
	return nil
}
