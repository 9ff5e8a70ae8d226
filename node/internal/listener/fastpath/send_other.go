//go:build !linux

package fastpath

import "net"

func directSender(net.Conn) sender { return nil }
