package fastpath

import (
	"net"
	"sync"
)

// A sender writes the head and the body of an answer together, so that the
// client wakes once.
type sender func(head, body []byte) error

// recordBytes is the most that one TLS record holds.
const recordBytes = 16 << 10

var records = sync.Pool{New: func() any { return new([recordBytes]byte) }}

func senderFor(socket net.Conn) sender {
	if send := directSender(socket); send != nil {
		return send
	}
	return func(head, body []byte) error {
		record := records.Get().(*[recordBytes]byte)
		defer records.Put(record)
		joined := min(len(body), max(recordBytes-len(head), 0))
		_, err := socket.Write(append(append(record[:0], head...), body[:joined]...))
		if err == nil && joined < len(body) {
			_, err = socket.Write(body[joined:])
		}
		return err
	}
}
