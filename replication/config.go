package replication

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/rdapid/rdapid/replication/internal/placement"
	"github.com/rdapid/rdapid/replication/internal/roster"
	"github.com/rdapid/rdapid/replication/internal/route"
)

const (
	minSecretLength      = 32
	defaultSnapshotAfter = 2 << 20
)

// Config describes a node. The zero value is a memory-only node with one shard.
type Config struct {
	// DataDir makes the node durable.
	DataDir string
	// NodeID is the node's name. It defaults to the one that DataDir remembers,
	// which it must not contradict, and else to the host name.
	NodeID string

	// Listen is the address of the cluster port; with none the node stays alone.
	Listen string
	// Advertise is where other nodes reach that port. It defaults to the bound
	// address, with the machine's first IP address in place of an unspecified one.
	Advertise string
	// Secrets authenticate the nodes to each other. The first is used and all are
	// accepted. A node without Listen generates one if there is none.
	Secrets []string
	// Join lists cluster addresses of other nodes, and may include this one's.
	Join []string
	// BootstrapExpect lets that many empty nodes form a cluster. An empty node
	// with neither this nor Join forms a cluster of one.
	BootstrapExpect int
	// Replica makes a node that holds every shard and never votes.
	Replica bool

	// Shards and ReplicationFactor, by default 1 and 3, count only when the cluster forms.
	Shards, ReplicationFactor int
	// MaxStaleness, unless 0, is how long a copy answers without proof of being current.
	MaxStaleness time.Duration
	// SnapshotAfter is the least number of log bytes between two snapshots of a
	// busy shard, by default 2 MiB.
	SnapshotAfter int64
	// MaxMemory, unless 0, is the memory that the whole process may use, in bytes. Near
	// it a voter has its shards refuse puts, a fill fails, and a replica stops serving.
	MaxMemory uint64
	// WillFill promises a call of Fill. Until that returns the node is not ready
	// and takes no writes, and the other nodes of an empty cluster wait too.
	WillFill bool

	// Services are what Call and Stream can run, by name.
	Services map[string]Service
	// JointServices are what CallJointly can run, by name.
	JointServices map[string]JointService
	// Logger and Registerer may be nil.
	Logger     *slog.Logger
	Registerer prometheus.Registerer
}

// Validate reports a setting that is out of range or contradicts another.
func (c Config) Validate() error {
	clustered := c.Advertise != "" || len(c.Join) > 0 || c.BootstrapExpect > 1 || c.Replica
	switch {
	case c.Shards < 0 || c.Shards > placement.MaxShards:
		return fmt.Errorf("--shards must be from 1 to %d", placement.MaxShards)
	case c.ReplicationFactor < 0:
		return errors.New("--replication-factor must be at least 1")
	case c.BootstrapExpect < 0:
		return errors.New("--bootstrap-expect must be at least 1")
	case c.MaxStaleness < 0:
		return errors.New("--max-staleness must not be negative")
	case c.SnapshotAfter < 0:
		return errors.New("the log size between snapshots must not be negative")
	case clustered && c.Listen == "":
		return errors.New("a node of a cluster needs --cluster-listen")
	case c.Listen != "" && c.DataDir == "":
		return errors.New("a node of a cluster needs --data-dir")
	case c.Listen != "" && len(c.Secrets) == 0:
		return errors.New("a node of a cluster needs --secret")
	case c.Replica && len(c.Join) == 0:
		return errors.New("--replica needs --join")
	case c.Replica && c.BootstrapExpect > 0:
		return errors.New("--replica cannot go with --bootstrap-expect: only voting nodes form a cluster")
	case c.NodeID != "" && !validName(c.NodeID):
		return fmt.Errorf("--node-id %q must be up to 253 ASCII letters, digits and punctuation marks other than @ and /", c.NodeID)
	}
	for _, secret := range c.Secrets {
		if utf8.RuneCountInString(secret) < minSecretLength {
			return fmt.Errorf("each --secret must have at least %d characters", minSecretLength)
		}
	}
	for _, address := range c.Join {
		if !dialable(address) {
			return fmt.Errorf("--join %q must be HOST:PORT", address)
		}
	}
	if c.Advertise != "" && !dialable(c.Advertise) {
		return fmt.Errorf("--cluster-advertise %q must be a HOST:PORT that other nodes can reach", c.Advertise)
	}
	return nil
}

func validName(name string) bool {
	return len(name) <= 253 && !strings.ContainsFunc(name, func(r rune) bool {
		return r <= ' ' || r >= unicode.MaxASCII || r == '@' || r == '/'
	})
}

func dialable(address string) bool {
	host, port, err := net.SplitHostPort(address)
	number, _ := strconv.ParseUint(port, 10, 32)
	return err == nil && host != "" && !net.ParseIP(host).IsUnspecified() && number > 0 && number <= 65535
}

func (c Config) shards() int { return cmp.Or(c.Shards, 1) }
func (c Config) factor() int { return cmp.Or(c.ReplicationFactor, placement.DefaultFactor) }

func (c Config) name() string { return cmp.Or(c.NodeID, hostName()) }

func hostName() string {
	if name, err := os.Hostname(); err == nil && name != "" && validName(name) {
		return name
	}
	return "localhost"
}

// terms returns the cluster that the node would form, or nil if it only joins.
func (c Config) terms() *roster.Offer {
	if c.BootstrapExpect == 0 && len(c.Join) > 0 {
		return nil
	}
	return &roster.Offer{Expect: max(1, c.BootstrapExpect), Shards: c.shards(), Factor: c.factor()}
}

func (c Config) services() map[string]route.Service {
	services := map[string]route.Service{}
	for name, run := range c.Services {
		services[name] = run
	}
	return services
}
