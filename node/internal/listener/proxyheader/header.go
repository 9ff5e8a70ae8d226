// Package proxyheader reads the header of HAProxy's PROXY protocol, in version 1
// or 2, by which a proxy that passes on TCP names the client.
package proxyheader

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
)

const (
	textSignature   = "PROXY "
	binarySignature = "\r\n\r\n\x00\r\nQUIT\n"
	maxTextSize     = 107
	binaryFixedSize = len(binarySignature) + 4
)

// ErrMalformed is wrapped by the error for a header that starts right and goes wrong.
var ErrMalformed = errors.New("the PROXY header is malformed")

var (
	errAbsent     = errors.New("no PROXY header")
	errIncomplete = errors.New("the PROXY header is incomplete")
)

func malformed(format string, args ...any) error {
	return fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
}

// parse returns the size of the header that starts input, and the client. That is
// the zero value if the proxy speaks for itself, or for a client that is not on TCP.
func parse(input []byte) (client netip.AddrPort, size int, err error) {
	switch {
	case bytes.HasPrefix(input, []byte(textSignature)):
		return parseText(input)
	case bytes.HasPrefix(input, []byte(binarySignature)):
		return parseBinary(input)
	case bytes.HasPrefix([]byte(textSignature), input) || bytes.HasPrefix([]byte(binarySignature), input):
		return client, 0, errIncomplete
	}
	return client, 0, errAbsent
}

func parseText(input []byte) (client netip.AddrPort, size int, err error) {
	size = bytes.IndexByte(input[:min(len(input), maxTextSize)], '\n') + 1
	if size == 0 && len(input) < maxTextSize {
		return client, 0, errIncomplete
	}
	line, ended := strings.CutSuffix(string(input[:size]), "\r\n")
	if !ended {
		return client, 0, malformed("it must end in CR LF within %d bytes", maxTextSize)
	}
	fields := strings.Split(line, " ")[1:]
	if fields[0] == "UNKNOWN" {
		return client, size, nil
	}
	if len(fields) != 5 || fields[0] != "TCP4" && fields[0] != "TCP6" {
		return client, 0, malformed("it must have TCP4 or TCP6, two addresses and two ports")
	}
	if _, err := parseEndpoint(fields[0], fields[2], fields[4]); err != nil {
		return client, 0, err
	}
	client, err = parseEndpoint(fields[0], fields[1], fields[3])
	return client, size, err
}

func parseEndpoint(family, address, port string) (netip.AddrPort, error) {
	addr, err := netip.ParseAddr(address)
	if err != nil || addr.Zone() != "" || addr.Is4() != (family == "TCP4") {
		return netip.AddrPort{}, malformed("an address is not one of %s", family)
	}
	number, err := strconv.ParseUint(port, 10, 16)
	if err != nil {
		return netip.AddrPort{}, malformed("a port is not a number from 0 to 65535")
	}
	return netip.AddrPortFrom(addr, uint16(number)), nil
}

func parseBinary(input []byte) (client netip.AddrPort, size int, err error) {
	const local, proxy, tcp4, tcp6 = 0x20, 0x21, 0x11, 0x21
	if len(input) < binaryFixedSize {
		return client, 0, errIncomplete
	}
	fixed := input[len(binarySignature):]
	command, protocol := fixed[0], fixed[1]
	if command != local && command != proxy {
		return client, 0, malformed("its version and command are %#02x", command)
	}
	if size = binaryFixedSize + int(binary.BigEndian.Uint16(fixed[2:])); len(input) < size {
		return client, 0, errIncomplete
	}
	var width int
	switch {
	case command == local:
		return client, size, nil
	case protocol == tcp4:
		width = 4
	case protocol == tcp6:
		width = 16
	case protocol>>4 > 3 || protocol&0xf > 2:
		return client, 0, malformed("its family and transport are %#02x", protocol)
	default:
		return client, size, nil
	}
	// Two addresses and two ports come first. The optional values after them are not used.
	block := input[binaryFixedSize:size]
	if len(block) < 2*width+4 {
		return client, 0, malformed("it is too short for its addresses")
	}
	addr, _ := netip.AddrFromSlice(block[:width])
	return netip.AddrPortFrom(addr, binary.BigEndian.Uint16(block[2*width:])), size, nil
}
