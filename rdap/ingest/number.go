package ingest

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"net/netip"
)

// number is an IP address or an AS number, in a form to reckon with.
type number struct{ hi, lo uint64 }

func numberOf(address netip.Addr) number {
	b := address.As16()
	if address.Is4() {
		return number{lo: uint64(binary.BigEndian.Uint32(b[12:]))}
	}
	return number{binary.BigEndian.Uint64(b[:8]), binary.BigEndian.Uint64(b[8:])}
}

func (n number) address(is4 bool) netip.Addr {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], n.hi)
	binary.BigEndian.PutUint64(b[8:], n.lo)
	if is4 {
		return netip.AddrFrom4([4]byte(b[12:]))
	}
	return netip.AddrFrom16(b)
}

func (n number) compare(other number) int {
	if n.hi != other.hi {
		return cmp.Compare(n.hi, other.hi)
	}
	return cmp.Compare(n.lo, other.lo)
}

func (n number) withLowBits(count int) number {
	return number{n.hi | (1<<max(0, count-64) - 1), n.lo | (1<<count - 1)}
}

func (n number) next() number {
	lo, carry := bits.Add64(n.lo, 1, 0)
	return number{n.hi + carry, lo}
}

// span is the numbers from first to last.
type span struct{ first, last number }

func spanOfPrefix(prefix netip.Prefix) span {
	return span{numberOf(prefix.Addr()), numberOf(lastAddress(prefix))}
}

func (s span) contains(other span) bool {
	return s.first.compare(other.first) <= 0 && other.last.compare(s.last) <= 0
}

// extent is one less than the size.
func (s span) extent() number {
	lo, borrow := bits.Sub64(s.last.lo, s.first.lo, 0)
	return number{s.last.hi - s.first.hi - borrow, lo}
}

// firstBlock returns the host bits of the largest CIDR block with which the span starts.
func (s span) firstBlock() int {
	hostBits := bits.TrailingZeros64(s.first.lo)
	if hostBits == 64 {
		hostBits += bits.TrailingZeros64(s.first.hi)
	}
	for s.first.withLowBits(hostBits).compare(s.last) > 0 {
		hostBits--
	}
	return hostBits
}
