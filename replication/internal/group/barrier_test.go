package group

import "testing"

func TestSharedCallServesOnlyThoseWhoAskedBeforeItBegan(t *testing.T) {
	began, results := make(chan struct{}), make(chan uint64)
	s := sharedCall{call: func() (uint64, error) {
		began <- struct{}{}
		return <-results, nil
	}}
	first := s.join()
	<-began
	second, third := s.join(), s.join()
	results <- 1
	<-began
	results <- 2
	for i, r := range []*round{first, second, third} {
		<-r.done
		if want := uint64(min(i+1, 2)); r.index != want {
			t.Errorf("caller %d got the result of call %d, want %d", i+1, r.index, want)
		}
	}
}
