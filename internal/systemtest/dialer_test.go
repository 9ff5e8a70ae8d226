//go:build linux

package systemtest

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"os"
	"syscall"
)

// dialer finds the node that holds the other end of a connection, or returns nil.
// The traffic is encrypted and all from one address, so only the kernel can tell.
func dialer(in net.Conn, nodes []*node) *node {
	inode, err := socketInode(in.RemoteAddr().(*net.TCPAddr), in.LocalAddr().(*net.TCPAddr))
	if err != nil {
		return nil
	}
	socket := fmt.Sprintf("socket:[%d]", inode)
	for _, n := range nodes {
		p := n.process.Load()
		if p == nil {
			continue
		}
		dir := fmt.Sprintf("/proc/%d/fd/", p.cmd.Process.Pid)
		files, _ := os.ReadDir(dir)
		for _, file := range files {
			if target, _ := os.Readlink(dir + file.Name()); target == socket {
				return n
			}
		}
	}
	return nil
}

// canFindDialers tries socketInode, which needs a kernel option.
func canFindDialers() error {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	defer listener.Close()
	_, err = socketInode(listener.Addr().(*net.TCPAddr), &net.TCPAddr{IP: net.IPv4zero})
	return err
}

// socketInode asks for one TCP socket as sock_diag(7) describes. Reading
// /proc/net/tcp instead takes so long on a busy machine that nodes time out.
func socketInode(local, remote *net.TCPAddr) (uint32, error) {
	const sockDiagByFamily, inodeOffset = 20, syscall.NLMSG_HDRLEN + 68
	request := struct {
		Header                syscall.NlMsghdr
		Family, Protocol      uint8
		_                     [6]byte
		LocalPort, RemotePort [2]byte
		Local, Remote         [16]byte
		_                     uint32
		Cookie                int64
	}{Family: syscall.AF_INET, Protocol: syscall.IPPROTO_TCP, Cookie: -1}
	request.Header = syscall.NlMsghdr{Len: uint32(binary.Size(request)), Type: sockDiagByFamily, Flags: syscall.NLM_F_REQUEST}
	binary.BigEndian.PutUint16(request.LocalPort[:], uint16(local.Port))
	binary.BigEndian.PutUint16(request.RemotePort[:], uint16(remote.Port))
	copy(request.Local[:], local.IP.To4())
	copy(request.Remote[:], remote.IP.To4())

	fd, err := syscall.Socket(syscall.AF_NETLINK, syscall.SOCK_DGRAM|syscall.SOCK_CLOEXEC, syscall.NETLINK_INET_DIAG)
	if err != nil {
		return 0, err
	}
	kernel := os.NewFile(uintptr(fd), "netlink")
	defer kernel.Close()
	if err := binary.Write(kernel, binary.NativeEndian, request); err != nil {
		return 0, err
	}
	reply := make([]byte, 1024)
	if _, err := kernel.Read(reply); err != nil {
		return 0, err
	}
	if binary.NativeEndian.Uint16(reply[4:]) != sockDiagByFamily {
		return 0, errors.New("the kernel knows no such socket")
	}
	return binary.NativeEndian.Uint32(reply[inodeOffset:]), nil
}
