// Package route takes a read or a write to a node that can serve it: a Writer
// to a group's leader, and a Reader to any holder that is new enough.
package route

import (
	"time"

	"github.com/rdapid/rdapid/replication/internal/copies"
	"github.com/rdapid/rdapid/replication/internal/life"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

const (
	// LocalPatience is how long a copy that is a little behind is waited for.
	LocalPatience = time.Second
	// RetryPause is the wait before asking again where a leader is expected.
	RetryPause = 25 * time.Millisecond
)

// Node is what routing needs of its node.
type Node struct {
	ID     string
	Life   *life.Life
	Copies *copies.Set
	Roster *roster.Roster
	// Port is nil on a node that is alone.
	Port *peer.Port
}
