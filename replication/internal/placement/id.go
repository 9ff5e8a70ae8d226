package placement

import (
	"crypto/rand"
	"strings"
)

// A node's ID is NAME@RANDOM and a copy's is NODE/RANDOM. The random parts are
// stored with the data they name, so a node or a copy that has lost its data,
// and with it its votes, can only come back as somebody else.

// NewNodeID returns an ID that no node has had.
func NewNodeID(name string) string { return name + "@" + random() }

// NewCopyID returns an ID that no copy has had.
func NewCopyID(node string) string { return node + "/" + random() }

// FoundingCopyID names the copies that a node has when the cluster forms.
func FoundingCopyID(node string) string { return node + "/0" }

// NodeOf returns the ID of the node that holds a copy.
func NodeOf(copyID string) string {
	node, _, _ := strings.Cut(copyID, "/")
	return node
}

// NameOf returns the operator's name for a node, given its ID or a copy's.
func NameOf(id string) string {
	name, _, _ := strings.Cut(id, "@")
	return name
}

func random() string { return strings.ToLower(rand.Text()[:12]) }
