package sample

import "math/bits"

// dice is the SplitMix64 generator. Unlike math/rand it starts well from
// neighbouring seeds and is ours to keep stable, so a seed names one registry
// on every platform and Go release.
type dice uint64

// A topic keeps the dice of objects with equal numbers apart.
type topic uint64

const (
	domainTopic topic = iota
	providerTopic
	hostTopic
	registrarTopic
	contactTopic
	networkTopic
	autnumTopic
	personTopic
	rolesTopic
)

func (r *registry) dice(t topic, i int) dice {
	seed := dice(r.Seed)
	object := dice(seed.next() ^ uint64(t)<<56 ^ uint64(i))
	return dice(object.next())
}

func (d *dice) next() uint64 {
	*d += 0x9e3779b97f4a7c15
	z := uint64(*d)
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

// below returns a number in [0, n).
func (d *dice) below(n int) int {
	high, _ := bits.Mul64(d.next(), uint64(n))
	return int(high)
}

func (d *dice) percent(p int) bool { return d.below(100) < p }

// skewed returns a number in [0, n), with low ones far more likely, roughly as
// under Zipf's law.
func (d *dice) skewed(n int) int {
	return d.below(n >> d.below(max(bits.Len(uint(n))-2, 1)))
}

func pick[T any](d *dice, from []T) T { return from[d.below(len(from))] }
