package shard

import "io"

// Guarded is a Machine that gives up a Restore as soon as Check fails.
type Guarded struct {
	*Machine
	Check func() error
}

// Restore implements group.Machine.
func (g Guarded) Restore(r io.Reader) error {
	return g.Machine.Restore(&checkedReader{r: r, check: g.Check})
}

const checkEvery = 256 << 10

type checkedReader struct {
	r     io.Reader
	check func() error
	due   int
}

func (c *checkedReader) Read(p []byte) (int, error) {
	if c.due <= 0 {
		if err := c.check(); err != nil {
			return 0, err
		}
		c.due = checkEvery
	}
	n, err := c.r.Read(p)
	c.due -= n
	return n, err
}
