package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/rdapid/rdapid/rdap"
	"github.com/rdapid/rdapid/replication"
)

var errFilling = errors.New("the node is loading its first objects")

// writable refuses writes until the first fill is over. One that came before
// it would make the store look filled already.
func (n *Node) writable() error {
	if n.filling.Load() {
		return errFilling
	}
	return nil
}

// readiness is the store's, except that a first fill which failed does not leave an empty store ready.
func (n *Node) readiness() error {
	if err := n.store.Ready(); err != nil {
		return err
	}
	return n.writable()
}

func (n *Node) fill(ctx context.Context) error {
	if n.config.Fill == nil {
		return nil
	}
	err := n.store.Fill(ctx, func(emit func(rdap.Object) error) error {
		n.log.Info("reading the first objects")
		n.reading.Store(true)
		defer n.reading.Store(false)
		return n.fillChecked(ctx, emit)
	})
	if errors.Is(err, replication.ErrNotEmpty) {
		n.log.Info("the store holds objects already and is left alone; use 'rdapid load' to change them")
	} else if err != nil {
		return err
	}
	n.filling.Store(false)
	return nil
}

// fillChecked is Config.Fill. It fails for an object that no index could hold,
// even if Fill overlooks that error from emit.
func (n *Node) fillChecked(ctx context.Context, emit func(rdap.Object) error) error {
	var invalid error
	err := n.config.Fill(ctx, func(object rdap.Object) error {
		if err := object.Validate(); err != nil {
			invalid = fmt.Errorf("%s %.100q: %w", object.Class, object.Key, err)
			return invalid
		}
		return emit(object)
	})
	if err = cmp.Or(err, invalid); err != nil || n.config.FillTime == nil {
		return err
	}
	return n.store.SetSourceTime(ctx, n.config.FillTime())
}
