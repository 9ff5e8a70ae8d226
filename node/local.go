package node

import (
	"net/http"

	"github.com/prometheus/client_golang/prometheus"
)

// Local is a node's access for code in its own process that keeps it current.
type Local struct {
	// Admin is the admin API, even if that has no port. It wants no token, and a loopback name as Host.
	Admin http.Handler
	// Metrics takes more metrics for the node to serve.
	Metrics prometheus.Registerer
	// SetFollowState sets what the status of every node shows as this one's NodeStatus.Follow.
	SetFollowState func(state string)
}

// Local returns the node's access from within its process. It is valid until Stop.
func (n *Node) Local() Local { return n.local }
