//go:build !linux

package express

import "net"

func directSender(net.Conn) sender { return nil }
