package ranges

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/rdapid/rdapid/rdap"
)

// number is an address or an AS number, in the low bits of 128.
type number struct{ hi, lo uint64 }

func numberOf(bigEndian string) number {
	var all [16]byte
	copy(all[16-len(bigEndian):], bigEndian)
	return number{binary.BigEndian.Uint64(all[:8]), binary.BigEndian.Uint64(all[8:])}
}

// ones returns the number whose low n bits are set.
func ones(n int) number {
	if n > 64 {
		return number{^uint64(0) >> (128 - n), ^uint64(0)}
	}
	return number{0, ^uint64(0) >> (64 - n)}
}

func (a number) less(b number) bool   { return a.hi < b.hi || a.hi == b.hi && a.lo < b.lo }
func (a number) with(b number) number { return number{a.hi | b.hi, a.lo | b.lo} }

func (a number) without(b number) number { return number{a.hi &^ b.hi, a.lo &^ b.lo} }

func (a number) minus(b number) number {
	lo, borrow := bits.Sub64(a.lo, b.lo, 0)
	return number{a.hi - b.hi - borrow, lo}
}

// next wraps around at 128 bits.
func (a number) next() number { return a.minus(ones(128)) }

func (a number) append(dst []byte, width int) []byte {
	if width == 4 {
		return binary.BigEndian.AppendUint32(dst, uint32(a.lo))
	}
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(dst, a.hi), a.lo)
}

// span is an rdap.Range to calculate with.
type span struct {
	first, last number
	width       int // in bytes
}

func spanOf(r rdap.Range) span {
	width := len(r) / 2
	return span{numberOf(string(r[:width])), numberOf(string(r[width:])), width}
}

func (s span) contains(other span) bool {
	return !other.first.less(s.first) && !s.last.less(other.last)
}

func (s span) extent() number { return s.last.minus(s.first) }

// hostBits returns the size, in bits, of the smallest CIDR block around the span.
func (s span) hostBits() int {
	if differing := s.first.hi ^ s.last.hi; differing != 0 {
		return 64 + bits.Len64(differing)
	}
	return bits.Len64(s.first.lo ^ s.last.lo)
}

// block returns the CIDR block of a size around the span's start.
func (s span) block(hostBits int) span {
	return span{s.first.without(ones(hostBits)), s.first.with(ones(hostBits)), s.width}
}

func (s span) isBlock() bool { return s == s.block(s.hostBits()) }

// blocks returns the CIDR blocks that the span consists of.
func (s span) blocks() []span {
	var blocks []span
	for rest := s; ; {
		size := rest.hostBits()
		for !rest.contains(rest.block(size)) {
			size--
		}
		block := rest.block(size)
		if blocks = append(blocks, block); block.last == s.last {
			return blocks
		}
		rest.first = block.last.next()
	}
}

// prefix writes a span that is a CIDR block.
func (s span) prefix() string {
	address, _ := netip.AddrFromSlice(s.first.append(make([]byte, 0, 16), s.width))
	return netip.PrefixFrom(address, 8*s.width-s.hostBits()).String()
}
