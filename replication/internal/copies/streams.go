package copies

import (
	"context"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/group"
	"github.com/rdapid/rdapid/replication/internal/peer"
	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
)

// Dialer connects a local copy to another copy of its group. After a failure it
// tries again whenever that copy's node has been heard from. The port may be nil.
func Dialer(port *peer.Port, peers *roster.Roster, number int) group.Dialer {
	return func(ctx context.Context, copyID string) (net.Conn, error) {
		node := placement.NodeOf(copyID)
		if port == nil {
			return nil, fault.New(fault.ErrUnavailable, "this node has no cluster address")
		}
		for {
			tried, _ := peers.Last(node)
			conn, err := port.Connect(ctx, peers.Target(node), strconv.Itoa(number)+" "+copyID)
			if err == nil {
				return conn, nil
			}
			back := func() bool {
				report, _ := peers.Last(node)
				if report == tried || report == nil {
					return false
				}
				held, _ := report.Copy(number)
				return held.ID == copyID
			}
			if peers.Changed.Until(ctx, time.Minute, back) != nil {
				return nil, err
			}
		}
	}
}

// AcceptStream gives a connection only to the very copy that it is meant for.
func (s *Set) AcceptStream(name string) func(net.Conn) {
	digits, copyID, _ := strings.Cut(name, " ")
	number, err := strconv.Atoi(digits)
	if c := s.Get(number); err == nil && c != nil && c.ID() == copyID {
		return c.Accept
	}
	return nil
}
