// Package fault holds the kinds of error that callers branch on, and carries
// them between nodes as codes rather than as text.
package fault

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
)

// The kinds. Package replication documents the ones it exports.
var (
	ErrUnavailable    = errors.New("unavailable")
	ErrOutcomeUnknown = errors.New("outcome unknown")
	ErrDiskFull       = errors.New("the disk is full")
	ErrNotEmpty       = errors.New("the store already holds objects")
	ErrUnknownNode    = errors.New("no such node")
	ErrRefused        = errors.New("refused")
	// ErrNotLeader means that nothing was done, and that another node may do it.
	ErrNotLeader = errors.New("not the leader")
	// ErrNotMember tells a copy that it is not in its group's configuration.
	ErrNotMember = errors.New("not a member of the group")
	// ErrOtherCluster is a node's answer to a node of another cluster.
	ErrOtherCluster = errors.New("the node belongs to another cluster")
	// ErrNoMemory accompanies ErrUnavailable when a holder is near its memory limit.
	ErrNoMemory = errors.New("short of memory")
	// ErrFilling accompanies ErrUnavailable when a shard's log refuses a write because of a fill.
	ErrFilling = errors.New("the store is being filled")
	// ErrOutdated accompanies ErrUnavailable when a shard's log refuses a strict write.
	ErrOutdated = errors.New("the write is out of date")
)

// kinds is in the order of the bits of a Code, so new kinds go at the end.
var kinds = []error{
	ErrUnavailable, ErrOutcomeUnknown, ErrDiskFull, ErrNotEmpty, ErrUnknownNode,
	ErrRefused, ErrNotLeader, ErrNotMember, ErrOtherCluster, ErrNoMemory, ErrFilling, ErrOutdated,
}

// Code is a set of kinds.
type Code uint32

// CodeOf returns the kinds that err is of.
func CodeOf(err error) Code {
	var code Code
	for bit, kind := range kinds {
		if errors.Is(err, kind) {
			code |= 1 << bit
		}
	}
	return code
}

// Err returns an error of the code's kinds.
func (c Code) Err(message string) error { return &coded{c, message} }

// New returns an error of the given kind whose text is the message alone.
// Errors among args lend it their text but not their kinds.
func New(kind error, format string, args ...any) error {
	return CodeOf(kind).Err(fmt.Sprintf(format, args...))
}

// Unavailable adds the kind ErrUnavailable to a cause, and says what failed.
func Unavailable(cause error, what string) error {
	return New(errors.Join(cause, ErrUnavailable), "%s: %v", what, cause)
}

type coded struct {
	code    Code
	message string
}

func (e *coded) Error() string { return e.message }

func (e *coded) Is(target error) bool {
	for bit, kind := range kinds {
		if target == kind {
			return e.code&(1<<bit) != 0
		}
	}
	return false
}

// NoSpace reports whether a file could not grow. It goes by the text because
// neither bbolt nor raft passes on anything else.
func NoSpace(err error) bool {
	return err != nil && slices.ContainsFunc([]error{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG}, func(cause error) bool {
		return strings.Contains(err.Error(), cause.Error())
	})
}
