package policy

import (
	"strings"
	"time"

	"github.com/rdapid/rdapid/index"
	"github.com/rdapid/rdapid/node/internal/policy/rewrite"
)

// FinishLookup edits buf[start:], the rendered JSON of rec, into what the tier
// is shown, and reports whether it has a redacted member. updated is when this
// node last knew its data to be current.
func (t *Tier) FinishLookup(buf []byte, start int, rec index.Record, requestURL string, updated time.Time) (out []byte, redacted bool) {
	job := rewrite.Job{Position: rewrite.Lookup}
	if t.gtld {
		job.Updated, job.RequestURL = updated, requestURL
	}
	return t.finish(&job, buf, start, rec)
}

// FinishResult is FinishLookup for the result at a position, from 0, of a search.
func (t *Tier) FinishResult(buf []byte, start int, rec index.Record, position int, updated time.Time) (out []byte, redacted bool) {
	job := rewrite.Job{Position: position}
	if t.gtld && !updated.IsZero() && !rewrite.RefreshLastUpdate(buf[start:], updated) {
		job.Updated = updated
	}
	return t.finish(&job, buf, start, rec)
}

// finish leaves most objects unread: what is indexed of them shows that there is nothing to do.
func (t *Tier) finish(job *rewrite.Job, buf []byte, start int, rec index.Record) ([]byte, bool) {
	if end := len(buf); t.rules != nil {
		buf = append(buf, rec.Roles()...) // as bytes, without an allocation
		if t.rules.Touches(buf[end:]) {
			job.Rules = t.rules
		}
		buf = buf[:end]
	}
	if job.Rules == nil && job.Updated.IsZero() && !strings.Contains(rec.Extensions(), "redacted") {
		return buf, false
	}
	job.Class = rec.Class()
	return job.Apply(buf, start)
}
