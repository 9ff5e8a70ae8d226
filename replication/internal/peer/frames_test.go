package peer

import (
	"bytes"
	"errors"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/fault"
	"github.com/rdapid/rdapid/replication/internal/frame"
)

func echoInFrames(from *Port, to Target, data []byte) error {
	results := make(chan frame.Result, 1)
	from.Frames(to).Start(&frame.Buffer{Bytes: bytes.Clone(data)}, 0, results)
	r := <-results
	if r.Err == nil && !bytes.Equal(r.Answer.Bytes, data) {
		return errors.New("the answer differs")
	}
	return r.Err
}

func TestFramesShareOneConnectionWithTheRightNode(t *testing.T) {
	client, server, stranger := listen(t, "c", nil, "a"), listen(t, "s", nil, "a"), listen(t, "x", nil, "b")
	first := client.Frames(server.target())
	for _, size := range []int{1, 3*batchSize + 1} {
		if err := echoInFrames(client, server.target(), bytes.Repeat([]byte("abcdefg"), size)); err != nil || client.Frames(server.target()) != first {
			t.Fatalf("%d times: %v", size, err)
		}
	}
	for _, wrong := range []Target{{"gone", server.Addr().String()}, stranger.target()} {
		if err := echoInFrames(client, wrong, nil); !errors.Is(err, fault.ErrUnavailable) {
			t.Errorf("%v: %v", wrong, err)
		}
	}
	server.Close()
	if err := echoInFrames(client, server.target(), nil); !errors.Is(err, fault.ErrUnavailable) || client.Frames(server.target()) == first {
		t.Errorf("after the server closed: %v", err)
	}
	client.Close()
	if err := echoInFrames(client, stranger.target(), nil); !errors.Is(err, fault.ErrUnavailable) {
		t.Errorf("after the client closed: %v", err)
	}
}
