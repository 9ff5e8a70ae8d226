// Package adminapi holds what the admin API's server and client must agree on.
package adminapi

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/rdap/ingest"
	"github.com/rdapid/rdapid/replication"
)

// Status answers GET /v1/status.
type Status struct {
	replication.Status
	// Policy tells whether the node that answered has a policy file.
	Policy bool `json:"policy"`
}

// Objects counts those of all shards.
func (s Status) Objects() (count int) {
	for _, shard := range s.Shards {
		count += shard.Objects
	}
	return count
}

// SourceTime is the body of GET and PUT /v1/source-time.
type SourceTime struct {
	Time time.Time `json:"time"`
}

// Stored answers a POST or PUT of objects.
type Stored struct {
	Stored   int              `json:"stored"`
	Warnings []ingest.Problem `json:"warnings,omitempty"`
}

// Deleted answers a deletion.
type Deleted struct {
	Deleted int `json:"deleted"`
}

// KeyHint follows the news that a key was not found, for the classes in which a
// lookup accepts more than the key. It is empty for the others.
func KeyHint(c rdap.Class) string {
	const numbered = "; the key is the exact handle or, if there is none, the range as in "
	switch c {
	case rdap.Entity:
		return "; the key is the handle, in its exact letter case"
	case rdap.Network:
		return numbered + "192.0.2.0-192.0.2.255 or 2001:db8::-2001:db8::ffff"
	case rdap.Autnum:
		return numbered + "64496-64511 or 64500-64500"
	}
	return ""
}

// Failure is the body of every answer that is not a success.
type Failure struct {
	Error    string           `json:"error"`
	Problems []ingest.Problem `json:"problems,omitempty"`
	// Outcome is set when a write could not be completed, and Shards then has
	// each shard that the write was for.
	Outcome Outcome        `json:"outcome,omitempty"`
	Shards  []ShardOutcome `json:"shards,omitempty"`
}

// Outcome says what became of a write.
type Outcome string

// The outcomes. Only a whole request can be Partial.
const (
	Written    Outcome = "written"
	NotWritten Outcome = "not written"
	Partial    Outcome = "partial"
	Unknown    Outcome = "unknown"
)

// ShardOutcome says what became of one shard's part of a write.
type ShardOutcome struct {
	ID      int     `json:"id"`
	Objects int     `json:"objects"`
	Outcome Outcome `json:"outcome"`
	Cause   string  `json:"cause,omitempty"`
}

// Name identifies an object.
type Name struct {
	Class string `json:"class"`
	Key   string `json:"key"`
}

// Entry is a line of a shard's listing.
type Entry struct {
	Name
	Revision uint64 `json:"revision"`
	Digest   Digest `json:"digest"`
}

// Digest is the first half of a SHA-256 sum, written in hexadecimal.
type Digest [16]byte

// DigestOf returns the digest of data.
func DigestOf(data []byte) Digest {
	sum := sha256.Sum256(data)
	return Digest(sum[:])
}

// MarshalText implements encoding.TextMarshaler.
func (d Digest) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, d[:]), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Digest) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(d)) {
		return fmt.Errorf("digest %q has the wrong length", text)
	}
	_, err := hex.Decode(d[:], text)
	return err
}

// Revisions has each shard's revision at one time. As the parameter AsOf of a
// write, it spares the objects that have been written since.
type Revisions []uint64

// The query parameters.
const (
	AsOf       = "as-of"
	AllowStale = "allow-stale"
	// Strict, beside AsOf, refuses a write that might bring back an object deleted since.
	Strict = "strict"
)

// String returns the numbers, separated by commas.
func (r Revisions) String() string {
	numbers := make([]string, len(r))
	for shard, revision := range r {
		numbers[shard] = strconv.FormatUint(revision, 10)
	}
	return strings.Join(numbers, ",")
}

// ParseRevisions reads what String wrote.
func ParseRevisions(text string) (Revisions, error) {
	var revisions Revisions
	for number := range strings.SplitSeq(text, ",") {
		revision, err := strconv.ParseUint(number, 10, 64)
		if err != nil {
			return nil, fmt.Errorf("%q is not a revision", number)
		}
		revisions = append(revisions, revision)
	}
	return revisions, nil
}
