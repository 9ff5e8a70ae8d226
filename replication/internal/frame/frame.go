// Package frame carries many calls at once on one connection, so that those
// which are under way together share system calls.
//
// A message is cut into frames. Small messages go first and large ones take
// turns, so none waits for the whole of another. Every queue has a limit, beyond
// which a call fails at once: a peer that does not read costs bounded memory and
// blocks no caller. A failed call may have run, so calls must be safe to repeat.
package frame

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"slices"
	"sync"
)

// A frame is a call's number in 4 bytes, a kind in 1, and in 4 how many bytes of
// the message are still to come. The first maxPayload of those follow.
const (
	headerSize = 9
	maxPayload = 32 << 10

	// MaxMessage limits a request or an answer, and also all that are partly sent on one connection.
	MaxMessage = 16 << 20
)

type kind uint8

const (
	requestKind kind = iota + 1
	answerKind
	// A failure is a fault.Code in 4 bytes, and a text.
	failureKind
	// A cancel is empty. The call is still answered.
	cancelKind
)

// Buffer is a message's bytes, from a pool. It has one owner at a time.
type Buffer struct{ Bytes []byte }

var buffers = sync.Pool{New: func() any { return new(Buffer) }}

// NewBuffer returns an empty Buffer.
func NewBuffer() *Buffer { return buffers.Get().(*Buffer) }

// Release ends the use of the buffer and its bytes.
func (b *Buffer) Release() {
	const largestKept = 256 << 10
	if cap(b.Bytes) <= largestKept {
		b.Bytes = b.Bytes[:0]
		buffers.Put(b)
	}
}

type message struct {
	call uint32
	kind kind
	body *Buffer
}

// appendFrame appends the first frame of what is left of a message, and returns what is left then.
func appendFrame(dst []byte, call uint32, k kind, left []byte) (_, rest []byte) {
	dst = append(binary.BigEndian.AppendUint32(dst, call), byte(k))
	dst = binary.BigEndian.AppendUint32(dst, uint32(len(left)))
	n := min(len(left), maxPayload)
	return append(dst, left[:n]...), left[n:]
}

// reader puts messages together from their frames. It is for one goroutine, and
// holds at most MaxMessage bytes of incomplete ones, whatever the peer sends.
type reader struct {
	in      *bufio.Reader
	partial map[uint32]partial
	held    int // the sizes of the partial messages
}

type partial struct {
	message
	size int
}

func newReader(in io.Reader) *reader {
	return &reader{in: bufio.NewReader(in), partial: map[uint32]partial{}}
}

// next returns the next whole message, whose body the caller owns. After an error it must not be called again.
func (r *reader) next() (message, error) {
	for {
		header, err := r.in.Peek(headerSize)
		if err != nil {
			return message{}, err
		}
		call, k, left := binary.BigEndian.Uint32(header), kind(header[4]), binary.BigEndian.Uint32(header[5:])
		_, _ = r.in.Discard(headerSize) // They are buffered.
		p, err := r.resume(call, k, left)
		if err != nil {
			return message{}, err
		}
		start := len(p.body.Bytes)
		p.body.Bytes = p.body.Bytes[:min(p.size, start+maxPayload)]
		if _, err := io.ReadFull(r.in, p.body.Bytes[start:]); err != nil {
			return message{}, err
		}
		if len(p.body.Bytes) == p.size {
			return p.message, nil
		}
		r.partial[call], r.held = p, r.held+p.size
	}
}

// resume takes the message that a frame continues out of the partial ones, or starts one.
func (r *reader) resume(call uint32, k kind, left uint32) (partial, error) {
	// A cancel may overtake the rest of its request.
	if p, begun := r.partial[call]; begun && k != cancelKind {
		if k != p.kind || int64(left) != int64(p.size-len(p.body.Bytes)) {
			return partial{}, fmt.Errorf("a frame does not continue the message of call %d", call)
		}
		delete(r.partial, call)
		r.held -= p.size
		return p, nil
	}
	switch {
	case k < requestKind || k > cancelKind || k == cancelKind && left != 0:
		return partial{}, fmt.Errorf("a frame of kind %d has %d bytes", k, left)
	case left > maxPayload && int64(left) > int64(MaxMessage-r.held):
		return partial{}, fmt.Errorf("a message of %d bytes, beside %d under way, is over the limit of %d", left, r.held, MaxMessage)
	}
	body := NewBuffer()
	body.Bytes = slices.Grow(body.Bytes, int(left))
	return partial{message{call, k, body}, int(left)}, nil
}
