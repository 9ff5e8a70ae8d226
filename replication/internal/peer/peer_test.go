package peer

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"testing"

	"github.com/rdapid/rdapid/replication/internal/fault"
)

func listen(t *testing.T, node string, handlers map[string]Handler, secrets ...string) *Port {
	t.Helper()
	p, err := Listen("127.0.0.1:0", node, secrets, slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	p.HandleFrames(func(_ context.Context, request, answer []byte) ([]byte, error) {
		return append(answer, request...), nil
	})
	p.Serve(handlers, func(name string) func(net.Conn) {
		if name != "echo" {
			return nil
		}
		return func(conn net.Conn) {
			defer conn.Close()
			_, _ = io.Copy(conn, conn)
		}
	})
	t.Cleanup(p.Close)
	return p
}

func (p *Port) target() Target { return Target{p.node, p.Addr().String()} }

var doubling = map[string]Handler{
	"double": Typed(func(_ context.Context, n int) (int, error) {
		if n < 0 {
			return 0, fault.New(fault.ErrRefused, "negative")
		}
		return 2 * n, nil
	}),
}

func TestEachEndMustKnowTheOthersFirstSecret(t *testing.T) {
	for _, test := range []struct {
		client, server []string
		ok             bool
	}{
		{[]string{"a"}, []string{"a"}, true},
		{[]string{"a", "b"}, []string{"b", "a"}, true},
		{[]string{"a"}, []string{"b"}, false},
		{[]string{"a"}, []string{"b", "a"}, false},
		{[]string{"b", "a"}, []string{"a"}, false},
	} {
		client, server := listen(t, "c", nil, test.client...), listen(t, "s", doubling, test.server...)
		var answer int
		err := client.Call(t.Context(), server.target(), "double", 21, &answer)
		if test.ok && answer != 42 || !test.ok && (answer != 0 || !errors.Is(err, ErrWrongSecret)) {
			t.Errorf("%+v: %d, %v", test, answer, err)
		}
	}
}

func TestErrorsKeepTheirKind(t *testing.T) {
	client, server := listen(t, "c", nil, "a"), listen(t, "s", doubling, "a")
	var answer int
	check := func(err, kind error) {
		t.Helper()
		if fault.CodeOf(err) != fault.CodeOf(kind) {
			t.Errorf("got %v, want the kind %q", err, kind)
		}
	}
	check(client.Call(t.Context(), server.target(), "double", -1, &answer), fault.ErrRefused)
	check(client.Call(t.Context(), Target{"other", server.Addr().String()}, "double", 1, &answer), fault.ErrUnavailable)
	client.SetCluster("one")
	server.SetCluster("two")
	check(client.Call(t.Context(), server.target(), "double", 1, &answer), fault.ErrOtherCluster)
	_, err := client.Connect(t.Context(), server.target(), "echo")
	check(err, fault.ErrOtherCluster)

	gone := listen(t, "gone", nil, "a")
	gone.Close()
	check(client.Call(t.Context(), gone.target(), "double", 1, &answer), fault.ErrUnavailable)
}

func TestUnansweredCallHasAnUnknownOutcomeAndEndsItsHandler(t *testing.T) {
	ctx, giveUp := context.WithCancel(t.Context())
	ended := make(chan struct{})
	server := listen(t, "s", map[string]Handler{"hang": func(ctx context.Context, _ []byte, _ io.Writer) error {
		giveUp()
		<-ctx.Done()
		close(ended)
		<-t.Context().Done() // An answer could still slip in while the caller closes its connection.
		return nil
	}}, "a")
	if _, err := listen(t, "c", nil, "a").Open(ctx, server.target(), "hang", []byte("x")); !errors.Is(err, fault.ErrOutcomeUnknown) {
		t.Errorf("got %v", err)
	}
	<-ended
}

func TestStreams(t *testing.T) {
	client, server := listen(t, "c", nil, "a"), listen(t, "s", nil, "a")
	if _, err := client.Connect(t.Context(), server.target(), "other"); !errors.Is(err, fault.ErrUnavailable) {
		t.Errorf("a stream that nobody takes: %v", err)
	}
	conn, err := client.Connect(t.Context(), server.target(), "echo")
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	echo := make([]byte, 5)
	if _, err = io.WriteString(conn, "hello"); err == nil {
		_, err = io.ReadFull(conn, echo)
	}
	if string(echo) != "hello" {
		t.Errorf("got %q, %v", echo, err)
	}
}
