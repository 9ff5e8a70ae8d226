package fastpath

import (
	"net"
	"syscall"
	"unsafe"
)

// directBytes bounds how long the scheduler is kept out.
const directBytes = 512 << 10

// directSender returns nil unless the connection is a bare socket.
//
// The socket never blocks, so its first write bypasses the scheduler. Copying a
// page takes long enough that the scheduler would take the call for a blocked
// one, and wake another thread for every answer.
func directSender(socket net.Conn) sender {
	bare, ok := socket.(syscall.Conn)
	if !ok {
		return nil
	}
	raw, err := bare.SyscallConn()
	if err != nil {
		return nil
	}
	var parts [2]syscall.Iovec
	var written int
	write := func(fd uintptr) bool {
		if n, _, errno := syscall.RawSyscall(syscall.SYS_WRITEV, fd, uintptr(unsafe.Pointer(&parts)), uintptr(len(parts))); errno == 0 {
			written = int(n)
		}
		return true
	}
	return func(head, body []byte) error {
		for i, part := range [...][]byte{head, body[:min(len(body), directBytes)]} {
			parts[i].Base = unsafe.SliceData(part)
			parts[i].SetLen(len(part))
		}
		written = 0
		err := raw.Write(write)
		clear(parts[:])
		// An ordinary write waits for a full socket, and reports a broken one.
		for _, part := range [...][]byte{head, body} {
			if err == nil && written < len(part) {
				_, err = socket.Write(part[written:])
			}
			written = max(written-len(part), 0)
		}
		return err
	}
}
